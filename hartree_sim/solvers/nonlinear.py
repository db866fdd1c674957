"""The full Hartree problem on an explicit supercell."""

import numpy as np
from numpy.typing import ArrayLike

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice import periodic
from hartree_sim.solvers.occupations import Diagonalisation, LocalZones
from hartree_sim.solvers.solution import Solution, not_converged, solve_each
from hartree_sim.theory.mixing import Anderson
from hartree_sim.theory.model import Model

NONLINEAR_METHODS = ("exact", "local")


class HartreeSolver:
    """Everything about one model that its configurations share."""

    def __init__(
        self,
        model: Model,
        method: str,
        radius: float | None = None,
        tol: float = 1e-10,
        max_iterations: int = 100,
    ) -> None:
        self.model = checks.instance("model", model, Model)
        method = checks.choice("method", method, NONLINEAR_METHODS)
        self.tol = checks.positive("tol", tol)
        self.max_iterations = checks.whole("max_iterations", max_iterations)
        if model.approximation == "semiclassical":
            raise InputError(
                "The semiclassical approximation exists only to first order. "
                "Use approximation 'quantum' for the full problem."
            )
        refuse_unused_radius(method, radius)
        self.occupations = (
            LocalZones(model, radius) if method == "local" else Diagonalisation(model)
        )
        self.response = model.response()
        self.screening = model._screening.dielectric_inverse()

    def __call__(self, epsilon: np.ndarray) -> Solution:
        model, grid, mixer, history = self.model, self.model.cell.size, Anderson(), []
        local_kernel = np.resize(model._local_kernel_by_atom, len(epsilon))
        # The linear answer, held to what a band can give or take, is the first guess.
        delta_n = self.response.apply(epsilon).delta_n
        delta_n *= min(1, 0.5 * model._spins / max(np.abs(delta_n).max(), 1e-300))
        for _ in range(self.max_iterations + 1):
            coulomb = periodic.apply_spectrum(model._screening.coulomb, grid, delta_n)
            induced, shift = self.occupations(epsilon + coulomb + local_kernel * delta_n)
            history.append(float(np.abs(induced - delta_n).max()))
            if history[-1] <= self.tol:
                return Solution(delta_n, coulomb + shift, np.array(history))
            step = periodic.apply_spectrum(self.screening, grid, induced - delta_n)
            delta_n = mixer.next(delta_n, step)
        remedy = "Raise max_iterations, eta or temperature, or weaken the disorder."
        raise not_converged("The Hartree iteration", history, self.tol, remedy)


def refuse_unused_radius(method: str | None, radius: float | None) -> None:
    if radius is not None and method != "local":
        raise InputError("radius belongs to method 'local'. Choose that method or leave it out.")


def solve_nonlinear(
    model: Model,
    epsilon: ArrayLike,
    method: str = "exact",
    *,
    radius: float | None = None,
    tol: float = 1e-10,
    max_iterations: int = 100,
) -> Solution:
    """Solve n_i = f(H₀ + ε + φ + g δn − μ)_ii to all orders in ε, keeping the cell neutral.

    ``"exact"`` diagonalises the cell. ``"local"`` costs O(N): it finds each n_i from the zone
    within ``radius`` of site i. The linear theory preconditions an Anderson iteration, whose
    residual is the largest change in any δn.

    >>> import hartree_sim as hs
    >>> model, weak = hs.Model(hs.Supercell("sc", 4)), 1e-3 * np.cos(np.arange(64))
    >>> full, linear = solve_nonlinear(model, weak), model.response().apply(weak)
    >>> bool(np.allclose(full.delta_n, linear.delta_n, rtol=0, atol=1e-9))
    True
    """
    values = checks.site_values(epsilon, checks.instance("model", model, Model).cell.n_sites)
    return solve_each(HartreeSolver(model, method, radius, tol, max_iterations), values)
