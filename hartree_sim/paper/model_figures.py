"""The paper's figures, each drawn from the table of the same name."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
import seaborn as sns
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure

from hartree_sim.plots.qv import draw_qv
from hartree_sim.plots.style import grid, label, palette
from hartree_sim.plots.trends import TREND_PANELS, plot_trends

_MODEL = "sc 15³, t = 1, η = π/5"
_MARKERS = "os^Dv"
_GREEN_LABELS = {"xlabel": "ω / 6t", "ylabel": "6t G"}


def _histograms(table: pd.DataFrame) -> Figure:
    figure, axes = grid(2, 3)
    colours = palette(table.species)
    for row, (filling, part) in zip(axes, table.groupby("filling"), strict=True):
        for ax, quantity in zip(row, ("delta_n", "epsilon", "phi"), strict=True):
            for name, law in part[part.quantity == quantity].groupby("species"):
                fill = {"color": colours[name], "alpha": 0.5, "linewidth": 0}
                if quantity == "epsilon":
                    ax.bar(law.value, law.sampled, 0.2, label=name, **fill)
                    continue
                ax.fill_between(law.value, law.sampled, step="mid", **fill)
                ax.plot(law.value, law.density, color="0.1", linewidth=0.5, label="exact")
                ax.plot(law.value, law.gaussian, "--", color="0.3", linewidth=0.9, label="Gaussian")
            measure = "probability" if quantity == "epsilon" else "density"
            ax.set(xlabel=label(quantity), ylabel=measure, title=f"filling {filling}")
    entries = [zip(*ax.get_legend_handles_labels()[::-1], strict=True) for ax in axes[0, 1:]]
    legend = dict(entries[0]) | dict(entries[1])
    figure.legend(legend.values(), legend.keys(), loc="outside right center")
    return figure


def _qv(table: pd.DataFrame) -> Figure:
    figure, axes = grid(1, 2)
    for ax, (filling, part) in zip(axes.flat, table.groupby("filling"), strict=True):
        draw_qv(ax, part, part.drop_duplicates("species").sort_values("species"), None)
        ax.set_title(f"filling {filling}")
        ax.margins(y=0.25)
    figure.suptitle(f"{_MODEL}, ε = ±1. Lines are fitted to all 10⁶ configurations")
    return figure


def _bivariate(table: pd.DataFrame) -> Figure:
    figure, axes = grid(2, 2)
    colours = palette(table.species)
    for ax, ((filling, name), part) in zip(
        axes.flat, table.groupby(["filling", "species"]), strict=True
    ):
        side = round(np.sqrt(len(part)))
        x, y, sampled, normal = (
            part[["phi", "delta_n", "sampled", "normal"]].to_numpy().T.reshape(4, side, side)
        )
        shades = sns.blend_palette(["white", colours[name], "0.1"], as_cmap=True)
        # The cloud is thin, so it is shown as the distance from its own line.
        slope = np.polyfit(x[:, 0], y[:, 0], 1)[0]
        centre = np.average(y - slope * x, weights=normal)
        offset, norm = y - slope * x - centre, PowerNorm(0.5, 0, sampled.max())
        mesh = ax.pcolormesh(x[:, 0], offset[0], sampled.T, cmap=shades, norm=norm, rasterized=True)
        levels = normal.max() * np.exp(-0.5 * np.array([3, 2, 1]) ** 2)
        ax.contour(x, offset, normal, levels, colors="#117733", linewidths=1.1)
        figure.colorbar(mesh, label="sampled density")
        ax.set(
            xlabel=label("phi"), ylabel="δn less its qV line", title=f"{name}, filling {filling}"
        )
    figure.suptitle("Green: the bivariate normal at 1, 2 and 3 standard deviations")
    return figure


def _collapse(table: pd.DataFrame, x: str, doped: str, balance: str) -> Figure:
    """The fillings take turns along each curve, so that none hides another."""
    figure, axes = grid(2, 3)
    colours, fillings = palette(table.species), table.filling.unique()
    for ax, name in zip(axes.flat, TREND_PANELS, strict=False):
        is_shared = not name.startswith("mean")
        for species, rows in (table[table.species == doped] if is_shared else table).groupby(
            "species"
        ):
            colour = "0.15" if is_shared else colours[species]
            for turn, (_, curve) in enumerate(rows.groupby("filling")):
                marks = {
                    "marker": _MARKERS[turn],
                    "markevery": (turn, len(fillings)),
                    "mfc": "white",
                }
                ax.plot(curve[x], curve[f"{name}_scaled"], color=colour, linewidth=0.6, **marks)
        ax.set(xlabel=label(x), ylabel=label(f"{name}_scaled"), title="all species" * is_shared)
    axes[0, 2].set_ylim(-1.2, -0.8)
    key = axes[1, 2]
    for species in table.species.unique():
        key.plot([], color=colours[species], label=species)
    for marker, filling in zip(_MARKERS, fillings, strict=True):
        key.plot([], marker, color="0.15", mfc="white", label=f"filling {filling:g}")
    key.legend(loc="center", ncols=2)
    key.set_axis_off()
    figure.suptitle(
        f"{_MODEL}. Rescaled: divided by the magnitude at concentration {table[x].median():g} "
        f"and the same filling;\nfor the means, by half the difference between {doped} and "
        f"{balance} there",
        fontsize="medium",
    )
    return figure


def _doping_dos(table: pd.DataFrame) -> Figure:
    figure, ((ax,),) = grid(1, 1)
    ax.plot(table.energy, table.dos, color="0.15")
    ax.axvspan(table.mu_first[0], table.mu_last[0], color="#009e73", alpha=0.4, label="range of μ")
    ax.set(xlabel=label("energy"), ylabel=label("dos"))
    ax.legend(loc="upper left")
    return figure


def _green_panels(table: pd.DataFrame, keys: list[str], title: str) -> Figure:
    groups = table.groupby(keys, sort=False)
    figure, axes = grid(len(groups) // 3, 3, sharex=True)
    for ax, (values, part) in zip(axes.flat, groups, strict=True):
        ax.plot(part.energy, part.real, color="0.15", linewidth=1, label="Re")
        ax.plot(part.energy, -part.imaginary, color="#009e73", linewidth=1, label="−Im")
        ax.set(title=title.format(*values), **_GREEN_LABELS)
    axes[0, 0].legend()
    return figure


def _green_distance(table: pd.DataFrame) -> Figure:
    figure, axes = grid(1, 2)
    for ax, part in zip(axes.flat, ("real", "imaginary"), strict=True):
        sns.lineplot(table, x="energy", y=part, hue="distance", palette="viridis", ax=ax)
        ax.set(title=f"{part} part", **_GREEN_LABELS)
    return figure


def _both_spaces(table: pd.DataFrame, names: list[str]) -> Figure:
    figure, axes = grid(len(names), 2)
    for (left, right), name in zip(axes, names, strict=True):
        sns.scatterplot(table[table.space == "real"], x="distance", y=name, color="0.15", ax=left)
        sns.lineplot(table[table.space == "k"], x="kx", y=name, color="0.15", ax=right)
        left.set(xlabel=label("distance"), ylabel=f"{label(name)}$_{{ij}}$")
        right.set(xlabel=label("kx"), ylabel=f"{label(name)}$_k$")
    figure.suptitle(f"{_MODEL}, half filling")
    return figure


def _friedel(table: pd.DataFrame) -> Figure:
    figure, ((ax,),) = grid(1, 1)
    cube = table.distance**3
    ax.plot(
        table.distance, cube * table.delta_n, ".", color="#009e73", markersize=3, label="lattice"
    )
    ax.plot(table.distance, cube * table.friedel, color="0.15", linewidth=1, label="continuum")
    ax.set(xlabel="distance r", ylabel="r³ δn")
    figure.legend(loc="outside lower center", ncols=2)
    ax.set_title("One impurity of ε = 1 in sc 96³\nt = 1, filling 0.005, T = 0.01, no Coulomb term")
    return figure


MODEL_FIGURES: dict[str, Callable[[pd.DataFrame], Figure]] = {
    "histograms": _histograms,
    "qv": _qv,
    "bivariate": _bivariate,
    "binary_trends": partial(_collapse, x="concentration.A", doped="A", balance="B"),
    "quaternary_trends": partial(_collapse, x="concentration.C", doped="C", balance="D"),
    "filling_trends": partial(plot_trends, x="filling"),
    "semiclassical": partial(plot_trends, x="filling", others=["approximation"]),
    "nonisoelectronic": partial(
        plot_trends,
        x="concentration.A",
        panels=["mu", "filling", "slope", "mean_phi", "mean_delta_n", "var_phi", "var_delta_n"],
    ),
    "nonisoelectronic_dos": _doping_dos,
    "green_size_and_eta": partial(
        _green_panels, keys=["size", "spacings"], title="N = {}³, η = {:g} k-spacings"
    ),
    "green_distance": _green_distance,
    "green_hopping": partial(_green_panels, keys=["hopping", "eta"], title="t = {:g}, η = {:.3g}"),
    "nonlocal_response": partial(_both_spaces, names=["B"]),
    "response": partial(_both_spaces, names=["M", "Mtilde"]),
    "friedel": _friedel,
}
