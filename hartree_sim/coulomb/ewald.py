"""The periodic Coulomb interaction 1/r, by two Ewald sums that check one another.

A site's own charge is excluded and its images are included. A uniform background neutralises
each charge, which makes the result independent of the splitting parameter α.
"""

import math

import numpy as np

from hartree_sim.kernels import ewald
from hartree_sim.kernels.threads import over_ranges, serial_blas
from hartree_sim.lattice import geometry, periodic
from hartree_sim.lattice.supercell import Supercell

TOLERANCE = 1e-15
MATRIX_TOLERANCE = 1e-12  # looser, because every atom stores a row of plane waves
_ROWS = 96


class _PairSum:
    """The cutoffs, images and wavevectors of a pair sum in one periodic cell."""

    def __init__(self, vectors: np.ndarray, tolerance: float, sharpness: float) -> None:
        self.vectors = geometry.reduction(vectors) @ vectors
        volume = geometry.volume(vectors)
        depth = math.sqrt(-math.log(tolerance))
        # α exceeds the balanced √π/L by ``sharpness``: a plane wave costs far less than an erfc.
        self.alpha = sharpness * math.sqrt(math.pi) / volume ** (1 / 3)
        self.cutoff = depth / self.alpha
        self.reach = geometry.index_reach(self.vectors, self.cutoff)
        self.images = (
            np.array(list(np.ndindex(*(int(2 * r) + 1 for r in self.reach)))) @ self.vectors
        )
        reciprocal = 2 * np.pi * np.linalg.inv(self.vectors).T
        indices = geometry.lattice_points(reciprocal, 2 * self.alpha * depth)
        self.indices = indices[len(indices) // 2 + 1 :]  # one of each pair ±K
        squared = ((self.indices @ reciprocal) ** 2).sum(axis=1)
        self.amplitudes = np.sqrt(
            8 * np.pi / volume * np.exp(-squared / (4 * self.alpha**2)) / squared
        )
        self.background = -math.pi / (volume * self.alpha**2)

    def fractional(self, positions: np.ndarray) -> np.ndarray:
        return positions @ np.linalg.inv(self.vectors) % 1

    def waves(self, fractional: np.ndarray) -> np.ndarray:
        """Rows whose dot products are the smooth half of V."""
        waves = np.empty((len(fractional), len(self.indices)), complex)

        def fill(start: int, stop: int) -> None:
            rows = slice(start, stop)
            ewald.fill_plane_waves(fractional[rows], self.indices, self.amplitudes, waves[rows])

        over_ranges(fill, len(waves), _ROWS)
        return waves.view(float)

    def add_screened(self, targets: np.ndarray, sources: np.ndarray, out: np.ndarray) -> None:
        out += self.background
        ewald.add_screened_pairs(
            targets, sources, self.vectors, self.reach, self.images, self.alpha, self.cutoff, out
        )


def coulomb_matrix(vectors: np.ndarray, positions: np.ndarray) -> np.ndarray:
    """V_ij, (N, N), between atoms anywhere in a periodic cell."""
    pairs = _PairSum(vectors, MATRIX_TOLERANCE, sharpness=3.3)
    fractional = pairs.fractional(positions)
    waves = pairs.waves(fractional)
    matrix = np.empty((len(positions), len(positions)))

    def fill_rows(start: int, stop: int) -> None:
        start, stop = len(matrix) - stop, len(matrix) - start  # longest rows first, for balance
        rows = waves[start:stop] @ waves[:stop].T
        pairs.add_screened(fractional[start:stop], fractional[:stop], rows)
        matrix[start:stop, :stop] = rows
        matrix[:start, start:stop] = rows[:, :start].T

    with serial_blas:  # the threads here already fill the cores
        over_ranges(fill_rows, len(positions), _ROWS)
    return matrix


def coulomb_kernel(cell: Supercell) -> np.ndarray:
    """The kernel of V, summed pair by pair in real space."""
    atoms = len(cell.crystal.atoms)
    pairs = _PairSum(cell.vectors, TOLERANCE, sharpness=2)
    fractional = pairs.fractional(cell.positions)
    source_waves = pairs.waves(fractional[:atoms])
    kernel = np.empty((cell.n_sites, atoms))

    def fill_rows(start: int, stop: int) -> None:
        kernel[start:stop] = np.einsum("ik,jk", pairs.waves(fractional[start:stop]), source_waves)
        pairs.add_screened(fractional[start:stop], fractional[:atoms], kernel[start:stop])

    over_ranges(fill_rows, cell.n_sites, _ROWS)
    return kernel.reshape(*cell.size, atoms, atoms)


def coulomb_spectrum(cell: Supercell) -> np.ndarray:
    """The spectrum V_k, summed wavevector by wavevector.

    >>> rock_salt = coulomb_spectrum(Supercell("sc", size=2))[1, 1, 1]
    >>> print(f"{rock_salt.real.item():.12f}")
    -1.747564594633
    """
    crystal = cell.crystal
    atoms, volume = len(crystal.atoms), geometry.volume(crystal.vectors)
    basis = crystal.layout.basis - crystal.layout.basis[0]
    depth = math.sqrt(-math.log(TOLERANCE))
    # One FFT serves the screened half at every k, so a larger cell shifts work into that half.
    alpha = max(0.5, 1.4 / math.prod(cell.size) ** (1 / 9)) / volume ** (1 / 3)

    spread = np.linalg.norm(basis[:, None] - basis, axis=-1).max()
    screened = np.zeros((*cell.size, atoms, atoms))
    points = _sphere(crystal.vectors, depth / alpha + spread)
    ewald.fold_screened_lattice(points, basis, alpha, screened)
    spectrum = periodic.to_spectrum(screened)

    waves = _sphere(2 * np.pi * np.linalg.inv(cell.vectors).T, 2 * alpha * depth)
    ewald.fold_smooth_spectrum(waves, cell.size[2], basis, alpha, 4 * np.pi / volume, spectrum)
    spectrum[0, 0, 0] -= math.pi / (volume * alpha**2)
    return spectrum


def _sphere(vectors: np.ndarray, radius: float) -> ewald.Sphere:
    change = geometry.reduction(vectors)
    reduced = change @ vectors
    return reduced, change, geometry.index_reach(reduced, radius).astype(np.int64), float(radius)
