"""The commands of the table of Bader charges: ``python -m analysis.flows --help``."""

from pathlib import Path
from typing import Annotated

import numpy as np
import pandas as pd
import typer

from analysis.dft.data_sets import DataSet
from analysis.dft.differences import rms
from analysis.flows.accuracy import beside_a_sibling, by_group, qv_correlations
from analysis.flows.cells import FOLDER, BaderCell, training_frames
from analysis.flows.fit import fit_flows, tune_widths
from analysis.table.accuracy import Baselines, compared, plot_accuracy, show, summary
from analysis.table.fit import write_table
from analysis.table.priors import read_widths, write_widths
from hartree_sim.elements.table import read_table
from hartree_sim.plots.style import save

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False)

_FEWEST_CELLS = 25  # of the learning curve, which doubles from there


@app.command()
def fit(
    out: Annotated[Path, typer.Option(help="Where to write the table.")] = FOLDER,
    tune: Annotated[bool, typer.Option(help="First tune the priors' widths anew.")] = False,
) -> None:
    """Fit the table to the training cells, and print its cross-validated errors."""
    cells = [BaderCell(atoms) for atoms in training_frames()]
    out.mkdir(parents=True, exist_ok=True)
    if tune:
        write_widths(out / "priors.csv", tune_widths(cells))
    table, errors = fit_flows(cells, read_widths((out if tune else FOLDER) / "priors.csv"))
    write_table(table, out)

    within = [e - c.species_means(e)[c.species] for c, e in zip(cells, errors, strict=True)]
    print(f"{len(cells)} cells, each left out in turn. The rms errors are")
    print(f"{rms(np.concatenate(errors)):.4f} e in the charges, and")
    print(f"{rms(np.concatenate(within)):.4f} e within a species.")


@app.command()
def report(
    figure: Annotated[Path | None, typer.Option(help="Also draw the learning curve here.")] = None,
) -> None:
    """Print the shipped table's errors against the test cells, and how straight qV lines are."""
    training = training_frames()
    baselines = Baselines.fitted_to(training)
    held_out = DataSet(FOLDER).cells("test")
    atoms = compared(read_table(FOLDER), baselines, held_out)
    show("Against GPAW", by_group(atoms))
    show("Beside a fit to a sibling cell", beside_a_sibling())
    realistic = [cell for cell in held_out if cell.info["name"].startswith("realistic")]
    bulk = [cell for cell in realistic if cell.pbc.all()]
    show("The correlation of φ with δn", qv_correlations(bulk))

    if figure:
        cells = [BaderCell(cell) for cell in training]
        widths = read_widths(FOLDER / "priors.csv")
        curve = {}
        count = _FEWEST_CELLS
        while count < len(cells):
            smaller = fit_flows(cells[:count], widths).table
            curve[count] = summary(compared(smaller, baselines, held_out))
            count *= 2
        curve[len(cells)] = summary(atoms)
        show("By the count of training cells", curve)
        save(plot_accuracy(atoms, pd.DataFrame(curve).T), figure)


if __name__ == "__main__":
    app()
