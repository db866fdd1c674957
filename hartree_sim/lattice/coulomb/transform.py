"""The Coulomb sum on an ideal lattice, as a product in k-space."""

import numpy as np

from hartree_sim.lattice import periodic
from hartree_sim.lattice.coulomb.ewald import coulomb_spectrum
from hartree_sim.lattice.coulomb.interface import Coulomb, Operator
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.units import E_SQUARED


class TransformCoulomb(Coulomb):
    """On an ideal lattice, by transforms. ``sites`` maps the caller's order onto the cell's."""

    method = "transform"

    def __init__(self, cell: Supercell, sites: np.ndarray | None = None) -> None:
        self.grid, self.sites = cell.size, slice(None) if sites is None else sites
        self.spectrum = E_SQUARED * coulomb_spectrum(cell)
        self.floor = periodic.neutral_eigenvalues(self.spectrum, self.grid).min(initial=0)

    def _apply(self, spectrum: np.ndarray, values: np.ndarray) -> np.ndarray:
        ordered = np.empty_like(values)
        ordered[self.sites] = values
        return periodic.apply_spectrum(spectrum, self.grid, ordered)[self.sites]

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        return self._apply(self.spectrum, charges)

    def preconditioner(self, hardness: np.ndarray) -> Operator:
        """The mean medium, stiffened if need be so that it is positive definite."""
        atoms = self.spectrum.shape[-1]
        mean = max(hardness.mean(), -1.1 * self.floor)
        medium = self.spectrum + mean * np.eye(atoms)
        # Any stiffness serves the uniform charge, which is projected out.
        neutral = np.eye(atoms) - 1 / atoms
        medium[0, 0, 0] = neutral @ medium[0, 0, 0] @ neutral + mean / atoms
        inverse = periodic.inverse(medium)
        return lambda residual: self._apply(inverse, residual)
