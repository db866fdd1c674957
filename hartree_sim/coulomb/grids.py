"""The smooth part of 1/r on one FFT grid, with the window of Barnett, Magland and af Klinteberg.

SIAM J. Sci. Comput. 41, C479 (2019). At eight points wide, its aliasing lies below the error of
truncating the spectrum, so the grid need only hold the wavevectors that matter.
"""

from collections.abc import Callable

import numpy as np
import scipy.fft

from hartree_sim.kernels.lanes import WIDTH, lane_array
from hartree_sim.kernels.mesh import fill_windows, gather, spread_block
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.lattice import geometry, periodic
from hartree_sim.lattice.supercell import Grid

_SHARPNESS = 2.5 * WIDTH
_ROWS = 16_384

Influence = Callable[[np.ndarray, np.ndarray], np.ndarray]  # of k², and of k along the third axis


def grid_shape(vectors: np.ndarray, wavenumber: float) -> Grid:
    """Fast sizes that hold every |k| up to ``wavenumber``; x is two or more whole blocks."""
    x, y, z = np.ceil(wavenumber * np.linalg.norm(vectors, axis=1) / np.pi).astype(int).tolist()
    blocks, y, z = (
        scipy.fft.next_fast_len(n, real=True)
        for n in (max(2, -(-x // WIDTH)), max(y, WIDTH), max(z, WIDTH))
    )
    return WIDTH * blocks, y, z


class GridSum:
    """Convolves charges at ``positions`` with a periodic kernel, given by its Fourier transform."""

    def __init__(
        self, vectors: np.ndarray, positions: np.ndarray, wavenumber: float, influence: Influence
    ) -> None:
        self.shape = grid_shape(vectors, wavenumber)
        points = positions @ np.linalg.inv(vectors) % 1 * self.shape
        corners = (np.floor(points).astype(np.int64) - (WIDTH // 2 - 1)) % self.shape
        blocks = corners[:, 0] // WIDTH
        self.order = np.argsort(
            (blocks * self.shape[1] + corners[:, 1]) * self.shape[2] + corners[:, 2], kind="stable"
        )
        self.block_starts = np.append(
            0, np.bincount(blocks, minlength=self.shape[0] // WIDTH).cumsum()
        )
        self.corners, points, self.windows = (
            corners[self.order],
            points[self.order],
            lane_array(len(points), 3),
        )
        over_ranges(
            lambda i, j: fill_windows(points[i:j], _SHARPNESS, self.windows[i:j]),
            len(points),
            _ROWS,
        )
        self.spectrum = self._spectrum(vectors, influence)

    def _spectrum(self, vectors: np.ndarray, influence: Influence) -> np.ndarray:
        """The kernel over the window's transform, squared; 0 at k = 0, which neutrality removes."""
        nx, ny, nz = self.shape
        indices = np.fft.fftfreq(nx, 1 / nx), np.fft.fftfreq(ny, 1 / ny), np.arange(nz // 2 + 1.0)
        x, y, z = (_window_transform(m / n) ** -2 for m, n in zip(indices, self.shape, strict=True))
        for factors, n in zip((x, y, z), self.shape, strict=True):
            if n % 2 == 0:  # on a skewed grid, the Nyquist wave's two signs differ in length
                factors[n // 2] = 0
        reciprocal = 2 * np.pi * np.linalg.inv(vectors).T
        in_plane = indices[1][:, None, None] * reciprocal[1] + indices[2][:, None] * reciprocal[2]
        third = in_plane @ vectors[2] / np.linalg.norm(vectors[2])
        spectrum = np.empty((nx, ny, len(z)))

        def fill(start: int, stop: int) -> None:
            for i in range(start, stop):
                k = in_plane + indices[0][i] * reciprocal[0]
                squared = np.einsum("...i,...i", k, k)
                squared[0, 0] += i == 0
                spectrum[i] = influence(squared, third) * x[i] * y[:, None] * z

        over_ranges(fill, nx, 4 * WIDTH)
        spectrum[0, 0, 0] = 0
        spectrum /= geometry.volume(vectors)
        return spectrum

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        ordered, grid = charges[self.order], np.empty(self.shape)
        atoms, blocks = (self.corners, self.windows), len(self.block_starts) - 1

        def spread(start: int, stop: int) -> None:
            for block in range(start, stop):
                spread_block(block, self.block_starts, *atoms, ordered, grid)

        over_ranges(spread, blocks, max(1, blocks * _ROWS // len(charges)))
        workers = periodic.fft_workers(grid)
        waves = scipy.fft.rfftn(grid, workers=workers)
        over_ranges(
            lambda i, j: np.multiply(waves[i:j], self.spectrum[i:j], out=waves[i:j]),
            len(waves),
            4 * WIDTH,
        )
        waves = scipy.fft.ifftn(
            waves, axes=(0, 1), norm="forward", overwrite_x=True, workers=workers
        )
        smooth = scipy.fft.irfft(waves, self.shape[2], norm="forward", workers=workers)
        over_ranges(
            lambda i, j: gather(self.corners[i:j], self.windows[i:j], smooth, ordered[i:j]),
            len(ordered),
            _ROWS,
        )
        potential = np.empty_like(ordered)
        potential[self.order] = ordered
        return potential


def _window_transform(frequencies: np.ndarray) -> np.ndarray:
    """In cycles for each grid step."""
    nodes, weights = np.polynomial.legendre.leggauss(8 * WIDTH)
    window = weights * np.exp(_SHARPNESS * (np.sqrt(1 - nodes**2) - 1))
    return WIDTH / 2 * (np.cos(np.pi * WIDTH * np.outer(frequencies, nodes)) * window).sum(axis=1)
