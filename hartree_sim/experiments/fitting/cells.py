"""One DFT cell as the fit sees it: its charges under any terms, and their derivatives."""

from collections.abc import Callable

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

_LARGEST_DENSE = {True: 400, False: 3000}  # atoms, on an ideal lattice or not; then iterating wins
_ZONE_POINTS = 12  # along each axis: it holds the symmetry points of the cubic zones
_DERIVATIVE_TOLERANCE = 1e-7


class FittedCell:
    """``species`` numbers each atom among the rows of the terms."""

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
        self.holds = (species[:, None] == np.arange(n_species)).astype(float)
        self.bonds = self.coulomb.bonds(self.bond_range)
        self.neighbours = _by_columns(self.bonds, self.holds)
        self.lattice = _whole_lattice(neighbourhood)
        self.matrices = None
        if len(species) <= _LARGEST_DENSE[structure.ideal_lattice is not None]:
            bonds = bond_matrix(box(structure), structure.positions, self.bond_range).toarray()
            self.matrices = E_SQUARED * structure_matrix(structure), bonds

    def least_hardness(self, K: float) -> float:
        """At or below it, a crystal of that hardness would form a charge-density wave."""
        return -self.lattice.with_bonds(K, self.bond_range).floor if self.lattice else 0.0

    def charges(self, terms: Terms, changes: list[Terms]) -> tuple[np.ndarray, np.ndarray]:
        """δn, and as columns its derivative along each of ``changes``."""
        solve = self._solver(terms)
        delta_n = solve(self._drive(terms)[:, None], 1e-10)[:, 0]
        bonded = self.bonds(delta_n)
        pushes = [self._drive(c) - c.a[self.species] * delta_n - c.K * bonded for c in changes]
        return delta_n, solve(np.column_stack(pushes), _DERIVATIVE_TOLERANCE)

    def _drive(self, terms: Terms) -> np.ndarray:
        return terms.b[self.species] + (terms.s[self.species] * self.neighbours).sum(axis=1)

    def _solver(self, terms: Terms) -> Callable[[np.ndarray, float], np.ndarray]:
        """From columns of drives, and a tolerance, to columns of neutral charges."""
        from scipy.linalg import cho_factor, cho_solve

        hardness = terms.a[self.species]
        if self.matrices is None:
            interaction = self.coulomb.with_bonds(terms.K, self.bond_range)

            def iterate(drives: np.ndarray, tol: float) -> np.ndarray:
                solve = neutral_solver(interaction, hardness, tol)
                return _by_columns(lambda drive: solve(drive)[0], drives)

            return iterate
        matrix = self.matrices[0] + terms.K * self.matrices[1]
        matrix[np.diag_indices_from(matrix)] += hardness
        # Projected onto neutral charges; any stiffness serves the uniform one.
        means = matrix.mean(axis=0)
        matrix -= means
        matrix -= (means - means.mean() - hardness.mean() / len(means))[:, None]
        try:
            factor = cho_factor(matrix, overwrite_a=True, check_finite=False)
        except np.linalg.LinAlgError:
            raise NotPositiveDefinite from None
        return lambda drives, _: cho_solve(factor, drives - drives.mean(axis=0), check_finite=False)


def _by_columns(operator: Operator, columns: np.ndarray) -> np.ndarray:
    return np.column_stack([operator(column.copy()) for column in columns.T])


def _whole_lattice(neighbourhood: Neighbourhood) -> TransformCoulomb | None:
    """The crystal that the cell is a piece of, with the wavevectors that a small cell lacks."""
    ideal = neighbourhood.structure.ideal_lattice
    if ideal and len(ideal.cell.crystal.atoms) <= 4:
        return TransformCoulomb(Supercell(ideal.cell.crystal, _ZONE_POINTS))
    name = neighbourhood.cubic_lattice
    if name is None:
        return None
    edge = neighbourhood.bond_length / NEAREST_DISTANCE[name]
    return TransformCoulomb(Supercell(name, _ZONE_POINTS, edge, primitive=True))
