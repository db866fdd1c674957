"""Charges onto a periodic grid and potentials back, through a window eight points wide.

An atom's window starts at the grid point corners[atom] and has the weights windows[atom, axis].
Atoms are sorted into blocks of eight planes along x, so each touches its own block and the next.
"""

import math

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel
from hartree_sim.kernels.lanes import WIDTH, fma, load, load_from, splat, store, store_from


@kernel
def fill_windows(points: np.ndarray, sharpness: float, out: np.ndarray) -> None:
    """exp(β(√(1 − x²) − 1)) at the eight grid points around ``points``, given in grid steps."""
    half = WIDTH / 2
    for atom in range(len(points)):
        for axis in range(3):
            first = math.floor(points[atom, axis]) - points[atom, axis] - (half - 1)
            for i in range(WIDTH):
                x = (first + i) / half
                out[atom, axis, i] = math.exp(sharpness * (math.sqrt(max(1 - x * x, 0.0)) - 1))


@inlined
def _wrapped(index: int, period: int) -> int:
    """index % period, for an index below two periods."""
    return index - period if index >= period else index


@kernel
def spread_block(
    block: int,
    block_starts: np.ndarray,
    corners: np.ndarray,
    windows: np.ndarray,
    charges: np.ndarray,
    grid: np.ndarray,
) -> None:
    """Fill one block's planes. No other block writes there, so threads cannot change the sums."""
    _, ny, nz = grid.shape
    flat = grid.reshape(-1)
    first_plane = block * WIDTH
    flat[first_plane * ny * nz : (first_plane + WIDTH) * ny * nz] = 0
    block_before = (block - 1) % (len(block_starts) - 1)
    for source in (block_before, block):
        for atom in range(block_starts[source], block_starts[source + 1]):
            offset = corners[atom, 0] % WIDTH
            y = corners[atom, 1]
            z = corners[atom, 2]
            along_z = load(windows, 3 * atom + 2) * splat(charges[atom])
            # A window's first planes lie in its atom's block, and the others in the next.
            first = 0 if source == block else WIDTH - offset
            stop = WIDTH - offset if source == block else WIDTH
            for i in range(first, stop):
                plane = (first_plane + (offset + i) % WIDTH) * ny
                for j in range(WIDTH):
                    row = (plane + _wrapped(y + j, ny)) * nz
                    weight = windows[atom, 0, i] * windows[atom, 1, j]
                    if z + WIDTH <= nz:
                        before = load_from(flat, row + z)
                        store_from(flat, row + z, fma(along_z, splat(weight), before))
                    else:
                        for k in range(WIDTH):
                            share = weight * charges[atom] * windows[atom, 2, k]
                            flat[row + _wrapped(z + k, nz)] += share


@kernel
def gather(corners: np.ndarray, windows: np.ndarray, grid: np.ndarray, out: np.ndarray) -> None:
    """out[atom] is the grid's values under the atom's window: the transpose of spreading."""
    nx, ny, nz = grid.shape
    flat = grid.reshape(-1)
    lanes = np.empty(WIDTH)
    for atom in range(len(out)):
        x = corners[atom, 0]
        y = corners[atom, 1]
        z = corners[atom, 2]
        total = splat(0.0)
        for i in range(WIDTH):
            plane = _wrapped(x + i, nx) * ny
            in_plane = splat(0.0)
            for j in range(WIDTH):
                row = (plane + _wrapped(y + j, ny)) * nz
                if z + WIDTH <= nz:
                    values = load_from(flat, row + z)
                else:
                    for k in range(WIDTH):
                        lanes[k] = flat[row + _wrapped(z + k, nz)]
                    values = load(lanes, 0)
                in_plane = fma(values, splat(windows[atom, 1, j]), in_plane)
            total = fma(in_plane, splat(windows[atom, 0, i]), total)
        store(lanes, 0, total * load(windows, 3 * atom + 2))
        out[atom] = lanes.sum()
