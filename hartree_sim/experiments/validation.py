"""The three routes, checked against one another on the user's own model."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from hartree_sim import checks, defaults
from hartree_sim.errors import InputError
from hartree_sim.experiments.realizations import realization
from hartree_sim.experiments.simulation import simulate
from hartree_sim.experiments.single_cells import solve
from hartree_sim.lattice import periodic
from hartree_sim.lattice.convolution import refuse_large_direct
from hartree_sim.models.band import Model, electrons_of
from hartree_sim.solvers.krylov import norm
from hartree_sim.solvers.nonlinear import HartreeSolver, refuse_unused_radius
from hartree_sim.theory.alloy import Alloys
from hartree_sim.theory.response import Fields

SITE_TOLERANCE = 1e-9
Z_TOLERANCE = 5.0  # passed by chance all but once in 10⁴ runs
_CONFIGURATIONS = 3
_LEAST_SAMPLES = 1000  # below this, the z-score of a variance is far from normal
_ALL_SITE_REALIZATIONS = 1024

Check = tuple[str, float, float]


def validate(
    model: Model,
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

    >>> import hartree_sim as hs
    >>> alloy = hs.Alloy({"A": 0.3, "B": 0.7}, energies={"A": 1.0, "B": -1.0})
    >>> set(validate(hs.Model(hs.Supercell("bcc", 4), filling=0.3), alloy).verdict)
    {'pass'}
    """
    refuse_large_direct(checks.instance("model", model, Model).cell.n_sites)
    refuse_unused_radius(nonlinear, radius)
    realizations = checks.whole("realizations", realizations, least=10 * _LEAST_SAMPLES)
    solver = HartreeSolver(electrons_of(model), nonlinear, radius) if nonlinear else None
    tables = [
        realization(model.cell, alloy, seed=seed, index=index, composition=composition)
        for index in range(_CONFIGURATIONS)
    ]
    if "epsilon" not in tables[0]:
        raise InputError("The alloy has no energies. Give one for each species.")
    # Noise exercises every wavevector, even for an alloy without disorder.
    noise = np.random.default_rng(seed).uniform(-1, 1, model.cell.n_sites)
    epsilon = np.array([*(table.epsilon for table in tables), noise])
    rows = [
        *_site_checks(model, alloy, epsilon, seed, composition),
        *_moment_checks(model, alloy, realizations, seed, composition),
    ]
    table = pd.DataFrame(rows, columns=["check", "error", "tolerance"])
    table["verdict"] = np.where(table.error <= table.tolerance, "pass", "fail")
    if solver:
        full, linear = solver(epsilon[0]), model.response().apply(epsilon[0])
        for name, error in _linearisation_errors(full, linear, tables[0]):
            table.loc[len(table)] = [f"linearisation: {name}", error, np.nan, "info"]
    return table


def _site_checks(
    model: Model, alloy: Alloys, epsilon: np.ndarray, seed: int, composition: str
) -> Iterator[Check]:
    electrons = electrons_of(model)
    response, scale = model.response(), np.abs(epsilon).max(initial=1)
    routes = {
        "direct": response.apply(epsilon, "direct"),
        "iteration": solve(model, epsilon, tol=1e-12),
        "k-space": response.apply(epsilon, "transform"),
    }

    def check(name: str, difference: np.ndarray) -> Check:
        return name, float(np.abs(difference).max() / scale), SITE_TOLERANCE

    for one, other in (("direct", "k-space"), ("iteration", "k-space"), ("direct", "iteration")):
        for field in ("delta_n", "phi"):
            difference = getattr(routes[one], field) - getattr(routes[other], field)
            yield check(f"{field}: {one} vs {other}", difference)

    iterated = routes["iteration"]
    for sites in ("origin", "all"):
        sampled = simulate(model, alloy, _CONFIGURATIONS, seed, sites, composition).sites
        assert sampled is not None
        at = (sampled.realization, sampled.site)
        differences = [sampled.delta_n - iterated.delta_n[at], sampled.phi - iterated.phi[at]]
        yield check(f"ensemble at {sites} sites vs iteration", np.array(differences))

    if model.coupling > 0:
        uniform = response.apply(np.full(model.cell.n_sites, scale), "direct")
        yield check("sum rule: sum of M is 0", uniform.delta_n)
        yield check("sum rule: sum of Mtilde is -1", uniform.phi + scale)
        yield check("sum rule: the cell is neutral", routes["direct"].delta_n.mean(axis=1))
    if model.approximation != "semiclassical":
        slopes = electrons.smearing.slope(electrons.bands.energies - model.mu)
        compressibility = electrons.spins * slopes.sum(axis=-1).mean()
        yield check("sum rule: sum of chi is -dn/dmu", electrons.chi.sum() - compressibility)
    if model.coupling > 0:
        coulomb = periodic.to_spectrum(electrons.real_space_coulomb)
        difference = (coulomb - electrons.screening.coulomb) / np.abs(coulomb).max()
        yield check("Ewald: real space vs k-space", difference)


def _moment_checks(
    model: Model, alloy: Alloys, realizations: int, seed: int, composition: str
) -> Iterator[Check]:
    for sites, count in (("origin", realizations), ("all", _ALL_SITE_REALIZATIONS)):
        run = simulate(model, alloy, count, seed, sites, composition, keep_sites=False)
        well_sampled = (run.statistics["count"] >= _LEAST_SAMPLES).to_numpy()
        scores = run.comparison.z.abs().to_numpy().reshape(len(well_sampled), -1)[well_sampled]
        if scores.size:
            yield f"moments at {sites} sites vs closed form, |z|", np.nanmax(scores), Z_TOLERANCE


def _linearisation_errors(
    full: Fields, linear: Fields, sites: pd.DataFrame
) -> Iterator[tuple[str, float]]:
    def relative(error: float, size: float) -> float:
        return error / size if size > 1e-12 else np.nan

    for field in ("delta_n", "phi"):
        exact, approximate = getattr(full, field), getattr(linear, field)
        yield f"{field}, rms", relative(norm(approximate - exact), norm(exact))
    labels = [name for name in ("sublattice", "species") if name in sites]
    for key, rows in sites.groupby(labels, observed=True).indices.items():
        name = key if isinstance(key, str) else " ".join(key)
        for label, measure in (("mean", np.mean), ("spread", np.std)):
            exact, approximate = (abs(measure(f.delta_n[rows])) for f in (full, linear))
            yield f"{label} of delta_n on {name}", relative(approximate - exact, exact)
