"""Convolution by an FFT that is vectorised across configurations.

A real kernel acts alike on real and imaginary parts, so eight real configurations travel as four
complex ones. Planes are transformed one at a time, so that a caller can fill or use each while it
is in the cache.
"""

from typing import Any

import numpy as np

from hartree_sim.kernels.butterflies import Program, run_step
from hartree_sim.kernels.compiler import helper, inlined, kernel
from hartree_sim.kernels.lanes import WIDTH, fma, lane_array, load, splat, store, times_i

Axes = tuple[Program, Program, Program]
# The grid; the forward and the inverse programs; and blocks[k, field, target atom, source atom],
# the normalised spectrum, with k running over (y, x, z) in the order that the programs leave.
Plan = tuple[tuple[int, int, int], Axes, Axes, np.ndarray]
_NEXT: Any = np.int64(1)  # a literal 1 would make Numba compile a second copy
_BATCH = 32  # lines that take each step together, which repays its set-up


@inlined
def _rotate(value: Any, root: complex) -> Any:
    return fma(times_i(value), splat(root.imag), value * splat(root.real))


@helper
def _transform_lines(data: np.ndarray, lines: tuple[int, int, int, int], program: Program) -> None:
    steps, factors = program
    for i in range(len(steps)):
        run_step(data, lines, steps[i], factors[i])


@helper
def transform_plane(data: np.ndarray, plane: int, grid: tuple[int, int, int], axes: Axes) -> None:
    """``plane`` counts through the fields, their atoms and x."""
    (_, ny, nz), rows, pitch = grid, data.shape[3], data.shape[4]
    start = plane * rows * pitch
    for y in range(0, ny, _BATCH):
        _transform_lines(data, (start + y * pitch, _NEXT, min(_BATCH, ny - y), pitch), axes[2])
    for z in range(0, nz, _BATCH):
        _transform_lines(data, (start + z, pitch, min(_BATCH, nz - z), _NEXT), axes[1])


@inlined
def _multiply(
    fields: np.ndarray,
    start: int,
    count: int,
    volume: int,
    blocks: np.ndarray,
    k: int,
    scratch: np.ndarray,
) -> None:
    """At consecutive wavevectors, replace the source by the products blocks[k, field] · source."""
    results, atoms = blocks.shape[1], blocks.shape[2]
    if atoms == 1:
        for line in range(count):
            source, row = load(fields, start + line), np.uint64(k + line)
            store(fields, start + line, _rotate(source, blocks[row, 0, 0, 0]))
            if results == 2:
                store(fields, start + line + volume, _rotate(source, blocks[row, 1, 0, 0]))
        return
    for line in range(count):
        at, block = start + line, blocks[np.uint64(k + line)]
        for b in range(atoms):
            store(scratch, b, load(fields, at + b * volume))
        for a in range(atoms):
            first = second = splat(0.0)
            for b in range(atoms):
                source = load(scratch, b)
                first = first + _rotate(source, block[0, a, b])
                if results == 2:
                    second = second + _rotate(source, block[1, a, b])
            store(fields, at + a * volume, first)
            if results == 2:
                store(fields, at + (atoms + a) * volume, second)


@helper
def convolve_across(fields: np.ndarray, plan: Plan, scratch: np.ndarray) -> None:
    """Between the planes' transforms: forward along x, the products, and back."""
    (nx, ny, nz), forward, inverse, blocks = plan
    _, atoms, _, rows, pitch, _ = fields.shape
    area = rows * pitch
    for y in range(ny):
        for z in range(0, nz, _BATCH):
            count, start = min(_BATCH, nz - z), y * pitch + z
            for atom in range(atoms):
                _transform_lines(fields, (atom * nx * area + start, area, count, _NEXT), forward[0])
            for x in range(nx):
                k = (y * nx + x) * nz + z
                _multiply(fields, start + x * area, count, nx * area, blocks, k, scratch)
            for atom in range(blocks.shape[1] * atoms):
                _transform_lines(fields, (atom * nx * area + start, area, count, _NEXT), inverse[0])


@kernel
def convolve_spectral(fields: np.ndarray, plan: Plan) -> None:
    """Replace the source in fields[0] by its one or two convolutions, fields[0] and fields[1]."""
    (grid, forward, inverse, blocks), atoms = plan, fields.shape[1]
    for plane in range(atoms * grid[0]):
        transform_plane(fields, plane, grid, forward)
    convolve_across(fields, plan, np.empty((atoms, WIDTH)))
    for plane in range(blocks.shape[1] * atoms * grid[0]):
        transform_plane(fields, plane, grid, inverse)


def padded_fields(count: int, atoms: int, grid: tuple[int, int, int]) -> np.ndarray:
    """fields[field, atom, x, y, z, lane]. Odd strides keep a line out of its own cache sets."""
    return lane_array(count, atoms, grid[0], grid[1] | 1, grid[2] | 1)
