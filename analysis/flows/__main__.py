"""The commands of the table of Bader charges: ``python -m analysis.flows --help``."""

import numpy as np
import pandas as pd

from analysis.dft.commands import new_app
from analysis.dft.data_sets import DataSet
from analysis.dft.differences import rms
from analysis.flows.accuracy import beside_a_sibling, by_group, qv_correlations
from analysis.flows.cells import FOLDER, BaderCell
from analysis.flows.fit import fit_flows, tune_widths
from analysis.table.accuracy import Baselines, compared, plot_accuracy, show, summary
from analysis.table.commands import Figure, Out, Tune, learning_curve, widths_in
from analysis.table.fit import write_table
from hartree_sim.elements.table import read_table
from hartree_sim.plots.style import save

app = new_app()


@app.command()
def fit(out: Out = FOLDER, tune: Tune = False) -> None:
    """Fit the table to the training cells, and print its cross-validated errors."""
    cells = [BaderCell(atoms) for atoms in DataSet(FOLDER).cells("training")]
    out.mkdir(parents=True, exist_ok=True)
    widths = widths_in(out, tune_widths(cells)) if tune else widths_in(FOLDER)
    table, errors = fit_flows(cells, widths)
    write_table(table, out)

    within = [cell.within_species(error) for cell, error in zip(cells, errors, strict=True)]
    print(f"{len(cells)} cells, each left out in turn. The rms errors are")
    print(f"{rms(np.concatenate(errors)):.4f} e in the charges, and")
    print(f"{rms(np.concatenate(within)):.4f} e within a species.")


@app.command()
def report(figure: Figure = None) -> None:
    """Print the shipped table's errors against the test cells, and how straight qV lines are."""
    training = DataSet(FOLDER).cells("training")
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
        widths = widths_in(FOLDER)

        def errors_with(count: int) -> pd.Series:
            smaller = fit_flows(cells[:count], widths).table
            return summary(compared(smaller, baselines, held_out))

        curve = learning_curve(errors_with, len(cells), summary(atoms))
        show("By the count of training cells", curve)
        save(plot_accuracy(atoms, pd.DataFrame(curve).T), figure)


if __name__ == "__main__":
    app()
