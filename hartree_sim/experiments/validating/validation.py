"""Independent routes, checked against one another on the user's own model."""

import math
from collections.abc import Iterator
from dataclasses import asdict, replace

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.ensembles.disorder.choice import configurations_of
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.experiments.analytic.closed_forms import closed_form
from hartree_sim.experiments.sampling.simulation import simulate
from hartree_sim.experiments.validating.order_checks import order_checks
from hartree_sim.kernels.lanes import WIDTH
from hartree_sim.models.interface import AlloyModel, Check, Tolerance, engine_of
from hartree_sim.theory.alloy import Alloys
from hartree_sim.theory.distributions import FIELDS

Z_TOLERANCE = 5.0  # passed by chance all but once in 10⁴ runs
_CONFIGURATIONS = 3
_LEAST_SAMPLES = 1000  # below this, the z-score of a variance is far from normal
_ALL_SITE_REALIZATIONS = 1024
_SITES_PER_REALIZATION = 100  # sampled against an approximate closed form
_AMPLE_SAMPLES = 50_000
_NOTHING = 1e-6  # a mean or spread below this is not compared in relative terms


def validate(
    model: AlloyModel,
    alloy: Alloys,
    *,
    realizations: int = defaults.VALIDATION_REALIZATIONS,
    seed: int = defaults.SEED,
    composition: str = defaults.COMPOSITION,
    nonlinear: str | None = None,
    radius: float | None = None,
) -> pd.DataFrame:
    """Compare direct convolution, iteration and the k-space closed form.

    Returns check, error, tolerance and verdict (``"pass"`` or ``"fail"``). Site errors are the
    largest over all sites, in units of the largest |ε| if that exceeds 1; moment errors are the
    largest |z|. ``nonlinear="exact"`` or ``"local"`` adds the relative error of linearisation, with
    the verdict ``"info"``.

    A ``FittedModel`` is checked exactly against a dense solve, neutrality and, with equal
    hardnesses, the k-space theory. Its approximate closed form must have the means within 1% of
    the largest and the spreads within 3%, over 100 × ``realizations`` sampled sites.

    With short-range order, the means and overall variances must follow exactly from the measured
    structure factor, and within 3% from the Ornstein–Zernike one, over 10 × ``realizations`` sites.

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.3, "B": 0.7}, energies={"A": 1.0, "B": -1.0})
    >>> set(validate(hs.Model(hs.Supercell("bcc", 4), filling=0.3), alloy).verdict)
    {'pass'}
    """
    engine = engine_of(model)
    realizations = checks.whole("realizations", realizations, least=10 * _LEAST_SAMPLES)
    sampling = Sampling(_CONFIGURATIONS, seed, composition=composition, radius=radius)
    species = engine.species(alloy, sampling.composition)
    rows = list(engine.site_checks(configurations_of(species, sampling.seed), sampling, nonlinear))
    sampling = Sampling(realizations, seed, composition=composition, keep_sites=False)
    if species.is_correlated:
        rows += order_checks(model, alloy, sampling)
    elif engine.tolerance:
        rows += _approximation_checks(model, alloy, sampling, engine.tolerance)
    else:
        rows += _moment_checks(model, alloy, sampling)
    table = pd.DataFrame(sorted(rows, key=lambda row: math.isnan(row.tolerance)))
    table["verdict"] = np.where(table.error <= table.tolerance, "pass", "fail")
    return table.assign(verdict=table.verdict.mask(table.tolerance.isna(), "info"))


def _moment_checks(model: AlloyModel, alloy: Alloys, sampling: Sampling) -> Iterator[Check]:
    for sites, count in (("origin", sampling.realizations), ("all", _ALL_SITE_REALIZATIONS)):
        run = simulate(model, alloy, **asdict(replace(sampling, sites=sites, realizations=count)))
        well_sampled = (run.statistics["count"] >= _LEAST_SAMPLES).to_numpy()
        scores = run.comparison.z.abs().to_numpy().reshape(len(well_sampled), -1)[well_sampled]
        if scores.size:
            name = f"moments at {sites} sites vs closed form, |z|"
            yield Check(name, np.nanmax(scores), Z_TOLERANCE)


def _approximation_checks(
    model: AlloyModel, alloy: Alloys, sampling: Sampling, tolerance: Tolerance
) -> Iterator[Check]:
    count = max(WIDTH, _SITES_PER_REALIZATION * sampling.realizations // model.cell.n_sites)
    run = simulate(model, alloy, **asdict(replace(sampling, sites="all", realizations=count)))
    # Each mean and spread must be known far better than the tolerance.
    known = run.statistics["count"] >= min(_AMPLE_SAMPLES, run.statistics["count"].max())
    sampled, theory = (
        run.statistics[known],
        closed_form(model, alloy, composition=sampling.composition)[known],
    )

    def relative(error: pd.Series, size: pd.Series | float) -> float:
        return float((error.abs() / np.maximum(size, _NOTHING)).max())

    for field in FIELDS:
        mean, variance = f"mean_{field}", f"var_{field}"
        error = relative(theory[mean] - sampled[mean], sampled[mean].abs().max())
        yield Check(f"approximate closed form: means of {field}", error, tolerance.means)
        spread = np.sqrt(sampled[variance])
        error = relative(np.sqrt(theory[variance]) - spread, spread)
        yield Check(f"approximate closed form: spreads of {field}", error, tolerance.spreads)
