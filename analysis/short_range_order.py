"""CuZn from clustering towards B2: the table and figure of docs/how-to/short-range-order.md."""

import sys
from pathlib import Path

import hartree_sim as hs
from hartree_sim.plots import style

ALPHA = "short_range_order.Cu-Zn"
brass = hs.load_parameters("CuZn")
model = hs.FittedModel(brass.supercell(10), brass)
alloy = hs.Alloy({"Cu": 0.5, "Zn": 0.5})
values = [0.4, 0.3, 0.2, 0.1, 0, -0.1, -0.2, -0.3, -0.45, -0.6, -0.75, -0.9, -1]
cells = hs.scan(model, alloy, {ALPHA: values}, realizations=64, sites="all")
theory = hs.scan(model, alloy, {ALPHA: values})
cells["spread"] = cells.var_delta_n**0.5
cells["closed_form"] = theory.mean_delta_n
print(cells.query("species == 'Cu'")[[ALPHA, "status", "mean_delta_n", "closed_form", "spread"]])

with style.themed():
    figure, ((means, spreads),) = style.grid(1, 2)
    colours = style.palette(alloy.species)
    for name, rows in cells.groupby("species"):
        colour = colours[name]
        for axes, y in ((means, rows.mean_delta_n), (spreads, rows.spread))[name != "Cu" :]:
            for is_ok, part in rows.groupby(rows.status == "ok"):
                kind = "solid solution" if is_ok else "ordered or separated"
                face = colour if is_ok else "white"
                axes.plot(
                    part[ALPHA], y[part.index], "o", c=colour, mfc=face, label=f"{name}, {kind}"
                )
    means.plot(rows[ALPHA], rows.closed_form.abs(), "k", lw=0.9, zorder=1, label="closed form")
    means.set(ylabel="mean δn of Cu (electrons)")
    means.legend(handles=means.lines[-1:])
    spreads.set(ylabel=style.label("std_delta_n"))
    spreads.legend(fontsize="small")
    for axes in (means, spreads):
        axes.set(xlabel=style.label(ALPHA), xlim=(0.45, -1.05))
    figure.suptitle("CuZn, 64 cells of 2,000 sites: from clustering (left) to B2 (right)")
style.save(figure, Path(sys.argv[1] if len(sys.argv) > 1 else "short_range_order.png"))
