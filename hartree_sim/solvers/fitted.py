"""The equations of a fitted alloy on one cell, in eV and Å:

a_i δn_i + (V δn)_i + K (W δn)_i + c = b_i + Σ_j W_ij s_ij,    Σ δn = 0,    φ = V δn + c
"""

from collections.abc import Callable

import numpy as np

from hartree_sim.coulomb.interface import Coulomb, Interaction
from hartree_sim.display import Progress
from hartree_sim.errors import UnstableError
from hartree_sim.solvers.krylov import Converged, NotPositiveDefinite, conjugate_gradients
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
    progress: Progress | None = None,
) -> Solution:
    """δn and φ of one configuration.

    ``species`` numbers each atom among the rows of ``terms``, and ``start`` is a neutral guess.
    """
    hardness = terms.a[species]
    drive = _right_hand_side(coulomb, terms, species)
    interaction = coulomb.with_bonds(terms.K, terms.bond_range) if terms.bond_range else coulomb
    try:
        _require_definite(interaction, hardness)
        solve = neutral_solver(interaction, hardness, tol, start, progress)
        delta_n, residual, history = solve(drive)
    except NotPositiveDefinite:
        raise UnstableError(
            f"The parameters make the problem indefinite in this structure: hardnesses from "
            f"{hardness.min():.3g} eV do not outweigh the Madelung gain of a charge-density wave. "
            "Check that a is in eV and lengths in Å, or fit to a cell with this spacing."
        ) from None
    # The residual is what the equations leave over, so it gives V δn + c with no further sum.
    phi = drive - hardness * delta_n - residual
    if terms.bond_range:
        phi -= terms.K * coulomb.bonds(terms.bond_range)(delta_n)
    return Solution(delta_n, phi, np.array(history))


def neutral_solver(
    interaction: Interaction,
    hardness: np.ndarray,
    tol: float,
    start: np.ndarray | None = None,
    progress: Progress | None = None,
) -> Callable[[np.ndarray], Converged]:
    """Minimises ½ δn·(hardness + interaction) δn − drive·δn over neutral δn, for any drive."""
    response = interaction.preconditioner(hardness)

    def solve(drive: np.ndarray) -> Converged:
        return conjugate_gradients(
            operator=lambda charges: _neutral(hardness * charges + interaction(charges)),
            precondition=lambda residual: _neutral(response(residual)),
            rhs=_neutral(drive - drive[0]),  # equal drives give exact zeros
            tol=tol,
            max_iterations=_MOST_ITERATIONS,
            start=start,
            progress=progress,
        )

    return solve


def _right_hand_side(coulomb: Coulomb, terms: Terms, species: np.ndarray) -> np.ndarray:
    """b_i + Σ_j W_ij s_ij, over each shell."""
    drive = terms.b[species]
    for bond_range, s in terms.shells:
        bonds = coulomb.bonds(bond_range)
        for neighbour, shifts in enumerate(s.T):
            drive += shifts[species] * bonds((species == neighbour).astype(float))
    return drive


def _require_definite(interaction: Interaction, hardness: np.ndarray) -> None:
    """By a bound if it can; else by a random drive, since an ordered one can miss a mode."""
    if hardness.min() + interaction.floor > 0:
        return
    probe = np.random.default_rng(0).standard_normal(len(hardness))
    neutral_solver(interaction, hardness, _PROBE)(probe)


def _neutral(values: np.ndarray) -> np.ndarray:
    """The projection that removes the constant c, and keeps Σ δn = 0."""
    return values - values.mean()
