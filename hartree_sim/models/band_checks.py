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


def band_checks(
    engine: Engine,
    electrons: Electrons,
    draws: Configurations,
    sampling: Sampling,
    nonlinear: str | None,
) -> Iterator[Check]:
    n_sites = electrons.cell.n_sites
    refuse_large_direct(n_sites)
    refuse_unused_radius(nonlinear, sampling.radius)
    solver = HartreeSolver(electrons, nonlinear, sampling.radius) if nonlinear else None
    rows = draws.draw(0, sampling.realizations)
    # Noise exercises every wavevector, even for an alloy without disorder.
    noise = np.random.default_rng(sampling.seed).uniform(-1, 1, n_sites)
    epsilon = np.vstack([draws.species.energies()[rows], noise])
    response, scale = electrons.response, np.abs(epsilon).max(initial=1)
    routes = {
        "direct": response.apply(epsilon, "direct"),
        "iteration": solve_linear(electrons, epsilon, tol=1e-12, max_iterations=200),
        "k-space": response.apply(epsilon, "transform"),
    }

    def check(name: str, difference: np.ndarray) -> Check:
        return Check(name, float(np.abs(difference).max() / scale), SITE_TOLERANCE)

    for one, other in (("direct", "k-space"), ("iteration", "k-space"), ("direct", "iteration")):
        for field in FIELDS:
            difference = getattr(routes[one], field) - getattr(routes[other], field)
            yield check(f"{field}: {one} vs {other}", difference)
    for sites, difference in engine.sampled_errors(draws, sampling, routes["iteration"]):
        yield check(f"ensemble at {sites} sites vs iteration", difference)
    if draws.species.is_correlated:
        solved = Fields(routes["iteration"].delta_n[:-1], routes["iteration"].phi[:-1])
        energies = draws.species.energies()
        for name, miss in identity_errors(
            response.spectra, energies, draws.species, rows, solved
        ).items():
            yield check(f"measured structure factor: {name}", miss)

    if electrons.coupling > 0:
        uniform = response.apply(np.full(n_sites, scale), "direct")
        yield check("sum rule: sum of M is 0", uniform.delta_n)
        yield check("sum rule: sum of Mtilde is -1", uniform.phi + scale)
        yield check("sum rule: the cell is neutral", routes["direct"].delta_n.mean(axis=1))
    if electrons.approximation != "semiclassical":
        slopes = electrons.smearing.slope(electrons.bands.energies - electrons.mu)
        compressibility = electrons.spins * slopes.sum(axis=-1).mean()
        yield check("sum rule: sum of chi is -dn/dmu", electrons.chi.sum() - compressibility)
    if electrons.coupling > 0:
        coulomb = periodic.to_spectrum(electrons.real_space_coulomb)
        difference = (coulomb - electrons.screening.coulomb) / np.abs(coulomb).max()
        yield check("Ewald: real space vs k-space", difference)
    if solver:
        full, linear = solver(epsilon[0]), response.apply(epsilon[0])
        for name, error in _linearisation_errors(full, linear, draws.species, rows[0]):
            yield Check(f"linearisation: {name}", error)


def _linearisation_errors(
    full: Fields, linear: Fields, species: SpeciesTable, held: np.ndarray
) -> Iterator[tuple[str, float]]:
    def relative(error: float, size: float) -> float:
        return error / size if size > 1e-12 else np.nan

    for field in FIELDS:
        exact, approximate = getattr(full, field), getattr(linear, field)
        yield f"{field}, rms", relative(norm(approximate - exact), norm(exact))
    sublattices = species.cell.crystal.sublattices
    for row in np.unique(held):
        name, rows = species.names[row], held == row
        if len(sublattices) > 1:
            name = f"{sublattices[species.sublattice[row]]} {name}"
        for label, measure in (("mean", np.mean), ("spread", np.std)):
            exact, approximate = (abs(measure(f.delta_n[rows])) for f in (full, linear))
            yield f"{label} of delta_n on {name}", relative(approximate - exact, exact)
