"""A band model's three routes, checked against one another and against the sum rules."""

from collections.abc import Iterator

import numpy as np

from hartree_sim.ensembles.disorder.interface import Configurations
from hartree_sim.ensembles.sampling import Sampling
from hartree_sim.lattice import periodic
from hartree_sim.lattice.convolution import refuse_large_direct
from hartree_sim.models.interface import SITE_TOLERANCE, Check, Engine
from hartree_sim.solvers.krylov import norm
from hartree_sim.solvers.linear import solve_linear
from hartree_sim.solvers.nonlinear import HartreeSolver, refuse_unused_radius
from hartree_sim.theory.alloy import SpeciesTable
from hartree_sim.theory.bands.electrons import Electrons
from hartree_sim.theory.distributions import FIELDS
from hartree_sim.theory.linear_response import Fields
from hartree_sim.theory.order.linear_moments import identity_errors

Differences = Iterator[tuple[str, np.ndarray]]  # each check's name, and what should vanish

_ROUTE_PAIRS = (("direct", "k-space"), ("iteration", "k-space"), ("direct", "iteration"))
_SOLVER_TOLERANCE = 1e-12  # far below SITE_TOLERANCE, so that a failure is not the solver's
_ROUNDING = 1e-12  # a quantity this small has no relative error


def band_checks(
    engine: Engine,
    electrons: Electrons,
    draws: Configurations,
    sampling: Sampling,
    nonlinear: str | None,
) -> Iterator[Check]:
    """The site-by-site rows of ``validate``, on the first ``sampling.realizations`` of ``draws``.

    Each error is the largest difference, over the largest site energy if that is above 1. With a
    ``nonlinear`` method, further rows report how far the linear theory is from the full one.
    """
    n_sites = electrons.cell.n_sites
    refuse_large_direct(n_sites)
    refuse_unused_radius(nonlinear, sampling.radius)
    solver = HartreeSolver(electrons, nonlinear, sampling.radius) if nonlinear else None

    species = draws.species
    site_rows = draws.draw(0, sampling.realizations)  # [realization, site]: rows of ``species``
    # A last configuration of noise exercises every wavevector, even for an alloy without disorder.
    noise = np.random.default_rng(sampling.seed).uniform(-1, 1, n_sites)
    epsilon = np.vstack([species.energies()[site_rows], noise])
    scale = np.abs(epsilon).max(initial=1)
    response = electrons.response
    routes = {
        "direct": response.apply(epsilon, "direct"),
        "iteration": solve_linear(electrons, epsilon, tol=_SOLVER_TOLERANCE, max_iterations=200),
        "k-space": response.apply(epsilon, "transform"),
    }

    for differences in (
        _route_differences(routes),
        _sampler_differences(engine, draws, sampling, routes["iteration"]),
        _structure_factor_differences(electrons, species, site_rows, routes["iteration"]),
        _sum_rule_differences(electrons, routes["direct"], scale),
        _ewald_differences(electrons),
    ):
        for name, difference in differences:
            yield Check(name, float(np.abs(difference).max() / scale), SITE_TOLERANCE)

    if solver is not None:
        full = solver(epsilon[0])
        linear = response.apply(epsilon[0])
        for name, error in _linearisation_errors(full, linear, species, site_rows[0]):
            yield Check(f"linearisation: {name}", error)


def _route_differences(routes: dict[str, Fields]) -> Differences:
    """Every pair of routes, so that the one at fault appears in two failures."""
    for one, other in _ROUTE_PAIRS:
        for field in FIELDS:
            difference = getattr(routes[one], field) - getattr(routes[other], field)
            yield f"{field}: {one} vs {other}", difference


def _sampler_differences(
    engine: Engine, draws: Configurations, sampling: Sampling, iterated: Fields
) -> Differences:
    """The fast paths that ``simulate`` takes, against iteration."""
    for sites, difference in engine.sampled_errors(draws, sampling, iterated):
        yield f"ensemble at {sites} sites vs iteration", difference


def _structure_factor_differences(
    electrons: Electrons, species: SpeciesTable, site_rows: np.ndarray, iterated: Fields
) -> Differences:
    """With short-range order: the moments that the drawn cells' own structure factor implies."""
    if not species.is_correlated:
        return
    without_noise = Fields(iterated.delta_n[:-1], iterated.phi[:-1])
    spectra = electrons.response.spectra
    errors = identity_errors(spectra, species.energies(), species, site_rows, without_noise)
    for name, error in errors.items():
        yield f"measured structure factor: {name}", error


def _sum_rule_differences(electrons: Electrons, direct: Fields, scale: float) -> Differences:
    """Σ_j M_ij = 0, Σ_j M̃_ij = −1 and Σ δn = 0 if λ > 0; and Σ_j χ_ij = −dn/dμ."""
    if electrons.coupling > 0:
        uniform = electrons.response.apply(np.full(electrons.cell.n_sites, scale), "direct")
        yield "sum rule: sum of M is 0", uniform.delta_n
        yield "sum rule: sum of Mtilde is -1", uniform.phi + scale
        yield "sum rule: the cell is neutral", direct.delta_n.mean(axis=1)
    if electrons.approximation != "semiclassical":  # which drops B, and the rule with it
        slopes = electrons.smearing.slope(electrons.bands.energies - electrons.mu)
        minus_dn_dmu = electrons.spins * slopes.sum(axis=-1).mean()
        yield "sum rule: sum of chi is -dn/dmu", electrons.chi.sum() - minus_dn_dmu


def _ewald_differences(electrons: Electrons) -> Differences:
    """V_k from the sum by pair against that from the sum by wavevector, over the largest V_k."""
    if electrons.coupling > 0:
        by_pair = periodic.to_spectrum(electrons.real_space_coulomb)
        difference = (by_pair - electrons.screening.coulomb) / np.abs(by_pair).max()
        yield "Ewald: real space vs k-space", difference


def _linearisation_errors(
    full: Fields, linear: Fields, species: SpeciesTable, site_rows: np.ndarray
) -> Iterator[tuple[str, float]]:
    """The linear theory's relative errors on one configuration, whose species are ``site_rows``.

    An error of a species' mean or spread is positive where the linear theory overstates it.
    """
    for field in FIELDS:
        exact = getattr(full, field)
        approximate = getattr(linear, field)
        yield f"{field}, rms", _relative(norm(approximate - exact), norm(exact))

    sublattices = species.cell.crystal.sublattices
    for row in np.unique(site_rows):
        name = species.names[row]
        if len(sublattices) > 1:
            name = f"{sublattices[species.sublattice[row]]} {name}"
        is_species = site_rows == row
        for label, measure in (("mean", np.mean), ("spread", np.std)):
            exact = abs(measure(full.delta_n[is_species]))
            approximate = abs(measure(linear.delta_n[is_species]))
            yield f"{label} of delta_n on {name}", _relative(approximate - exact, exact)


def _relative(error: float, size: float) -> float:
    """error/size, or NaN where the size is only rounding."""
    return error / size if size > _ROUNDING else np.nan
