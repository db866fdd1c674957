import numpy as np
import pytest

from analysis.dft.data_sets import DataSet
from analysis.flows.accuracy import by_group
from analysis.flows.cells import FOLDER, BaderCell
from analysis.flows.fit import LAYOUT, fit_flows, prior_mean
from analysis.table.accuracy import Baselines, compared
from analysis.table.priors import read_widths
from hartree_sim.elements.table import read_table
from tests.systems import assert_close


@pytest.fixture(scope="module")
def frames():
    return DataSet(FOLDER).cells("training")


def test_the_shipped_table_is_the_fit_to_the_training_cells(frames):
    fitted = fit_flows([BaderCell(f) for f in frames], read_widths(FOLDER / "priors.csv")).table
    shipped = read_table(FOLDER)
    for part in ("by_element", "by_pair"):
        assert list(getattr(fitted, part)) == list(getattr(shipped, part))
        for name, column in getattr(shipped, part).items():
            # The error bars come from a numerical minimum, and the rest have six digits.
            tolerance = 1e-2 if name.startswith("e_") else 1e-5
            assert_close(getattr(fitted, part)[name], column, tolerance * np.abs(column).max())


def test_the_fit_and_the_product_give_the_same_charges(frames):
    """One multiplies a design from ASE's neighbours, and the other runs the kernels."""
    table = read_table(FOLDER)
    columns = {**table.by_element, **table.by_pair}
    coefficients = np.concatenate([columns[name].ravel() for name in LAYOUT.slices])
    for atoms in frames[:25]:  # these have every kind
        cell = BaderCell(atoms)
        misfit = cell.observation(LAYOUT, coefficients, 0 * coefficients).values
        rows = compared(table, Baselines({}), [atoms])
        assert_close(misfit, cell.neutral_basis.T @ (rows.dft - rows.table), 1e-9)


def test_the_jacobian_against_finite_differences(frames):
    rng = np.random.default_rng(0)
    start = prior_mean() + rng.normal(0, 0.3, LAYOUT.size)
    direction = rng.normal(0, 1e-6, LAYOUT.size)
    below, middle, above = (
        BaderCell(frames[0]).observation(LAYOUT, start + sign * direction, 0 * start)
        for sign in (-1, 0, 1)
    )
    change = middle.jacobian @ direction[middle.touched]
    assert_close(change, (below.values - above.values) / 2, 1e-6 * np.abs(change).max())


def test_the_held_out_cells_are_as_accurate_as_promised():
    rows = by_group(compared(read_table(FOLDER), Baselines({}), DataSet(FOLDER).cells("test")))
    assert rows["realistic"]["table"] < 0.05
    assert rows["realistic"]["within a species"] < 0.035
    assert rows["realistic, no Al or Si"]["table"] < 0.035
    assert 0.90 <= rows["all"]["in two error bars"] <= 0.98
