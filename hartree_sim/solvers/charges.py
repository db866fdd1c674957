"""The species-dependent equations a_i δn_i + (V δn)_i + c = b_i, Σ δn = 0, in eV and Å."""

import numpy as np

from hartree_sim.errors import UnstableError
from hartree_sim.lattice.coulomb.interface import Coulomb
from hartree_sim.solvers.krylov import NotPositiveDefinite, conjugate_gradients
from hartree_sim.solvers.solution import Solution


def solve_charges(
    coulomb: Coulomb, a: np.ndarray, b: np.ndarray, tol: float = 1e-10, max_iterations: int = 1000
) -> Solution:
    """Minimise ½ δn·(a + V)δn − b·δn over neutral δn, by conjugate gradients."""
    mean_medium = coulomb.preconditioner(a)

    def neutral(values: np.ndarray) -> np.ndarray:
        return values - values.mean()

    def solve(rhs: np.ndarray) -> tuple[np.ndarray, list[float]]:
        return conjugate_gradients(
            lambda charges: neutral(a * charges + coulomb(charges)),
            lambda residual: neutral(mean_medium(residual)),
            neutral(rhs - rhs[0]),  # equal intercepts give exact zeros
            tol,
            max_iterations,
        )

    try:
        if a.min() + coulomb.floor <= 0:
            # An ordered b can miss an unstable mode by symmetry; a random probe misses none.
            solve(np.random.default_rng(0).standard_normal(len(a)))
        delta_n, history = solve(b)
    except NotPositiveDefinite:
        raise UnstableError(
            f"The parameters make the problem indefinite in this structure: hardnesses from "
            f"{a.min():.3g} eV do not outweigh the Madelung gain of a charge-density wave. Check "
            "that a is in eV and lengths in Å, or fit to a cell with this spacing."
        ) from None
    potential = coulomb(delta_n)
    return Solution(delta_n, potential + (b - a * delta_n - potential).mean(), np.array(history))
