"""An ensemble with short-range order, against its request and its approximate closed form."""

from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from hartree_sim.ensembles.disorder.ordering.trial_run import TOLERANCE
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.experiments.analytic.closed_forms import closed_form
from hartree_sim.experiments.sampling.simulation import simulate
from hartree_sim.models.interface import AlloyModel, Check
from hartree_sim.theory.alloy import Alloys
from hartree_sim.theory.distributions import FIELDS

# Each site costs a chain of swaps, so fewer are sampled than for independent sites.
_SITES_PER_REALIZATION = 10
_LEAST_CELLS = 16  # enough for a standard error
_MOST_CELLS = 4096  # a tiny cell's chain is no shorter than a larger one's
_CLOSURE_TOLERANCE = 0.03  # of the means, as a share of the largest, and of the overall spreads
_STANDARD_ERRORS = 4  # of sampling noise, which each tolerance allows on top
_NOTHING = 1e-6  # a mean or spread below this is not compared in relative terms


def order_checks(model: AlloyModel, alloy: Alloys, sampling: Sampling) -> Iterator[Check]:
    """The statistical rows of ``validate``, from all sites of a fresh ensemble."""
    n_sites = _SITES_PER_REALIZATION * sampling.realizations
    n_cells = int(np.clip(n_sites // model.cell.n_sites, _LEAST_CELLS, _MOST_CELLS))
    run = simulate(model, alloy, **asdict(replace(sampling, sites="all", realizations=n_cells)))

    order = run.short_range_order
    assert order is not None
    yield _worst_row(
        "short-range order: reached vs requested",
        errors=order.alpha - order.requested,
        noise=order.alpha_se,
        tolerance=TOLERANCE,
    )

    by_species = closed_form(model, alloy)
    overall = closed_form(model, alloy, overall=True)
    for field in FIELDS:
        mean = f"mean_{field}"
        largest_mean = max(run.statistics[mean].abs().max(), _NOTHING)
        yield _worst_row(
            f"Ornstein-Zernike: means of {field}",
            errors=(by_species[mean] - run.statistics[mean]) / largest_mean,
            noise=run.statistics[f"{mean}_se"] / largest_mean,
            tolerance=_CLOSURE_TOLERANCE,
        )
        variance = f"var_{field}"
        # The relative error of a spread is half that of its variance.
        scale = 2 * max(run.overall[variance][0], _NOTHING**2)
        yield _worst_row(
            f"Ornstein-Zernike: overall spread of {field}",
            errors=(overall[variance] - run.overall[variance]) / scale,
            noise=run.overall[f"{variance}_se"] / scale,
            tolerance=_CLOSURE_TOLERANCE,
        )


def _worst_row(name: str, errors: pd.Series, noise: pd.Series, tolerance: float) -> Check:
    """The row whose error uses most of its allowance. Rows of NaN, such as free pairs, are skipped.

    ``noise`` is the standard error of each row.
    """
    allowed = tolerance + _STANDARD_ERRORS * noise
    worst = (errors.abs() / allowed).idxmax()
    return Check(name, abs(errors[worst]), allowed[worst])
