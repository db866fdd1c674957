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
from analysis.dft.differences import rms
from analysis.table.accuracy import Baselines, compared, plot_accuracy, summary
from analysis.table.cells import read_cells
from analysis.table.fit import fit_table, tune_widths, write_table
from analysis.table.priors import read_widths, write_widths
from hartree_sim.bundled import DATA
from hartree_sim.elements.table import FOLDER, read_table
from hartree_sim.plots.style import save
from hartree_sim.theory.fitted.many_alloys import coulomb_unit

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_EARLIER_CELLS = ("CoCrFeNi_108", "CoNi_108", "CuZn_54", "CuAu_108")
_PUBLIC_RUNS = ("AuPd_fcc64", "CuZn_bcc16")
_SMALL_CELLS = ("test", "second")  # how the names in the two test sets begin
_FEWEST_CELLS = 25  # of the learning curve, which doubles from there


@app.command()
def fit(
    out: Annotated[Path, typer.Option(help="Where to write the table.")] = FOLDER,
    tune: Annotated[bool, typer.Option(help="First tune the priors' widths anew.")] = False,
) -> None:
    """Fit the table to the training cells, and print its cross-validated errors."""
    cells = read_cells(FOLDER / "training.xyz")
    out.mkdir(parents=True, exist_ok=True)
    if tune:
        write_widths(out / "priors.csv", tune_widths(cells))
    result = fit_table(cells, read_widths((out if tune else FOLDER) / "priors.csv"))
    write_table(result.table, out)

    errors = list(zip(cells, result.charge_errors, strict=True))
    within = [error - cell.species_means(error)[cell.species] for cell, error in errors]
    units = np.concatenate([coulomb_unit(cell.mixture.volume) for cell in cells])
    print(f"{len(cells)} cells, each left out in turn. The rms errors are")
    print(f"{rms(np.concatenate(result.charge_errors)):.4f} e in the charges,")
    print(f"{rms(np.concatenate(within)):.4f} e within a species, and")
    print(f"{rms(units * result.offset_errors):.3f} eV in the cell average of MuST's potential.")


@app.command()
def report(
    figure: Annotated[Path, typer.Option(help="The parity plot to write.")] = Path("table.png"),
    must_runs: Annotated[Path | None, typer.Option(help="A folder of MuST's own runs.")] = None,
) -> None:
    """Print the shipped table's errors on the test sets and on cells of other settings."""
    table = read_table()
    baselines = Baselines.fitted_to(ase.io.read(FOLDER / "training.xyz", ":"))
    held_out = ase.io.read(FOLDER / "test.xyz", ":")
    atoms = compared(table, baselines, held_out)
    kinds = atoms.cell.str.partition("_")[0]
    small = atoms[kinds.isin(_SMALL_CELLS)]
    rows = {kind: summary(part) for kind, part in atoms.groupby(kinds)}
    rows["both"] = summary(small)
    rows |= {f"both, {family}": summary(part) for family, part in small.groupby("family")}
    others = compared(table, baselines, _other_cells(must_runs))
    for group in (atoms[kinds == "large"], others):
        rows |= {cell: summary(part) for cell, part in group.groupby("cell", sort=False)}
    print(pd.DataFrame(rows).T.to_string(float_format="{:.4f}".format))

    cells = read_cells(FOLDER / "training.xyz")
    widths = read_widths(FOLDER / "priors.csv")
    test_cells = [cell for cell in held_out if cell.info["name"].startswith(_SMALL_CELLS)]
    curve = {len(cells): summary(small)}
    count = _FEWEST_CELLS
    while count < len(cells):
        smaller = fit_table(cells[:count], widths).table
        curve[count] = summary(compared(smaller, baselines, test_cells))
        count *= 2
    learning = pd.DataFrame(curve).T.sort_index()
    print(learning[["table", "within a species"]].to_string(float_format="{:.4f}".format))
    save(plot_accuracy(atoms, learning), figure)


def _other_cells(must_runs: Path | None) -> Iterator[Atoms]:
    """Our earlier cells, and any of the runs of MuST's developers."""
    for name in _EARLIER_CELLS:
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
