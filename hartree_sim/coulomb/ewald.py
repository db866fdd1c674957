"""The periodic Coulomb interaction 1/r, by two Ewald sums that check one another.

    V(r) = Σ_R erfc(α|r + R|)/|r + R| + (4π/Ω) Σ_{K≠0} exp(−K²/4α² + iK·r)/K² − π/(Ω α²)

The three terms are the screened half, the smooth half, and a uniform background that neutralises
each charge and makes the sum independent of α. A site's own charge is excluded and its images are
included. Both halves are cut where they fall to exp(−depth²): at r = depth/α and K = 2α·depth.
"""

import math

import numpy as np

from hartree_sim.kernels import ewald
from hartree_sim.kernels.threads import over_ranges, serial_blas
from hartree_sim.lattice import geometry, periodic
from hartree_sim.lattice.supercell import Supercell

TOLERANCE = 1e-15
MATRIX_TOLERANCE = 1e-12  # looser, because every atom stores a row of plane waves
_ROWS = 96  # sites that a thread takes at a time


class _PairSum:
    """The cutoffs, images and wavevectors of a pair sum in one periodic cell."""

    def __init__(self, vectors: np.ndarray, tolerance: float, sharpness: float) -> None:
        self.vectors = geometry.reduction(vectors) @ vectors
        volume = geometry.volume(vectors)
        depth = math.sqrt(-math.log(tolerance))
        # α exceeds the balanced √π/L by ``sharpness``: a plane wave costs far less than an erfc.
        self.alpha = sharpness * math.sqrt(math.pi) / volume ** (1 / 3)
        self.background = -math.pi / (volume * self.alpha**2)

        cutoff = depth / self.alpha
        extent = geometry.fractional_extent(self.vectors, cutoff)
        counts = [int(2 * cells) + 1 for cells in extent]
        shifts = np.array(list(np.ndindex(*counts))) @ self.vectors
        self.images = ewald.Images(self.vectors, extent, shifts, cutoff)

        reciprocal = 2 * np.pi * np.linalg.inv(self.vectors).T
        indices = geometry.lattice_points(reciprocal, 2 * self.alpha * depth)
        self.indices = indices[len(indices) // 2 + 1 :]  # one of each pair ±K
        k_squared = ((self.indices @ reciprocal) ** 2).sum(axis=1)
        gaussian = np.exp(-k_squared / (4 * self.alpha**2))
        self.amplitudes = np.sqrt(8 * np.pi / volume * gaussian / k_squared)

    def fractional(self, positions: np.ndarray) -> np.ndarray:
        """Positions in the reduced cell, between 0 and 1."""
        return positions @ np.linalg.inv(self.vectors) % 1

    def waves(self, fractional: np.ndarray) -> np.ndarray:
        """Rows (sites, 2 × wavevectors) whose dot products are the smooth half of V."""
        waves = np.empty((len(fractional), len(self.indices)), complex)

        def fill(start: int, stop: int) -> None:
            rows = slice(start, stop)
            ewald.fill_plane_waves(fractional[rows], self.indices, self.amplitudes, waves[rows])

        over_ranges(fill, len(waves), _ROWS)
        return waves.view(float)

    def add_screened(self, targets: np.ndarray, sources: np.ndarray, out: np.ndarray) -> None:
        """Add the screened half and the background to out[target, source]."""
        out += self.background
        ewald.add_screened_pairs(targets, sources, self.images, self.alpha, out)


def coulomb_matrix(vectors: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """V_ij, (N, N), between atoms anywhere in a periodic cell."""
    n_atoms = len(positions)
    pairs = _PairSum(vectors, MATRIX_TOLERANCE, sharpness=3.3)
    fractional = pairs.fractional(positions)
    waves = pairs.waves(fractional)
    matrix = np.empty((n_atoms, n_atoms))

    def fill_lower_triangle(first_from_end: int, last_from_end: int) -> None:
        # The longest rows come first, so that the threads finish together.
        start = n_atoms - last_from_end
        stop = n_atoms - first_from_end
        rows = waves[start:stop] @ waves[:stop].T
        pairs.add_screened(fractional[start:stop], fractional[:stop], rows)
        matrix[start:stop, :stop] = rows
        matrix[:start, start:stop] = rows[:, :start].T

    with serial_blas:  # the threads here already fill the cores
        over_ranges(fill_lower_triangle, n_atoms, _ROWS)
    return matrix


def coulomb_kernel(cell: Supercell) -> np.ndarray:
    """V[x, y, z, target, source], from the first unit cell, summed pair by pair in real space."""
    atoms = len(cell.crystal.atoms)
    pairs = _PairSum(cell.vectors, TOLERANCE, sharpness=2)
    fractional = pairs.fractional(cell.positions)
    sources = fractional[:atoms]
    source_waves = pairs.waves(sources)
    kernel = np.empty((cell.n_sites, atoms))

    def fill_rows(start: int, stop: int) -> None:
        targets = fractional[start:stop]
        kernel[start:stop] = np.einsum("ik,jk", pairs.waves(targets), source_waves)
        pairs.add_screened(targets, sources, kernel[start:stop])

    over_ranges(fill_rows, cell.n_sites, _ROWS)
    return kernel.reshape(*cell.size, atoms, atoms)


def coulomb_spectrum(cell: Supercell) -> np.ndarray:
    """V_k[kx, ky, kz, target, source], for kz ≥ 0, summed wavevector by wavevector.

    >>> rock_salt = coulomb_spectrum(Supercell("sc", size=2))[1, 1, 1]
    >>> print(f"{rock_salt.real.item():.12f}")
    -1.747564594633
    """
    crystal = cell.crystal
    atoms = len(crystal.atoms)
    volume = geometry.volume(crystal.vectors)
    basis = crystal.layout.basis - crystal.layout.basis[0]
    depth = math.sqrt(-math.log(TOLERANCE))
    # One FFT serves the screened half at every k, so a larger cell shifts work into that half.
    alpha = max(0.5, 1.4 / math.prod(cell.size) ** (1 / 9)) / volume ** (1 / 3)

    basis_width = np.linalg.norm(basis[:, None] - basis, axis=-1).max()
    points = _sphere(crystal.vectors, depth / alpha + basis_width)
    screened = np.zeros((*cell.size, atoms, atoms))
    ewald.fold_screened_lattice(points, basis, alpha, screened)
    spectrum = periodic.to_spectrum(screened)

    reciprocal = 2 * np.pi * np.linalg.inv(cell.vectors).T
    waves = _sphere(reciprocal, 2 * alpha * depth)
    ewald.fold_smooth_spectrum(waves, cell.size[2], basis, alpha, 4 * np.pi / volume, spectrum)
    spectrum[0, 0, 0] -= math.pi / (volume * alpha**2)
    return spectrum


def _sphere(vectors: np.ndarray, radius: float) -> ewald.Sphere:
    """The points of the lattice ``vectors`` within ``radius``."""
    change = geometry.reduction(vectors)
    reduced = change @ vectors
    extent = geometry.fractional_extent(reduced, radius).astype(np.int64)
    return ewald.Sphere(reduced, change, extent, float(radius))
