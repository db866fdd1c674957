"""The clean crystal: its bands, Green's function and bare (Lindhard) response.

Ho et al. (section II B) write A = χ_ii and B_ij = χ_ij as −(1/π) ∫^μ Im G_ij(ω + iη)² dω. Turned
onto the imaginary axis, that is the short sum over the poles of ``smearing.py`` that is used here.
"""

import itertools

import numpy as np
import scipy.fft

from hartree_sim.lattice import periodic
from hartree_sim.lattice.supercell import Supercell
from hartree_sim.theory.bands.smearing import Poles, Smearing

_POINTS_AT_ONCE = 2**14  # of several poles, which then stay in the cache


class Bands:
    """H₀ on the supercell's wavevectors, with every hopping scaled by ``hopping``.

    Attributes
    ----------
    energies : (nx, ny, nz, bands)
        Ascending at each wavevector, on the full grid of an FFT.
    lowest, highest : float
        The band edges.
    is_real : bool
        Whether all hoppings are real, so that time reversal gives G_ij = G_ji.
    """

    def __init__(self, cell: Supercell, hopping: float) -> None:
        self.cell = cell
        self.hopping = hopping
        self.is_real = np.isrealobj(cell.crystal.layout.terms.amplitudes)
        kernel = self.kernel()
        workers = periodic.fft_workers(kernel)
        blocks = scipy.fft.fftn(kernel, axes=periodic.CELL_AXES, workers=workers)
        # The eigenvectors are [kx, ky, kz, orbital, band]. One orbital needs none.
        if blocks.shape[-1] == 1:
            self.energies = blocks[..., 0].real.copy()
            self._states = None
        else:
            self.energies, self._states = np.linalg.eigh(blocks)
        self.lowest = float(self.energies.min())
        self.highest = float(self.energies.max())

    def kernel(self) -> np.ndarray:
        """H₀ as a periodic kernel [dx, dy, dz, orbital, orbital]."""
        layout = self.cell.crystal.layout
        terms = layout.terms
        orbitals = len(layout.levels)
        kernel = np.zeros((*self.cell.size, orbitals, orbitals), terms.amplitudes.dtype)
        kernel[0, 0, 0] = np.diag(layout.levels)
        # A kernel's d is the row's cell less the column's. In a small cell, bonds may share a d.
        dx, dy, dz = (-terms.cells % self.cell.size).T
        np.add.at(kernel, (dx, dy, dz, terms.rows, terms.columns), self.hopping * terms.amplitudes)
        return kernel

    def extent(self, mu: float) -> float:
        """The largest |E − μ|: the distance from μ to the further band edge."""
        return max(self.highest - mu, mu - self.lowest)

    def orbital_occupations(self, smearing: Smearing, mu: float) -> np.ndarray:
        """The occupation of each orbital of the unit cell, (orbitals,), for one spin."""
        occupations = smearing.occupation(self.energies - mu)
        if self._states is not None:
            occupations = (np.abs(self._states) ** 2 * occupations[..., None, :]).sum(axis=-1)
        return occupations.mean(axis=periodic.CELL_AXES)

    def _residues(self, row: int, column: int) -> np.ndarray | None:
        """⟨row|k, band⟩⟨k, band|column⟩, shaped like ``energies``; None where it is simply 1.

        The Green's function between the two orbitals is G_k(z) = Σ_band residue / (z − energy).
        """
        if self._states is None:
            return None
        return self._states[..., row, :] * self._states[..., column, :].conj()

    def green_kernel(self, energy: complex, row: int) -> np.ndarray:
        """G(z) from orbital 0 of the first cell to orbital ``row`` of every cell, (nx, ny, nz)."""
        residues = self._residues(row, 0)
        numerators = 1 if residues is None else residues
        spectrum = (numerators / (energy - self.energies)).sum(axis=-1)
        return scipy.fft.ifftn(spectrum)

    def susceptibility(self, mu: float, poles: Poles, local: bool) -> np.ndarray:
        """The kernel χ_ij = Σ_p w_p Re G_ij G_ji for one spin, summed over each atom's orbitals.

        It is [dx, dy, dz, atom, atom]. ``local`` keeps A = χ_ii alone, as the semiclassical
        approximation does (Ho et al., section V B).
        """
        atom_of = self.cell.crystal.layout.atom_of
        atoms = len(self.cell.crystal.atoms)
        chi = np.zeros((*self.cell.size, atoms, atoms))
        # χ is symmetric, so each pair of orbitals is computed once and counted in both orders.
        for row, column in itertools.combinations_with_replacement(range(len(atom_of)), 2):
            a = atom_of[row]
            b = atom_of[column]
            if not local:
                pair = self._pair_response(mu, poles, row, column)
                chi[..., b, a] += pair
                if row != column:
                    chi[..., a, b] += periodic.reflect(pair)
            elif a == b:
                orders = 1 if row == column else 2
                chi[0, 0, 0, a, a] += orders * self._local_pair_response(mu, poles, row, column)
        return chi

    def _local_pair_response(self, mu: float, poles: Poles, row: int, column: int) -> float:
        """χ between two orbitals of one cell, where G is a mean over k and needs no transform."""
        residues = self._residues(row, column)
        total = 0.0
        for height, weight in zip(poles.heights, poles.weights, strict=True):
            resolvent = 1 / (complex(mu, height) - self.energies)
            if residues is None:
                total += weight * (resolvent.mean() ** 2).real
            else:
                g_ij = (residues * resolvent).sum(axis=-1).mean()
                g_ji = (residues.conj() * resolvent).sum(axis=-1).mean()
                total += weight * (g_ij * g_ji).real
        return total

    def _pair_response(self, mu: float, poles: Poles, row: int, column: int) -> np.ndarray:
        """χ[x, y, z] between orbital ``column`` of every cell and orbital ``row`` of the first."""
        residues = self._residues(row, column)
        gaps = mu - self.energies
        chi = np.zeros(self.cell.size)
        batch = max(1, _POINTS_AT_ONCE // self.energies.size)
        for start in range(0, len(poles.heights), batch):
            heights = poles.heights[start : start + batch]
            weights = poles.weights[start : start + batch]
            g_ij = _green(gaps, residues, heights)
            if self.is_real:
                g_ji = g_ij
            else:  # without time reversal, the way back has the conjugate residues at −k
                mirrored = None if residues is None else periodic.reflect(residues.conj())
                g_ji = _green(periodic.reflect(gaps), mirrored, heights)
            products = np.multiply(g_ij, g_ji, out=g_ij)
            chi += np.einsum("p,p...", weights, products.real)
        return chi


def _green(gaps: np.ndarray, residues: np.ndarray | None, heights: np.ndarray) -> np.ndarray:
    """G[pole, x, y, z] = (1/cells) Σ_k exp(−i k·d) Σ_band residue / (gap + i·height).

    ``gaps``, which are μ − E, and ``residues`` are [kx, ky, kz, band]. ``heights`` is (poles,).
    """
    heights = heights.reshape(-1, 1, 1, 1, 1)
    # 1/(gap + i·height) by two real divisions, which is faster than a complex one.
    squared_moduli = gaps**2 + heights**2
    resolvents = np.empty(squared_moduli.shape, complex)
    np.divide(gaps, squared_moduli, out=resolvents.real)
    np.divide(-heights, squared_moduli, out=resolvents.imag)
    if residues is None:
        spectra = resolvents[..., 0]
    else:
        spectra = np.einsum("p...b,...b->p...", resolvents, residues)
    workers = periodic.fft_workers(spectra)
    return scipy.fft.fftn(
        spectra, axes=(1, 2, 3), norm="forward", overwrite_x=True, workers=workers
    )
