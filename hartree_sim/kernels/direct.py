"""Real-space convolution with no transform and no cutoff.

Sources that share a kernel value are added before they are multiplied. Groups arrive in
compressed rows: the members of group g are ``members[starts[g]:starts[g + 1]]``.
"""

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.lanes import (
    WIDTH,
    WORD,
    count_bits,
    empty_tally,
    fma,
    load,
    load_counts,
    splat,
    store,
)

Groups = tuple[np.ndarray, np.ndarray]
LARGEST_ORBIT = 255  # what an 8-bit counter holds


@kernel
def sum_orbits(
    masks: np.ndarray, orbits: Groups, weights: np.ndarray, offsets: np.ndarray, out: np.ndarray
) -> None:
    """Two fields at one site, out[field, realization], for a block of 64 realizations.

    An orbit's members index ``masks`` flat. The fields are offsets[field] plus
    weights[orbit, field] times the orbit's count of set bits.
    """
    starts, members = orbits
    words = masks.reshape(-1)
    counts = np.empty((len(weights), WORD), np.uint8)
    for orbit in range(len(weights)):
        tally = empty_tally()
        for member in range(starts[orbit], starts[orbit + 1]):
            tally = count_bits(tally, words[members[member]])
        store(counts, orbit, tally)
    groups = WORD // WIDTH
    for group in range(0, groups, 2):
        first_a = first_b = splat(offsets[0])
        second_a = second_b = splat(offsets[1])
        for orbit in range(len(weights)):
            a = load_counts(counts, orbit * groups + group)
            b = load_counts(counts, orbit * groups + group + 1)
            first, second = splat(weights[orbit, 0]), splat(weights[orbit, 1])
            first_a, first_b = fma(a, first, first_a), fma(b, first, first_b)
            second_a, second_b = fma(a, second, second_a), fma(b, second, second_b)
        store(out, group, first_a)
        store(out, group + 1, first_b)
        store(out, groups + group, second_a)
        store(out, groups + group + 1, second_b)


@kernel
def _fold_planes(
    source: np.ndarray, x: int, grid: tuple[int, int, int], planes: Groups, out: np.ndarray
) -> None:
    """out[group, y, z] sums the source planes (atom, x + dx) of each group."""
    nx, ny, nz = grid
    rows, pitch = source.shape[2], source.shape[3]
    starts, members = planes
    for group in range(len(starts) - 1):
        for member in range(np.int64(starts[group]), np.int64(starts[group + 1])):
            plane = members[member, 0] * nx + (x + members[member, 1]) % nx
            is_first = member == starts[group]
            for y in range(ny):
                read, write = (plane * rows + y) * pitch, (group * ny + y) * nz
                for z in range(nz):
                    value = load(source, read + z)
                    store(out, write + z, value if is_first else value + load(out, write + z))


@kernel
def _fold_lines(folded: np.ndarray, y: int, lines: Groups, out: np.ndarray) -> None:
    """out[group, z] sums the lines (plane group, y + dy); z runs one past the end, wrapped."""
    ny, nz = folded.shape[1], folded.shape[2]
    starts, members = lines
    for group in range(len(starts) - 1):
        write = group * (nz + 1)
        for member in range(np.int64(starts[group]), np.int64(starts[group + 1])):
            row = y + members[member, 1]
            read = (members[member, 0] * ny + (row - ny if row >= ny else row)) * nz
            is_first = member == starts[group]
            for z in range(nz):
                value = load(folded, read + z)
                store(out, write + z, value if is_first else value + load(out, write + z))
        store(out, write + nz, load(out, write))


@kernel
def convolve_folded(
    source: np.ndarray,
    grid: tuple[int, int, int],
    atom: int,
    x: int,
    planes: Groups,
    lines: Groups,
    orbits: Groups,
    weights: np.ndarray,
    folded_planes: np.ndarray,
    folded_lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """Two convolutions of a lane array, on one plane of one atom: out[field, atom, x].

    Equal planes of the kernel are folded first, then equal lines, then equal points, so each
    fold is shared by many targets. An orbit's members index ``folded_lines`` flat, by target z.
    """
    _, atoms, nx, rows, pitch, _ = out.shape
    field = atoms * nx * rows * pitch
    starts, members = orbits
    _fold_planes(source, x, grid, planes, folded_planes)
    for y in range(grid[1]):
        _fold_lines(folded_planes, y, lines, folded_lines)
        for z in range(0, grid[2], 2):  # two targets share each look-up
            positions = members[z // 2]
            first_a = first_b = second_a = second_b = splat(0.0)
            for orbit in range(len(weights)):
                a = b = splat(0.0)
                for member in range(starts[orbit], starts[orbit + 1]):
                    position = np.int64(positions[member])
                    a = a + load(folded_lines, position)
                    b = b + load(folded_lines, position + 1)
                first, second = splat(weights[orbit, 0]), splat(weights[orbit, 1])
                first_a, first_b = fma(a, first, first_a), fma(b, first, first_b)
                second_a, second_b = fma(a, second, second_a), fma(b, second, second_b)
            target = ((atom * nx + x) * rows + y) * pitch + z
            store(out, target, first_a)
            store(out, field + target, second_a)
            if z + 1 < grid[2]:
                store(out, target + 1, first_b)
                store(out, field + target + 1, second_b)
