"""A fitted alloy's lattice with one hardness ā on each atom of the unit cell.

A source τ, an electron's gain in energy, induces δn = X τ and φ = Y τ, where X is the inverse of
ā + V + K W on neutral charges and Y includes the shift c.
"""

import numpy as np

from hartree_sim.coulomb.transform import PeriodicInteraction, TransformCoulomb
from hartree_sim.lattice import periodic
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.structures.neighbours.bonds import BondRange


class FittedLattice:
    """What all media on one supercell share."""

    def __init__(self, cell: Supercell, K: float, bond_range: BondRange | None) -> None:
        self.cell, self.coulomb = cell, TransformCoulomb(cell)
        self.interaction: PeriodicInteraction = self.coulomb
        self.bonds = np.zeros_like(self.coulomb.spectrum)
        if bond_range:
            self.interaction = self.coulomb.with_bonds(K, bond_range)
            self.bonds = self.coulomb.bonds(bond_range).spectrum

    def charge_spectrum(self, hardness: np.ndarray) -> np.ndarray:
        """X_k."""
        return periodic.neutral_inverse(self.interaction.spectrum + np.diag(hardness))

    def spectra(self, hardness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """X_k and Y_k."""
        charge = self.charge_spectrum(hardness)
        potential = periodic.product(self.coulomb.spectrum, charge)
        stiffness = self.interaction.spectrum[0, 0, 0] + np.diag(hardness)
        potential[0, 0, 0] += (np.eye(len(hardness)) - stiffness @ charge[0, 0, 0]).mean(axis=0)
        return charge, potential
