"""One DFT cell as the fit sees it: its charges under any terms, and their derivatives.

On neutral charges the equations read H δn = drive, with

    H = diag(a) + V + K W,    drive_i = b_i + Σ_j W_ij s_ij

Both are linear in the terms. A change of those therefore moves δn by the solution of
H dδn = d(drive) − (da + dK W) δn, which has the same matrix.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hartree_sim.coulomb.interface import Operator
from hartree_sim.coulomb.matrix import structure_matrix
from hartree_sim.coulomb.transform import TransformCoulomb
from hartree_sim.formats.charges.reading import DFTResult
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.solvers.fitted import neutral_solver
from hartree_sim.solvers.krylov import NotPositiveDefinite
from hartree_sim.structures.boxes import box
from hartree_sim.structures.neighbours.bonds import NEAREST_DISTANCE, bond_matrix
from hartree_sim.structures.neighbours.neighbourhood import Neighbourhood
from hartree_sim.theory.fitted.parameters import Terms
from hartree_sim.units import E_SQUARED

# The atoms up to which factorising H beats iterating. An ideal lattice iterates by cheap FFTs.
_LARGEST_DENSE_IDEAL = 400
_LARGEST_DENSE_DISPLACED = 3000
_ZONE_POINTS = 12  # along each axis: it holds the symmetry points of the cubic zones
_LARGEST_BASIS = 4  # atoms; the zone's grid has an eigenproblem of this size at each point
_CHARGE_TOLERANCE = 1e-10  # as in a prediction
_DERIVATIVE_TOLERANCE = 1e-7  # looser, since derivatives only steer the optimiser

# From drives (N, columns) and a tolerance, to the neutral charges (N, columns).
_Solver = Callable[[np.ndarray, float], np.ndarray]


class _DenseMatrices(NamedTuple):
    """The parts of H that no term changes, each (N, N)."""

    coulomb: np.ndarray  # V, in eV
    bonds: np.ndarray  # W


class FittedCell:
    """A cell of N atoms, whose ``species`` (N,) number each among the rows of the terms.

    ``next_shell`` sets the range of W, which all cells of one fit share.
    """

    def __init__(
        self,
        result: DFTResult,
        neighbourhood: Neighbourhood,
        species: np.ndarray,
        n_species: int,
        next_shell: float,
    ) -> None:
        structure = neighbourhood.structure
        self.coulomb = result.coulomb
        self.species = species
        self.bond_range = neighbourhood.bond_range(next_shell)
        # Both are (N, species): 1 for the atom's own species, and Σ_j W_ij over each species.
        self.occupancy = (species[:, None] == np.arange(n_species)).astype(float)
        self._bonds = self.coulomb.bonds(self.bond_range)
        self._neighbour_counts = _by_columns(self._bonds, self.occupancy)
        self._whole_lattice = _whole_lattice(neighbourhood)

        is_ideal = structure.ideal_lattice is not None
        largest_dense = _LARGEST_DENSE_IDEAL if is_ideal else _LARGEST_DENSE_DISPLACED
        self._dense = None
        if len(species) <= largest_dense:
            self._dense = _DenseMatrices(
                coulomb=E_SQUARED * structure_matrix(structure),
                bonds=bond_matrix(box(structure), structure.positions, self.bond_range).toarray(),
            )

    def least_hardness(self, K: float) -> float:
        """−min_k (V_k + K W_k), in eV: a crystal that soft would form a charge-density wave.

        It is 0 for a cell that is a piece of no known lattice.
        """
        if self._whole_lattice is None:
            return 0.0
        return -self._whole_lattice.with_bonds(K, self.bond_range).floor

    def charges(self, terms: Terms, changes: list[Terms]) -> tuple[np.ndarray, np.ndarray]:
        """δn (N,), and its derivative (N, changes) along each of ``changes`` of the terms."""
        solve = self._solver(terms)
        delta_n = solve(self._drive(terms)[:, None], _CHARGE_TOLERANCE)[:, 0]
        neighbours_charge = self._bonds(delta_n)
        right_hand_sides = [
            self._drive(change) - change.a[self.species] * delta_n - change.K * neighbours_charge
            for change in changes
        ]
        return delta_n, solve(np.column_stack(right_hand_sides), _DERIVATIVE_TOLERANCE)

    def _drive(self, terms: Terms) -> np.ndarray:
        """b_i + Σ_j W_ij s_ij, (N,), in eV."""
        from_neighbours = (terms.s[self.species] * self._neighbour_counts).sum(axis=1)
        return terms.b[self.species] + from_neighbours

    def _solver(self, terms: Terms) -> _Solver:
        """The inverse of H. It, or its use, raises NotPositiveDefinite for unstable terms."""
        hardness = terms.a[self.species]
        if self._dense is not None:
            return _cholesky_solver(self._dense, hardness, terms.K)
        interaction = self.coulomb.with_bonds(terms.K, self.bond_range)

        def iterate(drives: np.ndarray, tol: float) -> np.ndarray:
            solve = neutral_solver(interaction, hardness, tol)
            return _by_columns(lambda drive: solve(drive).solution, drives)

        return iterate


def _cholesky_solver(dense: _DenseMatrices, hardness: np.ndarray, K: float) -> _Solver:
    """Factorise P H P + ā (1 − P), where P removes the mean; it needs no tolerance.

    A neutral drive never excites the uniform charge, so any positive stiffness ā serves for that.
    """
    from scipy.linalg import cho_factor, cho_solve

    matrix = dense.coulomb + K * dense.bonds
    matrix[np.diag_indices_from(matrix)] += hardness
    # (P H P)_ij = H_ij − m_j − m_i + m̄ for the row means m, and ā (1 − P) adds ā/N everywhere.
    means = matrix.mean(axis=0)
    uniform_stiffness = hardness.mean() / len(means)
    matrix -= means
    matrix -= (means - means.mean() - uniform_stiffness)[:, None]
    try:
        factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
    except np.linalg.LinAlgError:
        raise NotPositiveDefinite from None

    def solve(drives: np.ndarray, _tol: float) -> np.ndarray:
        return cho_solve(factor, drives - drives.mean(axis=0), check_finite=False)

    return solve


def _by_columns(operator: Operator, columns: np.ndarray) -> np.ndarray:
    """``operator`` on each column of an array (N, columns); the copies are contiguous."""
    return np.column_stack([operator(column.copy()) for column in columns.T])


def _whole_lattice(neighbourhood: Neighbourhood) -> TransformCoulomb | None:
    """The crystal that the cell is a piece of, with the wavevectors that a small cell lacks."""
    ideal = neighbourhood.structure.ideal_lattice
    if ideal is not None and len(ideal.cell.crystal.atoms) <= _LARGEST_BASIS:
        return TransformCoulomb(Supercell(ideal.cell.crystal, _ZONE_POINTS))
    name = neighbourhood.cubic_lattice
    if name is None:
        return None
    lattice_constant = neighbourhood.bond_length / NEAREST_DISTANCE[name]
    return TransformCoulomb(Supercell(name, _ZONE_POINTS, lattice_constant, primitive=True))
