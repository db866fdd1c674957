"""The equations of a fitted alloy on one cell, in eV and Å:

a_i δn_i + (V δn)_i + K (W δn)_i + c = b_i + Σ_j W_ij s_ij,    Σ δn = 0,    φ = V δn + c
"""

from collections.abc import Callable

import numpy as np

from hartree_sim.coulomb.interface import Coulomb, Interaction
from hartree_sim.errors import UnstableError
from hartree_sim.solvers.krylov import NotPositiveDefinite, conjugate_gradients
from hartree_sim.solvers.solution import Solution
from hartree_sim.theory.fitted.parameters import Terms

_MOST_ITERATIONS = 1000
_PROBE = 1e-7  # far below the share, 1/√N, that a random vector has in any one mode


def solve_charges(
    coulomb: Coulomb,
    terms: Terms,
    species: np.ndarray,
    tol: float = 1e-10,
    start: np.ndarray | None = None,
) -> Solution:
    """``species`` numbers each atom among the rows of ``terms``; ``start`` is a neutral guess."""
    a, drive, interaction = terms.a[species], terms.b[species], interaction_of(coulomb, terms)
    if terms.bonds:
        bonds = coulomb.bonds(terms.bonds)
        for other, column in enumerate(terms.s.T):
            drive += column[species] * bonds((species == other).astype(float))
    solve = neutral_solver(interaction, a, tol, start)
    try:
        if a.min() + interaction.floor <= 0:
            # An ordered drive can miss an unstable mode by symmetry; a random probe misses none.
            neutral_solver(interaction, a, _PROBE)(np.random.default_rng(0).standard_normal(len(a)))
        delta_n, history = solve(drive)
    except NotPositiveDefinite:
        raise UnstableError(
            f"The parameters make the problem indefinite in this structure: hardnesses from "
            f"{a.min():.3g} eV do not outweigh the Madelung gain of a charge-density wave. Check "
            "that a is in eV and lengths in Å, or fit to a cell with this spacing."
        ) from None
    potential = coulomb(delta_n)
    felt = interaction(delta_n) if terms.bonds else potential
    return Solution(delta_n, potential + (drive - a * delta_n - felt).mean(), np.array(history))


def interaction_of(coulomb: Coulomb, terms: Terms) -> Interaction:
    return coulomb.with_bonds(terms.K, terms.bonds) if terms.bonds else coulomb


def neutral_solver(
    interaction: Interaction, hardness: np.ndarray, tol: float, start: np.ndarray | None = None
) -> Callable[[np.ndarray], tuple[np.ndarray, list[float]]]:
    """Minimises ½ δn·(hardness + interaction) δn − drive·δn over neutral δn, for any drive."""
    precondition = interaction.preconditioner(hardness)

    def solve(drive: np.ndarray) -> tuple[np.ndarray, list[float]]:
        return conjugate_gradients(
            lambda charges: _neutral(hardness * charges + interaction(charges)),
            lambda residual: _neutral(precondition(residual)),
            _neutral(drive - drive[0]),  # equal drives give exact zeros
            tol,
            _MOST_ITERATIONS,
            start,
        )

    return solve


def _neutral(values: np.ndarray) -> np.ndarray:
    return values - values.mean()
