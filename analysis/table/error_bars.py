"""The columns e and u of (T8), from the errors of mean charges in cells that were left out."""

from collections.abc import Sequence

import numpy as np
import scipy.optimize

from analysis.table.cells import Cell
from analysis.table.columns import ELEMENTS
from hartree_sim.elements.table import Table, monomial, neutral_variance

_COLUMNS = ("e_1", "e_ww", "e_yy", "e_mm")
_PRIOR_ERRORS = 20  # an element's own factor is drawn towards 1 as if by this many errors
COVERAGE = 0.95  # the share of the errors that lie within two error bars


def error_columns(
    cells: Sequence[Cell], errors: Sequence[np.ndarray], pair_counts: np.ndarray
) -> Table:
    """``errors`` are by atom, and ``pair_counts`` count the cells that hold two elements."""
    novelty = 1 / (1 + pair_counts)
    of_means = _of_means(cells, errors)
    parts = np.concatenate([_variance_parts(cell, novelty) for cell in cells])

    def cost(logarithms: np.ndarray) -> float:
        """Minus the logarithm of a Gaussian likelihood."""
        variance = parts @ np.exp(logarithms)
        return float(np.mean(of_means**2 / variance + np.log(variance)))

    start = np.log(np.mean(of_means**2) / parts.sum(axis=0) * len(parts) / parts.shape[1])
    bounds = [(value - 6, value + 3) for value in start]
    scales = np.exp(scipy.optimize.minimize(cost, start, bounds=bounds, tol=1e-12).x)

    factors = _factors(cells, of_means**2 / (parts @ scales))

    # The errors have wider tails than a Gaussian, so the last factor comes from their quantile.
    unscaled = _table(factors, scales, novelty)
    bars = np.concatenate([unscaled.uncertainty(cell.mixture)[0] for cell in cells])
    widening = np.quantile(np.abs(of_means) / (2 * bars), COVERAGE)
    return _table(widening**2 * factors, scales, novelty)


def shift_error_column(
    cells: Sequence[Cell], errors: Sequence[np.ndarray], bars: Table
) -> dict[str, np.ndarray]:
    """u: the variance that must be added to MuST's ``bars`` to cover the cubic cells' errors."""
    of_means = _of_means(cells, errors)
    for_unit = np.concatenate([_neutral(cell, np.ones(len(ELEMENTS))) for cell in cells])
    squares = of_means**2 / for_unit
    factors = _factors(cells, squares / squares.mean())

    known = np.concatenate([bars.uncertainty(cell.mixture)[0] for cell in cells])
    for_factors = np.concatenate([_neutral(cell, factors) for cell in cells])
    needed = ((of_means / 2) ** 2 - known**2) / for_factors  # to bring each within two bars
    return {"u_1": max(np.quantile(needed, COVERAGE), 0) * factors}


def _of_means(cells: Sequence[Cell], errors: Sequence[np.ndarray]) -> np.ndarray:
    return np.concatenate([c.species_means(e) for c, e in zip(cells, errors, strict=True)])


def _factors(cells: Sequence[Cell], squares: np.ndarray) -> np.ndarray:
    """Each element's mean of the species' ``squares``, which average 1, drawn towards 1."""
    elements = np.concatenate([cell.mixture.members[0] for cell in cells])
    counts = np.bincount(elements, minlength=len(ELEMENTS))
    return (np.bincount(elements, squares, len(ELEMENTS)) + _PRIOR_ERRORS) / (
        counts + _PRIOR_ERRORS
    )


def _neutral(cell: Cell, variances: np.ndarray) -> np.ndarray:
    """(species,): the variance of each mean, for these ``variances`` by element."""
    return neutral_variance(variances[cell.mixture.members], cell.mixture.shares)[0]


def _variance_parts(cell: Cell, novelty: np.ndarray) -> np.ndarray:
    """(species, parts): what each column adds to the variance of a mean, for a unit entry."""
    members = cell.mixture.members[0]
    shares = cell.mixture.shares
    parts = [monomial(column, cell.variables) for column in _COLUMNS]
    parts.append(shares @ novelty[np.ix_(members, members)])
    return np.column_stack([neutral_variance(part, shares)[0] for part in parts])


def _table(factors: np.ndarray, scales: np.ndarray, novelty: np.ndarray) -> Table:
    by_element = {name: scale * factors for name, scale in zip(_COLUMNS, scales, strict=False)}
    return Table(ELEMENTS, by_element, {"e_1": scales[-1] * factors[:, None] * novelty})
