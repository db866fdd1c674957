"""The table's commands: ``python -m analysis.table --help``."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated

import ase.io
import numpy as np
import pandas as pd
import typer
from ase import Atoms

import hartree_sim as hs
from analysis.dft.commands import new_app
from analysis.dft.data_sets import DataSet
from analysis.dft.differences import rms
from analysis.table.accuracy import (
    Baselines,
    compared,
    plot_accuracy,
    show,
    spherical_potential,
    summary,
)
from analysis.table.cells import CUBIC, training_cells
from analysis.table.commands import Figure, Out, Tune, learning_curve, widths_in
from analysis.table.fit import as_must_has_it, fit_table, tune_widths, write_table
from hartree_sim.bundled import DATA
from hartree_sim.elements.metals import METALS
from hartree_sim.elements.table import FOLDER, Table, read_table
from hartree_sim.plots.style import save
from hartree_sim.theory.fitted.many_alloys import coulomb_unit

app = new_app()

_PRESET_CELLS = ("CoCrFeNi_108", "CoNi_108", "CuZn_54", "CuAu_108")
_PUBLIC_RUNS = ("AuPd_fcc64", "CuZn_bcc16")
_SMALL_CELLS = ("test", "second")  # how the names of the small test cells begin


@app.command()
def fit(out: Out = FOLDER, tune: Tune = False) -> None:
    """Fit the table to the training cells, and print its cross-validated errors."""
    cells = training_cells()
    out.mkdir(parents=True, exist_ok=True)
    widths = widths_in(out, tune_widths(cells)) if tune else widths_in(FOLDER)
    result = fit_table(cells, widths)
    write_table(result.table, out)

    errors = list(zip(cells, result.charge_errors, strict=True))
    of_must = [(cell, error) for cell, error in errors if cell.is_by_must]
    of_cubic = [error for cell, error in errors if not cell.is_by_must]
    within = [cell.within_species(error) for cell, error in of_must]
    units = np.concatenate([coulomb_unit(cell.mixture.volume) for cell, _ in of_must])
    print(f"{len(cells)} cells, each left out in turn. The rms errors are")
    print(f"{rms(np.concatenate([error for _, error in of_must])):.4f} e in MuST's charges,")
    print(f"{rms(np.concatenate(within)):.4f} e within a species,")
    print(f"{rms(units * result.offset_errors):.3f} eV in the cell average of its potential, and")
    print(f"{rms(np.concatenate(of_cubic)):.4f} e in GPAW's cubic cells.")


@app.command()
def report(
    figure: Figure = None,
    must_runs: Annotated[Path | None, typer.Option(help="A folder of MuST's own runs.")] = None,
) -> None:
    """Print the shipped table's errors against GPAW's test cells, and against MuST's."""
    table = read_table()
    baselines = Baselines.fitted_to(DataSet(FOLDER).cells("training"))
    show("Against GPAW", _against_gpaw(table, baselines))
    show("What a spherical potential costs", spherical_potential(table))

    held_out = DataSet(FOLDER).cells("test")
    atoms = compared(as_must_has_it(table), baselines, held_out)
    kinds = atoms.cell.str.partition("_")[0]
    small = atoms[kinds.isin(_SMALL_CELLS)]
    rows = {"small cells": summary(small), "hcp": summary(atoms[kinds == "hcp"])}
    rows |= {family: summary(part) for family, part in small.groupby("family")}
    others = compared(as_must_has_it(table), baselines, _other_cells(must_runs))
    for group in (atoms[kinds == "large"], others):
        rows |= {cell: summary(part) for cell, part in group.groupby("cell", sort=False)}
    show("Against MuST, with its shifts put back", rows)

    if figure:
        test_cells = [cell for cell in held_out if cell.info["name"].startswith(_SMALL_CELLS)]
        curve = _learning_curve(baselines, test_cells, summary(small))
        show("By the count of MuST's training cells", curve)
        save(plot_accuracy(atoms, pd.DataFrame(curve).T), figure)


def _against_gpaw(table: Table, baselines: Baselines) -> dict[str, pd.Series]:
    cells = [cell for cell in DataSet(CUBIC).cells("test") if "prototype" in cell.info]
    heavy = [cell for cell in cells if any(METALS[name].period == 6 for name in cell.symbols)]
    groups = {
        "cubic cells": cells,
        "with a 5d element": heavy,
        "without": [cell for cell in cells if cell not in heavy],
        "B2": [cell for cell in cells if cell.info["prototype"] == "B2"],
    }
    rows = {name: summary(compared(table, baselines, group)) for name, group in groups.items()}
    rows["all, with MuST's shifts"] = summary(compared(as_must_has_it(table), baselines, cells))
    for cell in cells:
        cell.arrays["delta_n"] = cell.arrays["voronoi"]
    return rows | {"their Voronoi charges": summary(compared(table, baselines, cells))}


def _learning_curve(
    baselines: Baselines, test_cells: list[Atoms], of_all: pd.Series
) -> dict[int, pd.Series]:
    cells = training_cells()
    by_must = [cell for cell in cells if cell.is_by_must]
    widths = widths_in(FOLDER)

    def errors_with(count: int) -> pd.Series:
        smaller = fit_table([*by_must[:count], *cells[len(by_must) :]], widths).table
        return summary(compared(as_must_has_it(smaller), baselines, test_cells))

    return learning_curve(errors_with, len(by_must), of_all)


def _other_cells(must_runs: Path | None) -> Iterator[Atoms]:
    """The presets' cells, and any of the runs of MuST's developers."""
    for name in _PRESET_CELLS:
        cell = ase.io.read(DATA / "dft" / f"{name}.xyz")
        cell.info["name"] = name
        yield cell
    if must_runs is None:
        return
    for name in _PUBLIC_RUNS:
        folder = must_runs / name
        structure = hs.read_structure(folder / "position.dat")
        run = hs.read_dft(next(folder.glob("o_n*")), structure)
        cell = Atoms(structure.species, structure.positions, cell=structure.vectors, pbc=True)
        cell.arrays["delta_n"] = run.sites.delta_n.to_numpy()
        cell.info["name"] = name
        yield cell


if __name__ == "__main__":
    app()
