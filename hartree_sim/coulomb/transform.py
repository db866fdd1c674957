"""The Coulomb sum on an ideal lattice, as a product in k-space."""

from functools import cached_property

import numpy as np

from hartree_sim.coulomb.ewald import coulomb_spectrum
from hartree_sim.coulomb.interface import Coulomb, Interaction, Operator
from hartree_sim.lattice import periodic
from hartree_sim.lattice.supercell import Grid, Supercell
from hartree_sim.structures.neighbours.bonds import BondRange, bond_kernel
from hartree_sim.units import E_SQUARED


class PeriodicInteraction(Interaction):
    """Any spectrum on a supercell. ``sites`` maps the caller's order onto the cell's."""

    def __init__(self, spectrum: np.ndarray, grid: Grid, sites: np.ndarray | slice) -> None:
        self.spectrum, self.grid, self.sites = spectrum, grid, sites

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        ordered = np.empty_like(charges)
        ordered[self.sites] = charges
        return periodic.apply_spectrum(self.spectrum, self.grid, ordered)[self.sites]

    @cached_property
    def floor(self) -> float:
        return periodic.neutral_eigenvalues(self.spectrum, self.grid).min(initial=0)

    def stiff_enough(self, hardness: float) -> float:
        """``hardness``, raised if need be so that its uniform medium is positive definite."""
        return max(hardness, -1.1 * self.floor)

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        """The inverse for a uniform medium with the mean hardness."""
        stiffness = self.stiff_enough(hardness.mean()) * np.eye(self.spectrum.shape[-1])
        return self.like(periodic.neutral_inverse(self.spectrum + stiffness))

    def like(self, spectrum: np.ndarray) -> "PeriodicInteraction":
        return PeriodicInteraction(spectrum, self.grid, self.sites)


class TransformCoulomb(PeriodicInteraction, Coulomb):
    method = "transform"

    def __init__(self, cell: Supercell, sites: np.ndarray | None = None) -> None:
        order = slice(None) if sites is None else sites
        super().__init__(E_SQUARED * coulomb_spectrum(cell), cell.size, order)
        self.cell, self._bonds = cell, dict[BondRange, PeriodicInteraction]()

    def bonds(self, bond_range: BondRange) -> PeriodicInteraction:
        if bond_range not in self._bonds:
            kernel = bond_kernel(self.cell, bond_range)
            self._bonds[bond_range] = self.like(periodic.to_spectrum(kernel))
        return self._bonds[bond_range]

    def with_bonds(self, strength: float, bond_range: BondRange) -> PeriodicInteraction:
        return self.like(self.spectrum + strength * self.bonds(bond_range).spectrum)
