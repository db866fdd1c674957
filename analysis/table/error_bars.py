"""The columns e and u of (T8), from the errors of mean charges in cells that were left out."""

from collections.abc import Sequence

import numpy as np
import scipy.optimize

from analysis.table.cells import AnyCell
from analysis.table.columns import ELEMENTS
from hartree_sim.elements.table import Table, monomial, neutral_variance, variables_of

_PRIOR_ERRORS = 20  # an element's own factor is drawn towards 1 as if by this many errors
COVERAGE = 0.95  # the share of the errors that lie within two error bars


def error_columns(
    cells: Sequence[AnyCell],
    errors: Sequence[np.ndarray],
    elements: tuple[str, ...],
    columns: Sequence[str],
    by_pair: Sequence[np.ndarray],
) -> Table:
    """``errors`` are by atom. The variance is a sum of ``columns``, and of parts ``by_pair``."""
    of_means = _of_means(cells, errors)
    parts = np.concatenate([_variance_parts(cell, elements, columns, by_pair) for cell in cells])

    def cost(logarithms: np.ndarray) -> float:
        """Minus the logarithm of a Gaussian likelihood."""
        variance = parts @ np.exp(logarithms)
        return float(np.mean(of_means**2 / variance + np.log(variance)))

    start = np.log(np.mean(of_means**2) / parts.sum(axis=0) * len(parts) / parts.shape[1])
    bounds = [(value - 6, value + 3) for value in start]
    scales = np.exp(scipy.optimize.minimize(cost, start, bounds=bounds, tol=1e-12).x)

    factors = _factors(cells, of_means**2 / (parts @ scales), len(elements))

    def table(factors: np.ndarray) -> Table:
        by_element = {name: scale * factors for name, scale in zip(columns, scales, strict=False)}
        of_pairs = np.tensordot(scales[len(columns) :], by_pair, 1)
        return Table(elements, by_element, {"e_1": factors[:, None] * of_pairs})

    # The errors have wider tails than a Gaussian, so the last factor comes from their quantile.
    bars = np.concatenate([table(factors).uncertainty(cell.mixture)[0] for cell in cells])
    widening = np.quantile(np.abs(of_means) / (2 * bars), COVERAGE)
    return table(widening**2 * factors)


def shift_error_column(
    cells: Sequence[AnyCell], errors: Sequence[np.ndarray], bars: Table
) -> dict[str, np.ndarray]:
    """u: the variance that must be added to MuST's ``bars`` to cover the cubic cells' errors."""
    of_means = _of_means(cells, errors)
    for_unit = np.concatenate([_neutral(cell, np.ones(len(ELEMENTS))) for cell in cells])
    squares = of_means**2 / for_unit
    factors = _factors(cells, squares / squares.mean(), len(ELEMENTS))

    known = np.concatenate([bars.uncertainty(cell.mixture)[0] for cell in cells])
    for_factors = np.concatenate([_neutral(cell, factors) for cell in cells])
    needed = ((of_means / 2) ** 2 - known**2) / for_factors  # to bring each within two bars
    return {"u_1": max(np.quantile(needed, COVERAGE), 0) * factors}


def _of_means(cells: Sequence[AnyCell], errors: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([c.species_means(e) for c, e in zip(cells, errors, strict=True)])


def _factors(cells: Sequence[AnyCell], squares: np.ndarray, count: int) -> np.ndarray:
    """For ``count`` elements, the mean of the species' ``squares``, drawn towards their own 1."""
    elements = np.concatenate([cell.mixture.members[0] for cell in cells])
    totals = np.bincount(elements, squares, count)
    return (totals + _PRIOR_ERRORS) / (np.bincount(elements, minlength=count) + _PRIOR_ERRORS)


def _neutral(cell: AnyCell, variances: np.ndarray) -> np.ndarray:
    """(species,): the variance of each mean, for these ``variances`` by element."""
    return neutral_variance(variances[cell.mixture.members], cell.mixture.shares)[0]


def _variance_parts(
    cell: AnyCell, elements: tuple[str, ...], columns: Sequence[str], by_pair: Sequence[np.ndarray]
) -> np.ndarray:
    """(species, parts): what each part adds to the variance of a mean, for a unit entry."""
    members = cell.mixture.members[0]
    shares = cell.mixture.shares
    variables = variables_of(elements, cell.mixture)
    parts = [monomial(column, variables) for column in columns]
    parts += [shares @ part[np.ix_(members, members)] for part in by_pair]
    return np.column_stack([neutral_variance(part, shares)[0] for part in parts])
