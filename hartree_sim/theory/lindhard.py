"""The clean crystal: its bands, Green's function and bare (Lindhard) response."""

import numpy as np
import scipy.fft

from hartree_sim.lattice import periodic
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.smearing import Poles, Smearing


class Bands:
    """H₀ on the supercell's wavevectors, with every hopping scaled by ``hopping``."""

    def __init__(self, cell: Supercell, hopping: float) -> None:
        self.cell, self.hopping = cell, hopping
        self.is_real = np.isrealobj(cell.crystal._terms.amplitudes)
        kernel = self.kernel()
        blocks = scipy.fft.fftn(
            kernel, axes=periodic.CELL_AXES, workers=periodic.fft_workers(kernel)
        )
        if blocks.shape[-1] == 1:
            self.energies, self._states = blocks[..., 0].real.copy(), None
        else:
            self.energies, self._states = np.linalg.eigh(blocks)
        self.lowest, self.highest = float(self.energies.min()), float(self.energies.max())

    def kernel(self) -> np.ndarray:
        """H₀ as a periodic kernel over orbitals."""
        crystal = self.cell.crystal
        rows, columns, cells, amplitudes = crystal._terms
        orbitals = len(crystal._levels)
        kernel = np.zeros((*self.cell.size, orbitals, orbitals), amplitudes.dtype)
        kernel[0, 0, 0] = np.diag(crystal._levels)
        np.add.at(kernel, (*(-cells % self.cell.size).T, rows, columns), self.hopping * amplitudes)
        return kernel

    def reach(self, mu: float) -> float:
        """The distance from μ to the further band edge."""
        return max(self.highest - mu, mu - self.lowest)

    def orbital_occupations(self, smearing: Smearing, mu: float) -> np.ndarray:
        """The occupation of each orbital of the unit cell, for one spin."""
        occupations = smearing.occupation(self.energies - mu)
        if self._states is not None:
            occupations = (np.abs(self._states) ** 2 * occupations[..., None, :]).sum(axis=-1)
        return occupations.mean(axis=periodic.CELL_AXES)

    def green_spectrum(self, energy: complex) -> np.ndarray:
        """G_k(z) = (z − H_k)⁻¹."""
        resolvent = (1 / (energy - self.energies))[..., None, :]
        if self._states is None:
            return resolvent
        return (self._states * resolvent) @ self._states.conj().swapaxes(-1, -2)

    def green_kernel(self, energy: complex) -> np.ndarray:
        """G_ij(z) as a periodic kernel over orbitals."""
        spectrum = self.green_spectrum(energy)
        workers = periodic.fft_workers(spectrum)
        return scipy.fft.ifftn(spectrum, axes=periodic.CELL_AXES, overwrite_x=True, workers=workers)

    def susceptibility(self, mu: float, poles: Poles, local: bool) -> np.ndarray:
        """The kernel χ_ij = Σ_p w_p Re G_ij G_ji for one spin, summed over each atom's orbitals.

        ``local`` keeps A = χ_ii alone.
        """
        crystal = self.cell.crystal
        orbitals, atoms = len(crystal._levels), len(crystal.atoms)
        chi = np.zeros((*((1, 1, 1) if local else self.cell.size), orbitals, orbitals))
        for height, weight in zip(*poles, strict=True):
            energy = complex(mu, height)
            if local:
                green = self.green_spectrum(energy).mean(axis=periodic.CELL_AXES, keepdims=True)
            else:
                green = self.green_kernel(energy)
            back = green if self.is_real else periodic.reflect(green).swapaxes(-1, -2)
            chi += weight * (green * back).real
        if orbitals > atoms:
            firsts = np.searchsorted(crystal._atom_of, np.arange(atoms))
            chi = np.add.reduceat(np.add.reduceat(chi, firsts, axis=-1), firsts, axis=-2)
        if not local:
            return chi
        kernel = np.zeros((*self.cell.size, atoms, atoms))
        kernel[0, 0, 0] = np.diag(np.diag(chi[0, 0, 0]))
        return kernel
