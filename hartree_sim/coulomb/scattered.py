"""What the Coulomb sums for atoms off a lattice share: their bonds, and their preconditioner."""

import math

import numpy as np

from hartree_sim.coulomb.interface import Coulomb, Operator
from hartree_sim.coulomb.thomas_fermi import ThomasFermiResponse, packed_density
from hartree_sim.structures.boxes import box
from hartree_sim.structures.neighbours.bonds import BondRange, bond_matrix
from hartree_sim.structures.pairs import nearest_distance
from hartree_sim.structures.structure import Structure
from hartree_sim.units import E_SQUARED

_MADELUNG = 1.6  # at short waves, V is about −1.6 e² over the distance between neighbours


class ScatteredCoulomb(Coulomb):
    """A sum over atoms anywhere. ``spacing`` is their typical distance to the closest other."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.spacing = nearest_distance(box(structure), structure.positions)
        self.density = packed_density(self.spacing)
        self._bonds: dict[BondRange, Operator] = {}
        self._responses: dict[float, Operator] = {}

    def bonds(self, bond_range: BondRange) -> Operator:
        """W as a sparse matrix."""
        if bond_range not in self._bonds:
            matrix = bond_matrix(box(self.structure), self.structure.positions, bond_range)
            self._bonds[bond_range] = matrix.dot
        return self._bonds[bond_range]

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        """The response of a uniform metal, whose hardness the Madelung term has softened."""
        madelung = _MADELUNG * E_SQUARED / self.spacing
        stiffness = max(hardness.mean() - madelung, 0.2 * hardness.mean())
        stiffness = 2.0 ** round(math.log2(stiffness))  # so that the steps of a fit can share it
        if stiffness not in self._responses:
            response = ThomasFermiResponse(self.structure, self.spacing, stiffness)
            self._responses[stiffness] = response
        return self._responses[stiffness]
