"""Charges onto a periodic grid and potentials back, through a window eight points wide.

An atom's window starts at the grid point corners[atom]. Its weights are found anew at every call.
Atoms are sorted into blocks of eight planes along x, so each touches its own block and the next.
"""

from typing import Any, NamedTuple

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel
from hartree_sim.kernels.lanes import WIDTH, fma, load, load_from, splat, store, store_from

WINDOW_DEGREE = 11


class Windows(NamedTuple):
    """Where the atoms lie on the grid, and the shape of their window."""

    corners: np.ndarray  # (atoms, 3)
    offsets: np.ndarray  # (atoms, 3): within a grid step, from −1 to 1
    polynomials: np.ndarray  # (WINDOW_DEGREE + 1, WIDTH): in the offset, from the highest power


@inlined
def _fill_weights(windows: Windows, atom: int, weights: np.ndarray) -> None:
    """weights[axis] at an atom's eight grid points."""
    for axis in range(3):
        offset = splat(windows.offsets[atom, axis])
        value = load(windows.polynomials, 0)
        for power in range(1, WINDOW_DEGREE + 1):
            value = fma(value, offset, load(windows.polynomials, power))
        store(weights, axis, value)


@inlined
def _wrapped(index: int, period: int) -> int:
    """index % period, for an index below two periods."""
    return index - period if index >= period else index


@inlined
def _lay_out(weights: np.ndarray, z: int, nz: int, halves: np.ndarray) -> None:
    """A window that runs past the end of a row, as two: for its last and first eight points."""
    for k in range(2 * WIDTH):
        halves[k] = 0
    for k in range(WIDTH):
        halves[z - (nz - WIDTH) + k] = weights[2, k]


@inlined
def _add_at(flat: np.ndarray, start: int, values: Any, weight: Any) -> None:
    store_from(flat, start, fma(values, weight, load_from(flat, start)))


@kernel
def spread_block(
    block: int,
    block_starts: np.ndarray,
    windows: Windows,
    charges: np.ndarray,
    planes: np.ndarray,
) -> None:
    """Fill one block's ``planes``. No other block writes there, so threads cannot change the sums.

    The planes of a large grid overflow the cache, so they are cleared and filled in one sweep in y.
    """
    ny = planes.shape[1]
    flat = planes.reshape(-1)
    weights = np.empty((3, WIDTH))
    halves = np.empty(2 * WIDTH)
    sources = (block, (block - 1) % (len(block_starts) - 1))
    next_atoms = np.empty(2, np.int64)
    for side in range(2):
        next_atoms[side] = block_starts[sources[side]]
    for y in range(1 - WIDTH, ny):
        if y + WIDTH <= ny:  # the last row that a window from y reaches
            for plane in range(WIDTH):
                planes[plane, y + WIDTH - 1] = 0
        for side in range(2):
            atom = next_atoms[side]
            while atom < block_starts[sources[side] + 1] and windows.corners[atom, 1] == y:
                _fill_weights(windows, atom, weights)
                _spread(windows.corners, atom, side, charges[atom], weights, halves, planes, flat)
                atom += 1
            next_atoms[side] = atom


@inlined
def _spread(
    corners: np.ndarray,
    atom: int,
    side: int,
    charge: float,
    weights: np.ndarray,
    halves: np.ndarray,
    planes: np.ndarray,
    flat: np.ndarray,
) -> None:
    """A window's first planes lie in its atom's block, ``side`` 0, and the others in the next."""
    _, ny, nz = planes.shape
    offset = corners[atom, 0] % WIDTH
    y = corners[atom, 1]
    z = corners[atom, 2]
    is_split = z + WIDTH > nz
    along_z = wrapped_part = load(weights, 2)
    if is_split:
        _lay_out(weights, z, nz, halves)
        along_z = load(halves, 0)
        wrapped_part = load(halves, 1)
        z = nz - WIDTH
    first = WIDTH - offset if side else 0
    stop = WIDTH if side else WIDTH - offset
    for i in range(first, stop):
        plane = (offset + i) % WIDTH * ny
        in_plane = charge * weights[0, i]
        for j in range(WIDTH):
            row = (plane + _wrapped(y + j, ny)) * nz
            weight = splat(in_plane * weights[1, j])
            _add_at(flat, row + z, along_z, weight)
            if is_split:
                _add_at(flat, row, wrapped_part, weight)


@inlined
def _column_sums(
    corners: np.ndarray, weights: np.ndarray, atom: int, grid: np.ndarray, z: int
) -> Any:
    """Under an atom's window in x and y, for the eight points from ``z`` on."""
    nx, ny, row_length = grid.shape
    total = splat(0.0)
    for i in range(WIDTH):
        plane = _wrapped(corners[atom, 0] + i, nx) * ny
        in_plane = splat(0.0)
        for j in range(WIDTH):
            row = (plane + _wrapped(corners[atom, 1] + j, ny)) * row_length
            in_plane = fma(load_from(grid, row + z), splat(weights[1, j]), in_plane)
        total = fma(in_plane, splat(weights[0, i]), total)
    return total


@kernel
def gather(
    windows: Windows, grid: np.ndarray, nz: int, out: np.ndarray, start: int, stop: int
) -> None:
    """out[atom] is the grid's values under the atom's window: the transpose of spreading.

    The first ``nz`` points of each row belong to the grid.
    """
    corners = windows.corners
    weights = np.empty((3, WIDTH))
    halves = np.empty(2 * WIDTH)
    lanes = np.empty(WIDTH)
    for atom in range(start, stop):
        _fill_weights(windows, atom, weights)
        z = corners[atom, 2]
        if z + WIDTH <= nz:
            total = _column_sums(corners, weights, atom, grid, z) * load(weights, 2)
        else:
            _lay_out(weights, z, nz, halves)
            total = _column_sums(corners, weights, atom, grid, nz - WIDTH) * load(halves, 0)
            total = fma(_column_sums(corners, weights, atom, grid, 0), load(halves, 1), total)
        store(lanes, 0, total)
        out[atom] = lanes.sum()
