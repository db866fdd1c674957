"""A fitted alloy's lattice with one hardness ā on each atom of the unit cell.

A source τ, an electron's gain in energy, induces δn = X τ and φ = Y τ. X is the inverse of
H = ā + V + K W on neutral charges, and Y includes the shift c. Equation numbers are those of
docs/theory/fitted-closed-form.md. Spectra are [kx, ky, kz, atom, atom], as in ``lattice.periodic``.
"""

import numpy as np

from hartree_sim.coulomb.transform import PeriodicInteraction, TransformCoulomb
from hartree_sim.lattice import periodic
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.structures.neighbours.bonds import BondRange


class FittedLattice:
    """What all media on one supercell share, whatever their hardness.

    ``coulomb`` is V and ``interaction`` is V + K W, both in eV. ``bond_spectrum`` is W_k,
    which is 0 without a ``bond_range``. φ leaves out the shift c unless it ``has_shift``.
    """

    def __init__(
        self, cell: Supercell, K: float, bond_range: BondRange | None, has_shift: bool = True
    ) -> None:
        self.cell = cell
        self.has_shift = has_shift
        self.coulomb = TransformCoulomb(cell)
        self.interaction: PeriodicInteraction = self.coulomb
        self.bond_spectrum = np.zeros_like(self.coulomb.spectrum)
        if bond_range:
            self.interaction = self.coulomb.with_bonds(K, bond_range)
            self.bond_spectrum = self.coulomb.bonds(bond_range).spectrum

    def charge_spectrum(self, hardness: np.ndarray) -> np.ndarray:
        """X_k of (F3), in 1/eV, for the hardness ā[atom]."""
        return periodic.neutral_inverse(self.interaction.spectrum + np.diag(hardness))

    def spectra(self, hardness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """X_k of (F3) and Y_k of (F4), for the hardness ā[atom]."""
        charge = self.charge_spectrum(hardness)
        potential = periodic.product(self.coulomb.spectrum, charge)
        if not self.has_shift:
            return charge, potential
        # The shift c, the mean of τ − H δn, is uniform and so enters at k = 0 alone.
        stiffness = self.interaction.spectrum[0, 0, 0] + np.diag(hardness)
        shift = (np.eye(len(hardness)) - stiffness @ charge[0, 0, 0]).mean(axis=0)
        potential[0, 0, 0] += shift
        return charge, potential
