"""From training cells to the table of Bader charges."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from analysis.flows.cells import ELEMENTS, RADII, BaderCell
from analysis.table.accuracy import ELECTRONEGATIVITY
from analysis.table.cells import CHARGE_NOISE, pair_counts
from analysis.table.columns import Layout
from analysis.table.error_bars import error_columns
from analysis.table.priors import Widths
from analysis.table.regression import Posterior, robust_posterior
from hartree_sim.elements.table import Table
from hartree_sim.kernels.flows import MONOMIALS

FLOW_COLUMNS = tuple(f"f_{letters}" for letters in MONOMIALS)
LAYOUT = Layout([*FLOW_COLUMNS, "chi"], ELEMENTS)
# A pair's term is mostly one of the atom plus one of its neighbour.
_FIRST_WIDTHS = {
    "shared shared": 0.5,
    "smooth shared": 0.3,
    "shared smooth": 0.3,
    "own shared": 0.1,
    "shared own": 0.1,
    "smooth smooth": 0.1,
    "own own": 0.03,
}
# About Pauling's values. These are never tuned, since the terms in x could make up for any scale.
_CHI_WIDTHS = {("chi", "smooth"): 0.4, ("chi", "own"): 0.15}
_SMALL = {"f_m": 10, "f_s": 3, "f_sx": 3}  # these variables are small, and so start wider
_NOISE = 4  # times that of the muffin-tin table, to begin with
_STEPS = 12
_TUNING_ROUNDS = 14
_DAMPING = 0.7  # full Gauss–Newton steps overshoot in χ


class FlowFit(NamedTuple):
    """The table, and each cell's errors by atom when it is left out of the fit."""

    table: Table
    errors: list[np.ndarray]


def fit_flows(cells: Sequence[BaderCell], widths: Widths) -> FlowFit:
    """The most probable coefficients, for priors of these widths."""
    step = np.zeros(LAYOUT.size)
    for number in range(_STEPS):
        posterior = posterior_about(cells, step, widths)
        step += (_DAMPING if number else 1) * (posterior.mean - step)
    by_element, by_pair = LAYOUT.split(prior_mean() + step)
    components = posterior.left_out_errors()
    errors = [cell.neutral_basis @ each for cell, each in zip(cells, components, strict=True)]

    counts = pair_counts(cells, ELEMENTS)
    contrast = (by_element["chi"][:, None] - by_element["chi"]) ** 2
    bars = error_columns(cells, errors, ELEMENTS, ["e_1"], [1 / (1 + counts), contrast])
    by_element |= {"radius": RADII, **bars.by_element, **_ranges(cells)}
    return FlowFit(
        Table(ELEMENTS, by_element, by_pair | dict(bars.by_pair) | {"cells": counts}), errors
    )


def tune_widths(cells: Sequence[BaderCell]) -> Widths:
    """The widths of the priors and of the noise that make the cells most likely."""
    widths = {
        (column, part): _SMALL.get(column, 1) * width
        for column in FLOW_COLUMNS
        for part, width in _FIRST_WIDTHS.items()
    }
    widths |= {name: _NOISE * width for name, width in CHARGE_NOISE.items()} | _CHI_WIDTHS
    step = np.zeros(LAYOUT.size)
    for number in range(_TUNING_ROUNDS):
        posterior = posterior_about(cells, step, widths)
        step += (_DAMPING if number else 1) * (posterior.mean - step)
        widths = posterior.tuned_widths() | _CHI_WIDTHS
    return widths


def prior_mean() -> np.ndarray:
    """No flow, and Pauling's electronegativities."""
    mean = np.zeros(LAYOUT.size)
    mean[LAYOUT.slices["chi"]] = [ELECTRONEGATIVITY[name] for name in ELEMENTS]
    return mean


def posterior_about(cells: Sequence[BaderCell], step: np.ndarray, widths: Widths) -> Posterior:
    """Of the coefficients less their prior mean, with the charges linearised about ``step``."""
    prior = prior_mean()
    observations = [cell.observation(LAYOUT, prior, step) for cell in cells]
    return robust_posterior(LAYOUT, observations, step, widths)


def _ranges(cells: Sequence[BaderCell]) -> dict[str, np.ndarray]:
    """What the cells span. It is the same in every row, since any one element's sample is thin."""
    values = {
        "rho": np.concatenate([cell.rho for cell in cells]),
        "u": np.concatenate([cell.least_u for cell in cells]),
        "spacing": np.array([cell.least_u.mean() for cell in cells]),
    }
    columns = {}
    for name, seen in values.items():
        columns[f"least_{name}"] = np.full(len(ELEMENTS), seen.min())
        columns[f"largest_{name}"] = np.full(len(ELEMENTS), seen.max())
    return columns
