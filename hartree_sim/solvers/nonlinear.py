"""The full Hartree problem on an explicit supercell."""

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice import periodic
from hartree_sim.solvers.occupations import Diagonalisation, LocalZones
from hartree_sim.solvers.solution import Solution, not_converged
from hartree_sim.theory.bands.electrons import Electrons
from hartree_sim.theory.bands.mixing import Anderson

NONLINEAR_METHODS = ("exact", "local")


class HartreeSolver:
    """Everything about one model that its configurations share."""

    def __init__(
        self,
        electrons: Electrons,
        method: str,
        radius: float | None = None,
        tol: float = 1e-10,
        max_iterations: int = 100,
    ) -> None:
        self.electrons = electrons
        method = checks.choice("method", method, NONLINEAR_METHODS)
        self.tol = checks.positive("tol", tol)
        self.max_iterations = checks.whole("max_iterations", max_iterations)
        if electrons.approximation == "semiclassical":
            raise InputError(
                "The semiclassical approximation exists only to first order. "
                "Use approximation 'quantum' for the full problem."
            )
        refuse_unused_radius(method, radius)
        self.occupations = (
            LocalZones(electrons, radius) if method == "local" else Diagonalisation(electrons)
        )
        self.memory = self.occupations.memory
        self.response = electrons.response
        self.screening = electrons.screening.dielectric_inverse()

    def __call__(self, epsilon: np.ndarray) -> Solution:
        electrons, grid, mixer, history = self.electrons, self.electrons.cell.size, Anderson(), []
        local_kernel = np.resize(electrons.local_kernel, len(epsilon))
        # The linear answer, held to what a band can give or take, is the first guess.
        delta_n = self.response.apply(epsilon).delta_n
        delta_n *= min(1, 0.5 * electrons.spins / max(np.abs(delta_n).max(), 1e-300))
        for _ in range(self.max_iterations + 1):
            coulomb = periodic.apply_spectrum(electrons.screening.coulomb, grid, delta_n)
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
