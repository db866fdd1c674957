import ase.io
import numpy as np
import pytest

from analysis.dft.differences import rms
from analysis.table.accuracy import Baselines, compared, summary
from analysis.table.cells import CHARGE_NOISE, CUBIC, training_cells
from analysis.table.columns import CHARGE_COLUMNS, SHIFT_COLUMNS, Layout
from analysis.table.fit import as_must_has_it, fit_table, prior_mean, write_table
from analysis.table.priors import covariance, first_widths, read_widths
from analysis.table.regression import DEGREES_OF_FREEDOM, Observation, OverUnknowns, OverValues
from hartree_sim.elements.metals import METALS
from hartree_sim.elements.table import FOLDER, read_table
from tests.systems import assert_close


@pytest.fixture(scope="module")
def cells():
    return training_cells()


def test_the_shipped_table_is_the_fit_to_the_training_cells(cells, tmp_path):
    write_table(fit_table(cells, read_widths(FOLDER / "priors.csv")).table, tmp_path)
    fitted = read_table(tmp_path)
    shipped = read_table()
    for part in ("by_element", "by_pair"):
        assert list(getattr(fitted, part)) == list(getattr(shipped, part))
        for name, column in getattr(shipped, part).items():
            # The error bars come from a numerical minimum, and the rest have six digits.
            tolerance = 1e-2 if name.startswith(("e_", "u_")) else 1e-5
            assert_close(getattr(fitted, part)[name], column, tolerance * np.abs(column).max())


def test_the_fit_and_the_product_give_the_same_charges(cells):
    """One solves dense matrices from a design, and the other transforms from the table."""
    table = read_table()
    layout = Layout([*CHARGE_COLUMNS, *SHIFT_COLUMNS])
    columns = {**table.by_element, **table.by_pair}
    coefficients = np.concatenate([columns[name].ravel() for name in layout.slices])
    frames = [
        *ase.io.read(FOLDER / "training.xyz", ":8"),
        *ase.io.read(CUBIC / "training.xyz", "-8:"),
    ]
    for cell, atoms in zip([*cells[:8], *cells[-8:]], frames, strict=True):
        misfit = cell.charge_observation(layout, coefficients, 0 * coefficients).values
        rows = compared(as_must_has_it(table) if cell.is_by_must else table, Baselines({}), [atoms])
        assert_close(misfit, cell.neutral_basis.T @ (rows.dft - rows.table), 1e-7)


def test_gpaws_held_out_cells_are_as_accurate_as_promised():
    cells = [cell for cell in ase.io.iread(CUBIC / "test.xyz") if "prototype" in cell.info]
    atoms = compared(read_table(), Baselines({}), cells)
    is_heavy = (
        atoms.species.map(lambda name: METALS[name].period == 6)
        .groupby(atoms.cell)
        .transform("any")
    )
    for rows in (atoms[is_heavy], atoms[~is_heavy]):
        assert rms(rows.table - rows.dft) < 0.015
    assert 0.90 <= summary(atoms)["in two error bars"] <= 0.98


def test_musts_held_out_cells_are_as_accurate_as_promised():
    baselines = Baselines.fitted_to(ase.io.read(FOLDER / "training.xyz", ":"))
    atoms = compared(as_must_has_it(read_table()), baselines, ase.io.read(FOLDER / "test.xyz", ":"))
    kinds = atoms.cell.str.partition("_")[0]
    large_cells = [rows for _, rows in atoms[kinds == "large"].groupby("cell")]
    for rows in (atoms[kinds == "test"], atoms[kinds == "second"], *large_cells):
        assert summary(rows)["table"] < 0.012
        assert summary(rows)["within a species"] < 0.004
    assert 0.90 <= summary(atoms[kinds.isin(["test", "second"])])["in two error bars"] <= 0.98


def test_the_jacobian_against_finite_differences(cells):
    layout = Layout(CHARGE_COLUMNS)
    rng = np.random.default_rng(0)
    start = prior_mean(layout) + rng.normal(0, 0.03, layout.size)
    direction = rng.normal(0, 1e-6, layout.size)
    below, middle, above = (
        cells[1].charge_observation(layout, start + sign * direction, 0 * start)
        for sign in (-1, 0, 1)
    )
    change = middle.jacobian @ direction[middle.touched]
    assert_close(change, (below.values - above.values) / 2, 1e-6 * np.abs(change).max())


@pytest.fixture(scope="module")
def small_problem(cells):
    layout = Layout(["a_1", "b_1", "b_x", "K_1", "t_1", "s_1", "s2_1"])
    zero = np.zeros(layout.size)
    observations = [cell.charge_observation(layout, prior_mean(layout), zero) for cell in cells[:8]]
    return layout, observations, first_widths(layout.slices) | CHARGE_NOISE


def test_left_out_errors_are_those_of_a_fit_without_the_cell(small_problem):
    layout, observations, widths = small_problem
    without = OverUnknowns(layout, observations[1:], widths).mean
    touched, jacobian, values, _ = observations[0]
    errors = OverUnknowns(layout, observations, widths).left_out_errors()
    assert_close(errors[0], values - jacobian @ without[touched], 1e-8)


def test_both_ways_to_the_posterior_agree(small_problem):
    one, other = OverUnknowns(*small_problem), OverValues(*small_problem)
    assert_close(one.mean, other.mean, 1e-7)
    assert_close(np.hstack(one.left_out_errors()), np.hstack(other.left_out_errors()), 1e-8)
    assert one.tuned_widths() == pytest.approx(other.tuned_widths(), rel=1e-4)


def test_tuning_makes_the_data_more_likely(small_problem):
    from scipy.linalg import block_diag
    from scipy.stats import multivariate_normal

    layout, observations, widths = small_problem

    def likelihood(widths):
        jacobian = np.vstack([o.jacobian @ np.eye(layout.size)[o.touched] for o in observations])
        prior = block_diag(*(covariance(name, widths) for name in layout.slices))
        noise = [sum(widths[n] ** 2 * part for n, part in o.noise.items()) for o in observations]
        law = multivariate_normal(cov=jacobian @ prior @ jacobian.T + block_diag(*noise))
        return law.logpdf(np.concatenate([o.values for o in observations]))

    assert likelihood(OverUnknowns(layout, observations, widths).tuned_widths()) > likelihood(
        widths
    )


def test_discounting_finds_the_most_probable_unknown_under_students_t():
    from scipy.optimize import minimize_scalar
    from scipy.stats import multivariate_t, norm

    width = 0.1
    measured = np.random.default_rng(0).normal(1, width, (8, 3))
    measured[0] += 5
    widths = {("b_1", "own"): 2.0, ("charges", "of an atom"): width}
    noise = {("charges", "of an atom"): np.eye(3)}
    observations = [Observation(np.array([0]), np.ones((3, 1)), row, noise) for row in measured]
    layout = Layout(["b_1"])
    unknowns = OverUnknowns(layout, observations, widths).mean
    assert unknowns[0] > 1.5  # a Gaussian follows the outlier
    for _ in range(40):
        discounted = [each.discounted(unknowns, widths) for each in observations]
        unknowns = OverUnknowns(layout, discounted, widths).mean

    def cost(value):
        law = multivariate_t([value] * 3, width**2 * np.eye(3), df=DEGREES_OF_FREEDOM)
        return -law.logpdf(measured).sum() - norm(0, 2).logpdf(value)

    assert_close(unknowns[0], minimize_scalar(cost, (0.9, 1.1)).x, 1e-6)
