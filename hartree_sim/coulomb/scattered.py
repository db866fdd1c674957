"""What the Coulomb sums for atoms off a lattice share: their bonds, and their preconditioner."""

import math
from functools import cached_property

import numpy as np

from hartree_sim.coulomb.interface import Coulomb, Operator
from hartree_sim.coulomb.short_range import Clusters
from hartree_sim.coulomb.thomas_fermi import ThomasFermiResponse, packed_density
from hartree_sim.structures.boxes import box
from hartree_sim.structures.neighbours.bonds import BondRange, bond_operator
from hartree_sim.structures.pairs import PairOperator, nearest_distance
from hartree_sim.structures.structure import Structure
from hartree_sim.units import E_SQUARED

_MADELUNG = 1.6  # at short waves, V is about −1.6 e² over the distance between neighbours
# In spacings between neighbours.
_SHELL_DIAMETER = 1.1  # wider shells have less self-energy, but more overlap
_VACUUM = 8


class ScatteredCoulomb(Coulomb):
    """A sum over atoms anywhere. ``spacing`` is their typical distance to the closest other."""

    def __init__(self, structure: Structure) -> None:
        self.structure = structure
        self.n_atoms = len(structure)
        self.spacing = nearest_distance(box(structure), structure.positions)
        self.density = packed_density(self.spacing)
        self._bonds: dict[BondRange, Operator] = {}
        self._responses: dict[float, Operator] = {}

    @cached_property
    def clusters(self) -> Clusters:
        """For all sums of short range. Images across an open direction lie beyond any of them."""
        vectors = box(self.structure, _VACUUM * self.spacing)
        return Clusters(vectors, self.structure.positions, self.density)

    @cached_property
    def floor(self) -> float:
        """A bound after Onsager, J. Phys. Chem. 43, 189 (1939), which spares a solver its probe.

        Spread over shells of radius R, any neutral charges have a positive energy. V is their
        interaction, less the self-energy 1/R, plus a term where two shells overlap. By Gershgorin's
        theorem, that term takes away no more than its largest sum over one atom's pairs.
        """
        diameter = _SHELL_DIAMETER * self.spacing

        def overlap(r: np.ndarray) -> np.ndarray:
            return (1 - r / diameter) ** 2 / r

        positions = self.structure.positions
        overlaps = PairOperator(box(self.structure, 2 * diameter), positions, diameter, overlap)
        return -E_SQUARED * (2 / diameter + overlaps(np.ones(len(positions))).max())

    def bonds(self, bond_range: BondRange) -> Operator:
        """W from a table of the bonds."""
        if bond_range not in self._bonds:
            positions = self.structure.positions
            self._bonds[bond_range] = bond_operator(box(self.structure), positions, bond_range)
        return self._bonds[bond_range]

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        """The response of a uniform metal, whose hardness the Madelung term has softened."""
        madelung = _MADELUNG * E_SQUARED / self.spacing
        stiffness = max(hardness.mean() - madelung, 0.2 * hardness.mean())
        stiffness = 2.0 ** round(math.log2(stiffness))  # so that the steps of a fit can share it
        if stiffness not in self._responses:
            response = ThomasFermiResponse(self.structure, self.clusters, self.spacing, stiffness)
            self._responses[stiffness] = response
        return self._responses[stiffness]

    def prepare(self, hardness: np.ndarray) -> None:
        """The floor and the preconditioner, which are both kept."""
        _ = self.floor, self.preconditioner(hardness)
