"""Convolution by a mixed-radix FFT that is vectorised across configurations.

A real kernel acts alike on real and imaginary parts, so eight real configurations travel as four
complex ones. The forward transform decimates in frequency and the inverse in time; the spectrum
stays in digit-reversed order between them, and nothing is ever permuted or transposed.
"""

import math
from functools import cache
from typing import Any

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel
from hartree_sim.kernels.lanes import WIDTH, fma, lane_array, load, splat, store, times_i

Axis = tuple[np.ndarray, np.ndarray]  # radices, and exp(2πi j / length)
FORWARD, INVERSE = -1.0, 1.0
_BATCH = 16  # lines transformed together, so that they stay in cache
_NEXT: Any = np.int64(1)  # a literal 1 would make Numba compile a second copy
_SIN_3 = math.sin(2 * math.pi / 3)
_COS_5, _SIN_5 = math.cos(2 * math.pi / 5), math.sin(2 * math.pi / 5)
_COS_25, _SIN_25 = math.cos(4 * math.pi / 5), math.sin(4 * math.pi / 5)


@inlined
def _rotate(value: Any, root: complex, sign: float) -> Any:
    return fma(times_i(value), splat(sign * root.imag), value * splat(root.real))


@inlined
def _pair(even: Any, odd: Any, scale: float) -> tuple[Any, Any]:
    """even ± i·scale·odd."""
    turned = times_i(odd)
    return fma(turned, splat(scale), even), fma(turned, splat(-scale), even)


@inlined
def _read(data: np.ndarray, at: int, root: complex, twist: float) -> Any:
    """The inverse transform applies its twiddle factor on the way in..."""
    return _rotate(load(data, at), root, INVERSE) if twist > 0 else load(data, at)


@inlined
def _write(data: np.ndarray, at: int, value: Any, root: complex, twist: float) -> None:
    """...and the forward transform on the way out. ``twist`` is 0 where the factor is 1."""
    store(data, at, _rotate(value, root, FORWARD) if twist < 0 else value)


@inlined
def _radix_2(data: np.ndarray, at: int, gap: int, w1: complex, twist: float) -> None:
    x0, x1 = load(data, at), _read(data, at + gap, w1, twist)
    store(data, at, x0 + x1)
    _write(data, at + gap, x0 - x1, w1, twist)


@inlined
def _radix_3(data: np.ndarray, at: int, gap: int, w: Any, sign: float, twist: float) -> None:
    x0 = load(data, at)
    x1, x2 = _read(data, at + gap, w[0], twist), _read(data, at + 2 * gap, w[1], twist)
    total = x1 + x2
    y1, y2 = _pair(fma(total, splat(-0.5), x0), x1 - x2, sign * _SIN_3)
    store(data, at, x0 + total)
    _write(data, at + gap, y1, w[0], twist)
    _write(data, at + 2 * gap, y2, w[1], twist)


@inlined
def _radix_4(data: np.ndarray, at: int, gap: int, w: Any, sign: float, twist: float) -> None:
    x0, x1 = load(data, at), _read(data, at + gap, w[0], twist)
    x2, x3 = _read(data, at + 2 * gap, w[1], twist), _read(data, at + 3 * gap, w[2], twist)
    even, odd = x0 + x2, x1 + x3
    y1, y3 = _pair(x0 - x2, x1 - x3, sign)
    store(data, at, even + odd)
    _write(data, at + gap, y1, w[0], twist)
    _write(data, at + 2 * gap, even - odd, w[1], twist)
    _write(data, at + 3 * gap, y3, w[2], twist)


@inlined
def _radix_5(data: np.ndarray, at: int, gap: int, w: Any, sign: float, twist: float) -> None:
    x0 = load(data, at)
    x1, x4 = _read(data, at + gap, w[0], twist), _read(data, at + 4 * gap, w[3], twist)
    sum_1, difference_1 = x1 + x4, x1 - x4
    x2, x3 = _read(data, at + 2 * gap, w[1], twist), _read(data, at + 3 * gap, w[2], twist)
    sum_2, difference_2 = x2 + x3, x2 - x3
    store(data, at, x0 + sum_1 + sum_2)
    y1, y4 = _pair(
        fma(sum_1, splat(_COS_5), fma(sum_2, splat(_COS_25), x0)),
        fma(difference_2, splat(_SIN_25 / _SIN_5), difference_1),
        sign * _SIN_5,
    )
    _write(data, at + gap, y1, w[0], twist)
    _write(data, at + 4 * gap, y4, w[3], twist)
    y2, y3 = _pair(
        fma(sum_1, splat(_COS_25), fma(sum_2, splat(_COS_5), x0)),
        fma(difference_2, splat(-_SIN_5 / _SIN_25), difference_1),
        sign * _SIN_25,
    )
    _write(data, at + 2 * gap, y2, w[1], twist)
    _write(data, at + 3 * gap, y3, w[2], twist)


@inlined
def _radix_odd(
    data: np.ndarray,
    at: int,
    gap: int,
    radix: int,
    roots: np.ndarray,
    turn: int,
    sign: float,
    scratch: np.ndarray,
) -> None:
    """Any odd radix, as cosine and sine sums over the mirror pairs (j, radix − j)."""
    half, unit = radix // 2, len(roots) // radix
    twist = sign if turn else 0.0
    x0 = total = load(data, at)
    for j in range(1, half + 1):
        a = _read(data, at + j * gap, roots[j * turn], twist)
        b = _read(data, at + (radix - j) * gap, roots[(radix - j) * turn], twist)
        store(scratch, j, a + b)
        store(scratch, radix - j, a - b)
        total = total + (a + b)
    store(data, at, total)
    for k in range(1, half + 1):
        even, odd, angle = x0, splat(0.0), 0
        for j in range(1, half + 1):
            angle += k if angle + k < radix else k - radix
            root = roots[np.uint64(angle * unit)]
            even = fma(load(scratch, j), splat(root.real), even)
            odd = fma(load(scratch, radix - j), splat(root.imag), odd)
        a, b = _pair(even, odd, sign)
        _write(data, at + k * gap, a, roots[k * turn], twist)
        _write(data, at + (radix - k) * gap, b, roots[(radix - k) * turn], twist)


@kernel
def _transform_lines(
    data: np.ndarray,
    start: int,
    stride: int,
    n_lines: int,
    spacing: int,
    axis: Axis,
    sign: float,
    scratch: np.ndarray,
) -> None:
    """Transform, in place, ``n_lines`` lines that lie ``spacing`` apart."""
    radices, roots = axis
    length, stages = len(roots), len(radices)
    for step in range(stages):
        stage = step if sign == FORWARD else stages - 1 - step
        radix, blocks, butterflies = radices[stage], 1, 1
        for other in range(stages):
            blocks *= radices[other] if other < stage else 1
            butterflies *= radices[other] if other > stage else 1
        gap = butterflies * stride
        for j in range(butterflies):
            turn, twist = j * blocks, sign if j else 0.0
            last = length - 1  # a small radix reads no further than its own roots
            w = (
                roots[turn],
                roots[min(2 * turn, last)],
                roots[min(3 * turn, last)],
                roots[min(4 * turn, last)],
            )
            for block in range(blocks):
                first = start + block * radix * gap + j * stride
                if radix == 4:
                    for line in range(n_lines):
                        _radix_4(data, first + line * spacing, gap, w, sign, twist)
                elif radix == 5:
                    for line in range(n_lines):
                        _radix_5(data, first + line * spacing, gap, w, sign, twist)
                elif radix == 3:
                    for line in range(n_lines):
                        _radix_3(data, first + line * spacing, gap, w, sign, twist)
                elif radix == 2:
                    for line in range(n_lines):
                        _radix_2(data, first + line * spacing, gap, w[0], twist)
                else:
                    for line in range(n_lines):
                        at = first + line * spacing
                        _radix_odd(data, at, gap, radix, roots, turn, sign, scratch)


@kernel
def _transform_plane(
    data: np.ndarray, plane: int, y_axis: Axis, z_axis: Axis, sign: float, scratch: np.ndarray
) -> None:
    rows, pitch = data.shape[3], data.shape[4]
    ny, nz, start = len(y_axis[1]), len(z_axis[1]), plane * rows * pitch
    for y in range(0, ny, _BATCH):
        lines = min(_BATCH, ny - y)
        _transform_lines(data, start + y * pitch, _NEXT, lines, pitch, z_axis, sign, scratch)
    for z in range(0, nz, _BATCH):
        lines = min(_BATCH, nz - z)
        _transform_lines(data, start + z, pitch, lines, _NEXT, y_axis, sign, scratch)


@inlined
def _multiply(
    fields: np.ndarray, at: int, volume: int, blocks: np.ndarray, k: int, scratch: np.ndarray
) -> None:
    """At one wavevector, replace the source by the products blocks[k, field] · source."""
    atoms, has_second = blocks.shape[2], blocks.shape[1] == 2
    if atoms == 1:
        source = load(fields, at)
        store(fields, at, _rotate(source, blocks[k, 0, 0, 0], 1.0))
        if has_second:
            store(fields, at + volume, _rotate(source, blocks[k, 1, 0, 0], 1.0))
        return
    for b in range(atoms):
        store(scratch, b, load(fields, at + b * volume))
    for a in range(atoms):
        first = second = splat(0.0)
        for b in range(atoms):
            source = load(scratch, b)
            first = first + _rotate(source, blocks[k, 0, a, b], 1.0)
            if has_second:
                second = second + _rotate(source, blocks[k, 1, a, b], 1.0)
        store(fields, at + a * volume, first)
        if has_second:
            store(fields, at + (atoms + a) * volume, second)


@kernel
def convolve_spectral(
    fields: np.ndarray, axes: tuple[Axis, Axis, Axis], blocks: np.ndarray
) -> None:
    """Replace the source in fields[0] by its one or two convolutions, fields[0] and fields[1].

    ``blocks[k, field, target atom, source atom]`` is the normalised spectrum, with k running over
    (y, x, z), each digit-reversed.
    """
    _, atoms, nx, rows, pitch, _ = fields.shape
    ny, nz, area = len(axes[1][1]), len(axes[2][1]), rows * pitch
    results = blocks.shape[1]
    volume, scratch = nx * area, np.empty((max(atoms, nx, ny, nz), WIDTH))
    for plane in range(atoms * nx):
        _transform_plane(fields, plane, axes[1], axes[2], FORWARD, scratch)
    for y in range(ny):
        for z in range(0, nz, _BATCH):
            lines, start = min(_BATCH, nz - z), y * pitch + z
            for atom in range(atoms):
                at = atom * volume + start
                _transform_lines(fields, at, area, lines, _NEXT, axes[0], FORWARD, scratch)
            for x in range(nx):
                for line in range(lines):
                    k = (y * nx + x) * nz + z + line
                    _multiply(fields, start + x * area + line, volume, blocks, k, scratch)
            for atom in range(results * atoms):
                at = atom * volume + start
                _transform_lines(fields, at, area, lines, _NEXT, axes[0], INVERSE, scratch)
    for plane in range(results * atoms * nx):
        _transform_plane(fields, plane, axes[1], axes[2], INVERSE, scratch)


@kernel
def transform_forward(fields: np.ndarray, axes: tuple[Axis, Axis, Axis]) -> None:
    """The forward transform of every field and atom, in place and digit-reversed."""
    count, atoms, nx, rows, pitch, _ = fields.shape
    ny, nz, area = len(axes[1][1]), len(axes[2][1]), rows * pitch
    scratch = np.empty((max(nx, ny, nz), WIDTH))
    for plane in range(count * atoms * nx):
        _transform_plane(fields, plane, axes[1], axes[2], FORWARD, scratch)
    for volume in range(count * atoms):
        for y in range(ny):
            for z in range(0, nz, _BATCH):
                at, lines = volume * nx * area + y * pitch + z, min(_BATCH, nz - z)
                _transform_lines(fields, at, area, lines, _NEXT, axes[0], FORWARD, scratch)


@cache
def plan_axis(length: int) -> Axis:
    radices, rest = [], length
    for radix in (4, *range(2, length + 1)):
        while rest % radix == 0:
            radices.append(radix)
            rest //= radix
    return np.array(radices, dtype=np.int64), np.exp(2j * np.pi * np.arange(length) / length)


def digit_reversal(axis: Axis) -> np.ndarray:
    """The frequency that the forward transform leaves at each position."""
    radices, roots = axis
    return np.arange(len(roots)).reshape(radices[::-1]).T.ravel()


def padded_fields(count: int, atoms: int, grid: tuple[int, int, int]) -> np.ndarray:
    """fields[field, atom, x, y, z, lane]. Odd strides keep a line out of its own cache sets."""
    return lane_array(count, atoms, grid[0], grid[1] | 1, grid[2] | 1)
