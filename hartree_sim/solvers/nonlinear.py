"""The full Hartree problem on an explicit supercell.

    n_i = f(H₀ + ε + φ + g δn − μ)_ii        φ = λV δn + c

μ is that of the clean crystal, and c keeps the cell neutral. This is the model of Ho et al.,
section II A, before it is expanded in ε.
"""

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.lattice import periodic
from hartree_sim.solvers.occupations import Diagonalisation, LocalZones
from hartree_sim.solvers.solution import Solution, not_converged
from hartree_sim.theory.bands.electrons import Electrons
from hartree_sim.theory.bands.mixing import Anderson

NONLINEAR_METHODS = ("exact", "local")
_REMEDY = "Raise max_iterations, eta or temperature, or weaken the disorder."


class HartreeSolver:
    """Everything about one model that its configurations share. Call it on each of them.

    The arguments are those of ``solve_nonlinear``. ``memory`` is the bytes that one call needs.
    """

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
        self.dielectric_inverse = electrons.screening.dielectric_inverse()

    def __call__(self, epsilon: np.ndarray) -> Solution:
        """Iterate δn for site energies (N,), until no site's changes by more than ``tol``."""
        grid = self.electrons.cell.size
        coulomb = self.electrons.screening.coulomb
        local_kernel = np.resize(self.electrons.local_kernel, len(epsilon))
        mixer = Anderson()
        history = []
        delta_n = self._first_guess(epsilon)
        for _ in range(self.max_iterations + 1):
            madelung = periodic.apply_spectrum(coulomb, grid, delta_n)
            induced, shift = self.occupations(epsilon + madelung + local_kernel * delta_n)
            residual = induced - delta_n
            history.append(float(np.abs(residual).max()))
            if history[-1] <= self.tol:
                return Solution(delta_n, madelung + shift, np.array(history))
            # A Newton step, with the clean crystal's Jacobian in place of the true one.
            step = periodic.apply_spectrum(self.dielectric_inverse, grid, residual)
            delta_n = mixer.next(delta_n, step)
        raise not_converged("The Hartree iteration", history, self.tol, _REMEDY)

    def _first_guess(self, epsilon: np.ndarray) -> np.ndarray:
        """The linear δn, scaled down if it exceeds what a half-filled band can give or take."""
        delta_n = self.response.apply(epsilon).delta_n
        largest = np.abs(delta_n).max()
        limit = 0.5 * self.electrons.spins
        if largest > limit:
            delta_n *= limit / largest
        return delta_n


def refuse_unused_radius(method: str | None, radius: float | None) -> None:
    """Refuse a zone's radius beside a method that has no zones, rather than ignore it."""
    if radius is not None and method != "local":
        raise InputError("radius belongs to method 'local'. Choose that method or leave it out.")
