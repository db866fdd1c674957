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

_Z_TOLERANCE = 5.0  # passed by chance all but once in 10⁴ runs
_CONFIGURATIONS = 3  # that are compared site by site, which needs no statistics
_LEAST_SAMPLES = 1000  # of a species; below this, the z-score of a variance is far from normal
_LEAST_REALIZATIONS = 10 * _LEAST_SAMPLES  # so that a species of one site in ten is judged
_ALL_SITE_REALIZATIONS = 1024  # enough to estimate the standard errors to 2%

# An approximate closed form is judged by relative errors, so the sample's must be far smaller.
_SITES_PER_REALIZATION = 100  # sites that are sampled, for each of ``realizations``
_AMPLE_SAMPLES = 50_000  # of a species; its spread is then known to 0.3%
_NEGLIGIBLE = 1e-6  # a mean or spread below this is not compared in relative terms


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
    """Check independent routes against each other, on your own model and alloy.

    For a ``Model``, direct convolution, iteration and the k-space solution must agree at every
    site, the sum rules must hold, and sampled moments must match the closed form.

    A ``FittedModel`` is checked exactly against a dense solve, neutrality and, with equal
    hardnesses, the k-space theory. Its approximate closed form must have the means within 1% of
    the largest and the spreads within 3%, over 100 × ``realizations`` sampled sites.

    With short-range order, the means and overall variances must follow exactly from the measured
    structure factor, and within 3% from the Ornstein–Zernike one, over 10 × ``realizations`` sites.

    Parameters
    ----------
    model : Model or FittedModel
        The model to check, on its own supercell.
    alloy : Alloy or mapping of str to Alloy
        One alloy, or one for each sublattice.
    realizations : int
        The configurations for the moments at the origin; at least 10,000.
    seed : int
        Of the random configurations.
    composition : {"random", "exact"}
        Independent sites, or fixed counts.
    nonlinear : {"exact", "local"}, optional
        Also solve one configuration in full by this method, and report the relative error of
        linearisation. Not for a ``FittedModel``.
    radius : float, optional
        The zone radius of "local", as in ``simulate``.

    Returns
    -------
    pandas.DataFrame
        A row for each check: check, error, tolerance, verdict. A site error is the largest over
        all sites, in units of the largest |ε| if that exceeds 1; a moment's error is the largest
        |z|. The verdict is "pass" or "fail"; or "info", in the last rows, which have no tolerance.
        A failed check raises nothing.

    Raises
    ------
    InputError
        If an argument is unusable, or no arrangement has the alloy's short-range order.
    TooLargeError
        If the cell is too large for the direct sums, or for ``nonlinear``.
    UnstableError
        If the model is past a charge-density wave, or fitted parameters are indefinite.
    ConvergenceError
        If an iteration misses its tolerance.

    Warns
    -----
    HartreeWarning
        As in ``simulate``.

    Examples
    --------
    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.3, "B": 0.7}, energies={"A": 1.0, "B": -1.0})
    >>> set(hs.validate(hs.Model(hs.Supercell("bcc", 4), filling=0.3), alloy).verdict)
    {'pass'}
    """
    engine = engine_of(model)
    realizations = checks.whole("realizations", realizations, least=_LEAST_REALIZATIONS)

    few = Sampling(realizations=_CONFIGURATIONS, seed=seed, composition=composition, radius=radius)
    species = engine.species(alloy, few.composition)
    draws = configurations_of(species, few.seed)
    rows = list(engine.site_checks(draws, few, nonlinear))

    many = Sampling(realizations=realizations, seed=seed, composition=composition, keep_sites=False)
    if species.is_correlated:
        rows += order_checks(model, alloy, many)
    elif engine.tolerance:
        rows += _approximation_checks(model, alloy, many, engine.tolerance)
    else:
        rows += _moment_checks(model, alloy, many)

    rows.sort(key=lambda row: math.isnan(row.tolerance))  # those that only inform come last
    return pd.DataFrame(rows).assign(verdict=[_verdict(row) for row in rows])


def _verdict(check: Check) -> str:
    """An error of NaN fails."""
    if math.isnan(check.tolerance):
        return "info"
    return "pass" if check.error <= check.tolerance else "fail"


def _moment_checks(model: AlloyModel, alloy: Alloys, sampling: Sampling) -> Iterator[Check]:
    """An exact closed form against samples of the origin and of all sites, by the largest |z|."""
    at_origin = replace(sampling, sites="origin")
    at_all_sites = replace(sampling, sites="all", realizations=_ALL_SITE_REALIZATIONS)
    for options in (at_origin, at_all_sites):
        run = simulate(model, alloy, **asdict(options))
        n_species = len(run.statistics)
        z = run.comparison.z.abs().to_numpy().reshape(n_species, -1)  # [species, quantity]
        is_well_sampled = (run.statistics["count"] >= _LEAST_SAMPLES).to_numpy()
        judged = z[is_well_sampled]
        if judged.size:
            name = f"moments at {options.sites} sites vs closed form, |z|"
            yield Check(name, np.nanmax(judged), _Z_TOLERANCE)


def _approximation_checks(
    model: AlloyModel, alloy: Alloys, sampling: Sampling, tolerance: Tolerance
) -> Iterator[Check]:
    """An approximate closed form against a sample of all sites, by the largest relative error."""
    n_sampled_sites = _SITES_PER_REALIZATION * sampling.realizations
    n_cells = max(WIDTH, n_sampled_sites // model.cell.n_sites)  # WIDTH cost no more than one
    run = simulate(model, alloy, **asdict(replace(sampling, sites="all", realizations=n_cells)))

    counts = run.statistics["count"]
    is_well_sampled = counts >= min(_AMPLE_SAMPLES, counts.max())  # the commonest always counts
    sampled = run.statistics[is_well_sampled]
    theory = closed_form(model, alloy, composition=sampling.composition)[is_well_sampled]

    for field in FIELDS:
        means = sampled[f"mean_{field}"]
        error = _largest_relative(theory[f"mean_{field}"] - means, scale=means.abs().max())
        yield Check(f"approximate closed form: means of {field}", error, tolerance.means)

        spreads = np.sqrt(sampled[f"var_{field}"])
        error = _largest_relative(np.sqrt(theory[f"var_{field}"]) - spreads, scale=spreads)
        yield Check(f"approximate closed form: spreads of {field}", error, tolerance.spreads)


def _largest_relative(errors: pd.Series, scale: pd.Series | float) -> float:
    """max |error| / scale over the species; the scale is common to all, or each one's own."""
    return float((errors.abs() / np.maximum(scale, _NEGLIGIBLE)).max())
