"""The clean crystal: its bands, Green's function and bare (Lindhard) response."""

import itertools

import numpy as np
import scipy.fft

from hartree_sim.lattice import periodic
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.bands.smearing import Poles, Smearing

_POINTS_AT_ONCE = 2**14  # of several poles, which then stay in the cache


class Bands:
    """H₀ on the supercell's wavevectors, with every hopping scaled by ``hopping``."""

    def __init__(self, cell: Supercell, hopping: float) -> None:
        self.cell, self.hopping = cell, hopping
        self.is_real = np.isrealobj(cell.crystal.layout.terms.amplitudes)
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
        rows, columns, cells, amplitudes = crystal.layout.terms
        orbitals = len(crystal.layout.levels)
        kernel = np.zeros((*self.cell.size, orbitals, orbitals), amplitudes.dtype)
        kernel[0, 0, 0] = np.diag(crystal.layout.levels)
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

    def _residues(self, row: int, column: int) -> np.ndarray | None:
        """Each band's share of G_k between two orbitals; None where it is 1."""
        if self._states is None:
            return None
        return self._states[..., row, :] * self._states[..., column, :].conj()

    def green_kernel(self, energy: complex, row: int) -> np.ndarray:
        """G(z) from orbital 0 of the first cell to orbital ``row`` of every cell."""
        residues = self._residues(row, 0)
        return scipy.fft.ifftn(
            ((1 if residues is None else residues) / (energy - self.energies)).sum(axis=-1)
        )

    def susceptibility(self, mu: float, poles: Poles, local: bool) -> np.ndarray:
        """The kernel χ_ij = Σ_p w_p Re G_ij G_ji for one spin, summed over each atom's orbitals.

        ``local`` keeps A = χ_ii alone.
        """
        atom_of, atoms = self.cell.crystal.layout.atom_of, len(self.cell.crystal.atoms)
        chi = np.zeros((*self.cell.size, atoms, atoms))
        for row, column in itertools.combinations_with_replacement(range(len(atom_of)), 2):
            a, b = atom_of[row], atom_of[column]
            if local and a == b:
                chi[0, 0, 0, a, a] += (1 + (row != column)) * self._local_pair(
                    mu, poles, row, column
                )
            elif not local:
                pair = self._pair(mu, poles, row, column)
                chi[..., b, a] += pair
                if row != column:
                    chi[..., a, b] += periodic.reflect(pair)
        return chi

    def _local_pair(self, mu: float, poles: Poles, row: int, column: int) -> float:
        residues, total = self._residues(row, column), 0.0
        for height, weight in zip(*poles, strict=True):
            resolvent = 1 / (complex(mu, height) - self.energies)
            if residues is None:
                total += weight * (resolvent.mean() ** 2).real
            else:
                there, back = (
                    (r * resolvent).sum(axis=-1).mean() for r in (residues, residues.conj())
                )
                total += weight * (there * back).real
        return total

    def _pair(self, mu: float, poles: Poles, row: int, column: int) -> np.ndarray:
        """χ between orbital ``column`` of every cell and orbital ``row`` of the first."""
        residues, pair = self._residues(row, column), np.zeros(self.cell.size)
        gaps, batch = mu - self.energies, max(1, _POINTS_AT_ONCE // self.energies.size)
        for start in range(0, len(poles.heights), batch):
            heights, weights = (values[start : start + batch] for values in poles)
            there = back = _green(gaps, residues, heights)
            if not self.is_real:  # without time reversal, the way back is another function
                mirrored = residues if residues is None else periodic.reflect(residues.conj())
                back = _green(periodic.reflect(gaps), mirrored, heights)
            pair += np.einsum("p,p...", weights, np.multiply(there, back, out=there).real)
        return pair


def _green(gaps: np.ndarray, residues: np.ndarray | None, heights: np.ndarray) -> np.ndarray:
    """G[pole, x, y, z], from Σ_band residue / (gap + i·height) at each wavevector."""
    heights = heights.reshape(-1, 1, 1, 1, 1)
    squares = gaps**2 + heights**2
    terms = np.empty(squares.shape, complex)
    np.divide(gaps, squares, out=terms.real)
    np.divide(-heights, squares, out=terms.imag)
    spectra = terms[..., 0] if residues is None else np.einsum("p...b,...b->p...", terms, residues)
    workers = periodic.fft_workers(spectra)
    return scipy.fft.fftn(
        spectra, axes=(1, 2, 3), norm="forward", overwrite_x=True, workers=workers
    )
