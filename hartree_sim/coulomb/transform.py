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
        self.spectrum = spectrum
        self.grid = grid
        self.sites = sites

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        ordered = np.empty_like(charges)
        ordered[self.sites] = charges
        return periodic.apply_spectrum(self.spectrum, self.grid, ordered)[self.sites]

    @cached_property
    def floor(self) -> float:
        """The least eigenvalue on neutral charges, or 0 if none is negative."""
        return periodic.neutral_eigenvalues(self.spectrum, self.grid).min(initial=0)

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        """The inverse for a uniform medium with the mean hardness, raised if that is unstable."""
        stable_hardness = max(hardness.mean(), -1.1 * self.floor)
        on_site = stable_hardness * np.eye(self.spectrum.shape[-1])
        return self._with_spectrum(periodic.neutral_inverse(self.spectrum + on_site))

    def _with_spectrum(self, spectrum: np.ndarray) -> "PeriodicInteraction":
        """Another operator on the same sites."""
        return PeriodicInteraction(spectrum, self.grid, self.sites)


class TransformCoulomb(PeriodicInteraction, Coulomb):
    """e²V on an ideal lattice. ``sites`` gives each atom's site, unless they are in its order."""

    method = "transform"

    def __init__(self, cell: Supercell, sites: np.ndarray | None = None) -> None:
        order = slice(None) if sites is None else sites
        super().__init__(E_SQUARED * coulomb_spectrum(cell), cell.size, order)
        self.cell = cell
        self.n_atoms = cell.n_sites
        self._bonds: dict[BondRange, PeriodicInteraction] = {}

    def bonds(self, bond_range: BondRange) -> PeriodicInteraction:
        """W by its spectrum."""
        if bond_range not in self._bonds:
            spectrum = periodic.to_spectrum(bond_kernel(self.cell, bond_range))
            self._bonds[bond_range] = self._with_spectrum(spectrum)
        return self._bonds[bond_range]

    def with_bonds(self, strength: float, bond_range: BondRange) -> PeriodicInteraction:
        """e²V + strength · W as one spectrum, so that it takes one transform."""
        return self._with_spectrum(self.spectrum + strength * self.bonds(bond_range).spectrum)
