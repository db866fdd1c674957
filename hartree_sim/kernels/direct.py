"""Real-space convolution with no transform and no cutoff.

Sources that share a kernel value are added before they are multiplied. Groups arrive in
compressed rows: the members of group g are ``members[starts[g]:starts[g + 1]]``.
"""

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel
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
TARGETS = 3  # neighbouring sites that share each look-up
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
    for field in range(2):  # undo the tally's transposition
        for i in range(WIDTH):
            for j in range(i):
                upper, lower = i * WIDTH + j, j * WIDTH + i
                out[field, upper], out[field, lower] = out[field, lower], out[field, upper]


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


@inlined
def _line(members: np.ndarray, member: int, y: int, ny: int) -> int:
    row = y + members[member, 1]
    return members[member, 0] * ny + (row - ny if row >= ny else row)


@kernel
def _fold_lines(folded: np.ndarray, y: int, lines: Groups, out: np.ndarray) -> None:
    """out[group, z] sums the lines (plane group, y + dy); z runs past the end, wrapped."""
    ny, nz = folded.shape[1], folded.shape[2]
    starts, members = lines
    for group in range(len(starts) - 1):
        write, stop = group * out.shape[1], np.int64(starts[group + 1])
        for member in range(np.int64(starts[group]), stop, 2):  # mirror pairs, to halve the stores
            partner = member + 1 if member + 1 < stop else member
            one, other = _line(members, member, y, ny) * nz, _line(members, partner, y, ny) * nz
            share = splat(1.0 if partner > member else 0.0)
            is_first = member == starts[group]
            for z in range(nz):
                value = fma(load(folded, other + z), share, load(folded, one + z))
                store(out, write + z, value if is_first else value + load(out, write + z))
        for z in range(nz, out.shape[1]):
            store(out, write + z, load(out, write + z - nz))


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
    fold is shared by many targets. ``orbits`` marks the last member of each orbit, and lists
    the members' flat positions in ``folded_lines`` for each group of targets.
    """
    _, atoms, nx, rows, pitch, _ = out.shape
    field = atoms * nx * rows * pitch
    ends_orbit, members = orbits
    _fold_planes(source, x, grid, planes, folded_planes)
    for y in range(grid[1]):
        _fold_lines(folded_planes, y, lines, folded_lines)
        for z in range(0, grid[2], TARGETS):
            positions = members[z // TARGETS]
            a = b = c = first_a = first_b = first_c = second_a = second_b = second_c = splat(0.0)
            orbit = np.uint64(0)
            # One flat loop: orbits are too short to repay the set-up of a loop each.
            for member in range(len(positions)):
                at = np.int64(positions[member])
                a = a + load(folded_lines, at)
                b = b + load(folded_lines, at + 1)
                c = c + load(folded_lines, at + 2)
                if ends_orbit[member]:
                    first, second = splat(weights[orbit, 0]), splat(weights[orbit, 1])
                    first_a, second_a = fma(a, first, first_a), fma(a, second, second_a)
                    first_b, second_b = fma(b, first, first_b), fma(b, second, second_b)
                    first_c, second_c = fma(c, first, first_c), fma(c, second, second_c)
                    a = b = c = splat(0.0)
                    orbit += np.uint64(1)
            target = ((atom * nx + x) * rows + y) * pitch + z
            results = ((first_a, second_a), (first_b, second_b), (first_c, second_c))
            for i in range(min(TARGETS, grid[2] - z)):
                store(out, target + i, results[i][0])
                store(out, field + target + i, results[i][1])
