"""How far does the linear theory hold? Mean and spread of δn against w, by five methods.

Writes results/beyond_linear.csv and .png, and prints the error of each method.
"""

from pathlib import Path

import pandas as pd
import seaborn as sns

import hartree_sim as hs


def measure(model: hs.Model, w: float) -> list[dict[str, object]]:
    alloy = hs.Alloy({"A": 0.5, "B": 0.5}, energies={"A": w, "B": -w})
    options = {"sites": "all", "composition": "exact", "keep_sites": False}
    tables = {
        "full": hs.simulate(model, alloy, 12, method="exact", **options).statistics,
        "linear": hs.closed_form(model, alloy),
        **{method: hs.effective_medium(model, alloy, method) for method in ("cpa", "qv", "edmft")},
    }
    return [
        {"filling": model.filling, "w": w, "method": method, "quantity": quantity, "value": value}
        for method, table in tables.items()
        for quantity, value in (
            ("mean", -table.mean_delta_n[0]),
            ("spread", table.var_delta_n[0] ** 0.5),
        )
    ]


models = [hs.Model(hs.Supercell("sc", 9), filling) for filling in (0.5, 0.25)]
strengths = (0.1, 0.25, 0.5, 1, 1.5, 2, 3)
table = pd.DataFrame([row for model in models for w in strengths for row in measure(model, w)])
Path("results").mkdir(exist_ok=True)
table.to_csv("results/beyond_linear.csv", index=False)

sns.set_theme(style="ticks")
figure = sns.relplot(
    table,
    kind="line",
    x="w",
    y="value",
    hue="method",
    style="method",
    markers=True,
    palette=["0.1", "#c0392b", "#e69f00", "#009e73", "#2166ac"],
    row="quantity",
    col="filling",
    height=2.8,
    aspect=1.35,
    facet_kws={"sharey": "row"},
)
figure.set_titles("filling {col_name}").set_xlabels("disorder strength w")
figure.axes[0, 0].set_ylabel("−mean δn at +w")
figure.axes[1, 0].set_ylabel("standard deviation of δn")
figure.savefig("results/beyond_linear.png", dpi=100)

values = table.pivot(index=["quantity", "filling", "w"], columns="method", values="value")
print("Error against the full problem, in percent:")
print((100 * values.drop(columns="full").div(values.full, axis=0) - 100).round(1).to_string())
