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

_SITES_PER_REALIZATION, _CELLS = 10, (16, 4096)
_CLOSURE = 0.03  # of the means, as a share of the largest, and of the overall spreads
_NOISE = 4  # standard errors, which each tolerance allows on top
_NOTHING = 1e-6


def order_checks(model: AlloyModel, alloy: Alloys, sampling: Sampling) -> Iterator[Check]:
    count = int(
        np.clip(_SITES_PER_REALIZATION * sampling.realizations // model.cell.n_sites, *_CELLS)
    )
    run = simulate(model, alloy, **asdict(replace(sampling, sites="all", realizations=count)))

    def check(name: str, errors: pd.Series, noise: pd.Series, tolerance: float) -> Check:
        allowed = tolerance + _NOISE * noise
        worst = (errors.abs() / allowed).idxmax()
        return Check(name, abs(errors[worst]), allowed[worst])

    order = run.short_range_order
    assert order is not None
    errors = order.alpha - order.requested
    yield check("short-range order: reached vs requested", errors, order.alpha_se, TOLERANCE)
    species, overall = (closed_form(model, alloy, overall=flag) for flag in (False, True))
    for field in FIELDS:
        name, sampled = f"mean_{field}", run.statistics
        size = max(sampled[name].abs().max(), _NOTHING)
        errors, noise = (species[name] - sampled[name]) / size, sampled[f"{name}_se"] / size
        yield check(f"Ornstein-Zernike: means of {field}", errors, noise, _CLOSURE)
        name, sampled = f"var_{field}", run.overall
        size = 2 * max(sampled[name][0], _NOTHING**2)  # a spread errs half as much as a variance
        errors, noise = (overall[name] - sampled[name]) / size, sampled[f"{name}_se"] / size
        yield check(f"Ornstein-Zernike: overall spread of {field}", errors, noise, _CLOSURE)
