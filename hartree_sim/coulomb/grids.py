"""The smooth part of 1/r on one FFT grid, with the window of Barnett, Magland and af Klinteberg.

SIAM J. Sci. Comput. 41, C479 (2019). At eight points wide, its aliasing lies below the error of
truncating the spectrum, so the grid need only hold the wavevectors that matter.
"""

import math
from collections.abc import Callable
from functools import cache, partial

import numpy as np
import scipy.fft

from hartree_sim.kernels.lanes import WIDTH, lane_array
from hartree_sim.kernels.mesh import WINDOW_DEGREE, Windows, gather, spread_block
from hartree_sim.kernels.threads import over_ranges
from hartree_sim.lattice import geometry, periodic
from hartree_sim.lattice.supercell import Grid

_SHARPNESS = 2.5 * WIDTH  # β of the window exp(β(√(1 − x²) − 1))
_ROWS = 2048  # atoms that a thread takes at a time
_PLANES = 4 * WIDTH  # and planes of a grid
_POINTS = 2**15  # and the least count of its points that are worth a thread

# A kernel's Fourier transform, as a function of k² and of k along the third vector.
Influence = Callable[[np.ndarray, np.ndarray], np.ndarray]


def grid_shape(vectors: np.ndarray, wavenumber: float) -> Grid:
    """Fast sizes that hold every |k| up to ``wavenumber``; x is two or more whole blocks."""
    least = np.ceil(wavenumber * np.linalg.norm(vectors, axis=1) / np.pi)
    x, y, z = least.astype(int).tolist()
    blocks = max(2, math.ceil(x / WIDTH))
    return (
        WIDTH * scipy.fft.next_fast_len(blocks, real=True),
        scipy.fft.next_fast_len(max(y, WIDTH), real=True),
        scipy.fft.next_fast_len(max(z, WIDTH), real=True),
    )


class GridSum:
    """Convolves charges at ``positions`` with a periodic kernel, given by its Fourier transform.

    The charges are spread onto the grid, multiplied by the kernel in k-space, and gathered.
    """

    def __init__(
        self, vectors: np.ndarray, positions: np.ndarray, wavenumber: float, influence: Influence
    ) -> None:
        self.shape = grid_shape(vectors, wavenumber)
        nx, ny, nz = self.shape
        points = positions @ np.linalg.inv(vectors) % 1 * self.shape  # in grid steps
        corners = (np.floor(points).astype(np.int64) - (WIDTH // 2 - 1)) % self.shape

        # In this order, consecutive atoms touch nearly the same grid points.
        blocks = corners[:, 0] // WIDTH
        self.order = np.argsort((blocks * ny + corners[:, 1]) * nz + corners[:, 2], kind="stable")
        self.block_starts = np.append(0, np.bincount(blocks, minlength=nx // WIDTH).cumsum())
        self.windows = Windows(
            corners=corners.astype(np.int32)[self.order],
            offsets=(2 * (points % 1) - 1)[self.order],
            polynomials=_window_polynomials(),
        )
        self.spectrum = _spectrum(self.shape, vectors, influence)

    def __call__(self, charges: np.ndarray) -> np.ndarray:
        """The potential at each atom, with that of its own charge."""
        waves = self._spread(charges[self.order])
        workers = periodic.fft_workers(waves)
        waves = scipy.fft.fft(waves, axis=0, overwrite_x=True, workers=workers)

        def multiply(start: int, stop: int) -> None:
            waves[start:stop] *= self.spectrum[start:stop]

        over_ranges(multiply, len(waves), _PLANES)
        waves = scipy.fft.ifft(waves, axis=0, norm="forward", overwrite_x=True, workers=workers)
        potential = np.empty_like(charges)
        potential[self.order] = self._gather(waves)
        return potential

    def _spread(self, charges: np.ndarray) -> np.ndarray:
        """The charges on the grid, transformed along y and z while each block is in the cache."""
        waves = np.empty(self.spectrum.shape, complex)

        def spread(block: int) -> None:
            planes = np.empty((WIDTH, *self.shape[1:]))
            spread_block(block, self.block_starts, self.windows, charges, planes)
            waves[block * WIDTH : (block + 1) * WIDTH] = scipy.fft.rfft2(planes)

        self._over_blocks(spread)
        return waves

    def _gather(self, waves: np.ndarray) -> np.ndarray:
        """The way back. The real grid takes the place of the waves, so that memory holds one."""
        nz = self.shape[2]
        grid = waves.view(float)  # its rows are longer than nz

        def transform(block: int) -> None:
            planes = slice(block * WIDTH, (block + 1) * WIDTH)
            rows = scipy.fft.ifft(waves[planes], axis=1, norm="forward", overwrite_x=True)
            grid[planes, :, :nz] = scipy.fft.irfft(rows, nz, norm="forward")

        self._over_blocks(transform)
        values = np.empty(len(self.order))
        over_ranges(partial(gather, self.windows, grid, nz, values), len(values), _ROWS)
        return values

    def _over_blocks(self, function: Callable[[int], None]) -> None:
        def take(start: int, stop: int) -> None:
            for block in range(start, stop):
                function(block)

        blocks = len(self.block_starts) - 1
        over_ranges(take, blocks, max(1, blocks * _POINTS // math.prod(self.shape)))


def _window(x: np.ndarray) -> np.ndarray:
    """From x = −1 to 1, which spans eight grid steps."""
    return np.exp(_SHARPNESS * (np.sqrt(1 - x**2) - 1))


@cache
def _window_polynomials() -> np.ndarray:
    """For each of the eight points, its weight as a polynomial in the atom's offset."""
    offsets = np.polynomial.chebyshev.chebpts1(4 * WINDOW_DEGREE)
    steps = np.arange(WIDTH) - (WIDTH // 2 - 1) - (offsets[:, None] + 1) / 2
    polynomials = lane_array(WINDOW_DEGREE + 1)
    polynomials[:] = np.polyfit(offsets, _window(steps / (WIDTH / 2)), WINDOW_DEGREE)
    return polynomials


def _spectrum(shape: Grid, vectors: np.ndarray, influence: Influence) -> np.ndarray:
    """The kernel over the window's transform, squared; 0 at k = 0, which neutrality removes."""
    nx, ny, nz = shape
    h = np.fft.fftfreq(nx, 1 / nx)  # Miller indices
    k = np.fft.fftfreq(ny, 1 / ny)
    m = np.arange(nz // 2 + 1.0)
    along_x = _deconvolution(h, nx)
    along_y = _deconvolution(k, ny)
    along_z = _deconvolution(m, nz)

    reciprocal = 2 * np.pi * np.linalg.inv(vectors).T
    in_plane = k[:, None, None] * reciprocal[1] + m[:, None] * reciprocal[2]  # (ny, nz/2 + 1, 3)
    along_third = in_plane @ vectors[2] / np.linalg.norm(vectors[2])
    # k² is a parabola in h.
    constant = np.einsum("...i,...i", in_plane, in_plane)
    linear = 2 * in_plane @ reciprocal[0]
    quadratic = reciprocal[0] @ reciprocal[0]
    plane_factors = np.outer(along_y, along_z) / geometry.volume(vectors)
    spectrum = np.empty((nx, ny, len(m)))

    def fill(start: int, stop: int) -> None:
        for i in range(start, stop):
            squared = constant + h[i] * (linear + h[i] * quadratic)
            if i == 0:
                squared[0, 0] = 1  # any value but 0, since this entry is dropped
            spectrum[i] = influence(squared, along_third) * along_x[i] * plane_factors

    over_ranges(fill, nx, _PLANES)
    spectrum[0, 0, 0] = 0
    return spectrum


@cache
def _quadrature() -> tuple[np.ndarray, np.ndarray]:
    return np.polynomial.legendre.leggauss(8 * WIDTH)


def _deconvolution(indices: np.ndarray, points: int) -> np.ndarray:
    """1/ŵ² along one axis, which undoes the window of spreading and that of gathering."""
    nodes, weights = _quadrature()
    window = weights * _window(nodes)
    phases = np.pi * WIDTH * np.outer(indices / points, nodes)
    factors = (WIDTH / 2 * (np.cos(phases) * window).sum(axis=1)) ** -2
    if points % 2 == 0:  # on a skewed grid, the Nyquist wave's two signs differ in length
        factors[points // 2] = 0
    return factors
