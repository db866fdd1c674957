"""Convolution by an FFT that is vectorised across configurations.

    result[field, a](R) = Σ_R' Σ_b K[field, a, b](R − R') source[b](R')

for cells R and atoms a and b of the unit cell. A real kernel acts alike on real and imaginary
parts, so eight real configurations travel as four complex ones. Planes are transformed one at a
time, so that a caller can fill or use each while it is in the cache.

``fields`` is always a lane array (fields, atoms, nx, rows, pitch, WIDTH), in which rows ≥ ny and
pitch ≥ nz are padded. Indices into it are flat, and count whole vectors.
"""

from typing import Any

import numpy as np

from hartree_sim.kernels.butterflies import Program, run_step
from hartree_sim.kernels.compiler import helper, inlined, kernel
from hartree_sim.kernels.lanes import WIDTH, fma, lane_array, load, splat, store, times_i

Axes = tuple[Program, Program, Program]  # for x, y and z
# The grid; the forward and the inverse programs; and blocks[k, field, target atom, source atom],
# the normalised spectrum, with k running over (y, x, z) in the order that the programs leave.
Plan = tuple[tuple[int, int, int], Axes, Axes, np.ndarray]
_ADJACENT: Any = np.int64(1)  # a step of one vector; a literal 1 would compile a second copy
_BATCH = 32  # lines that take each step together, which repays its set-up


def padded_fields(count: int, atoms: int, grid: tuple[int, int, int]) -> np.ndarray:
    """Zeros [field, atom, x, y, z, lane]. Odd strides keep a line out of its own cache sets."""
    nx, ny, nz = grid
    rows = ny | 1
    pitch = nz | 1
    return lane_array(count, atoms, nx, rows, pitch)


@inlined
def _times(value: Any, factor: complex) -> Any:
    """The four complex numbers of a vector, each times ``factor``."""
    return fma(times_i(value), splat(factor.imag), value * splat(factor.real))


@helper
def _transform_lines(data: np.ndarray, lines: tuple[int, int, int, int], program: Program) -> None:
    """In place. ``lines`` are (first vector, stride along a line, count, spacing between them)."""
    steps, factors = program
    for i in range(len(steps)):
        run_step(data, lines, steps[i], factors[i])


@helper
def transform_plane(data: np.ndarray, plane: int, grid: tuple[int, int, int], axes: Axes) -> None:
    """Along z and then y, in place. ``plane`` counts through the fields, their atoms and x."""
    _, ny, nz = grid
    _, _, _, rows, pitch, _ = data.shape
    start = plane * rows * pitch
    for y in range(0, ny, _BATCH):
        along_z = (start + y * pitch, _ADJACENT, min(_BATCH, ny - y), pitch)
        _transform_lines(data, along_z, axes[2])
    for z in range(0, nz, _BATCH):
        along_y = (start + z, pitch, min(_BATCH, nz - z), _ADJACENT)
        _transform_lines(data, along_y, axes[1])


@inlined
def _multiply(
    fields: np.ndarray,
    start: int,
    count: int,
    per_atom: int,
    blocks: np.ndarray,
    first_k: int,
    scratch: np.ndarray,
) -> None:
    """At ``count`` consecutive wavevectors, replace the source by blocks[k, field] · source.

    They begin at the vector ``start``, and each atom of each field takes up ``per_atom`` vectors.
    Unsigned indices spare Numba's test for a negative one.
    """
    n_results = blocks.shape[1]
    atoms = blocks.shape[2]
    if atoms == 1:
        for i in range(count):
            source = load(fields, start + i)
            k = np.uint64(first_k + i)
            store(fields, start + i, _times(source, blocks[k, 0, 0, 0]))
            if n_results == 2:
                store(fields, start + i + per_atom, _times(source, blocks[k, 1, 0, 0]))
        return
    for i in range(count):
        at = start + i
        block = blocks[np.uint64(first_k + i)]
        for b in range(atoms):  # the first result will overwrite the source
            store(scratch, b, load(fields, at + b * per_atom))
        for a in range(atoms):
            first = second = splat(0.0)
            for b in range(atoms):
                source = load(scratch, b)
                first = first + _times(source, block[0, a, b])
                if n_results == 2:
                    second = second + _times(source, block[1, a, b])
            store(fields, at + a * per_atom, first)
            if n_results == 2:
                store(fields, at + (atoms + a) * per_atom, second)


@helper
def convolve_across(fields: np.ndarray, plan: Plan, scratch: np.ndarray) -> None:
    """Between the planes' transforms: forward along x, the products, and back.

    A batch of lines goes through all three while it is in the cache. ``scratch`` is (atoms, WIDTH).
    """
    (nx, ny, nz), forward, inverse, blocks = plan
    _, atoms, _, rows, pitch, _ = fields.shape
    area = rows * pitch
    for y in range(ny):
        for z in range(0, nz, _BATCH):
            count = min(_BATCH, nz - z)
            start = y * pitch + z
            for atom in range(atoms):
                along_x = (atom * nx * area + start, area, count, _ADJACENT)
                _transform_lines(fields, along_x, forward[0])
            for x in range(nx):
                _multiply(
                    fields,
                    start=start + x * area,
                    count=count,
                    per_atom=nx * area,
                    blocks=blocks,
                    first_k=(y * nx + x) * nz + z,
                    scratch=scratch,
                )
            for atom in range(blocks.shape[1] * atoms):  # of each result in turn
                along_x = (atom * nx * area + start, area, count, _ADJACENT)
                _transform_lines(fields, along_x, inverse[0])


@kernel
def convolve_spectral(fields: np.ndarray, plan: Plan) -> None:
    """Replace the source in fields[0] by its one or two convolutions, fields[0] and fields[1]."""
    grid, forward, inverse, blocks = plan
    atoms = fields.shape[1]
    for plane in range(atoms * grid[0]):
        transform_plane(fields, plane, grid, forward)
    convolve_across(fields, plan, np.empty((atoms, WIDTH)))
    n_results = blocks.shape[1]
    for plane in range(n_results * atoms * grid[0]):
        transform_plane(fields, plane, grid, inverse)
