"""Real-space convolution with no transform and no cutoff.

Sources that share a kernel value are added before they are multiplied. Groups arrive in
compressed rows: the members of group g are ``members[starts[g]:starts[g + 1]]``.
"""

import numpy as np

from hartree_sim.kernels.compiler import helper, kernel
from hartree_sim.kernels.lanes import (
    WIDTH,
    WORD,
    count_bits,
    empty_tally,
    fma,
    load,
    load_counts,
    load_from,
    splat,
    store,
    store_from,
)

Groups = tuple[np.ndarray, np.ndarray]
HALF = WIDTH // 2
TARGETS = 4  # neighbouring sites that share each look-up
RUN = 4  # vectors of a line that are folded at a time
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


@helper
def _fold_planes(source: np.ndarray, x: int, planes: Groups, out: np.ndarray) -> None:
    """out[group, y, z] sums the source planes (atom, x + dx) of each group."""
    nx, area = source.shape[1], source.shape[2] * source.shape[3]
    starts, members = planes
    for group in range(len(starts) - 1):
        for member in range(np.int64(starts[group]), np.int64(starts[group + 1])):
            plane = members[member, 0] * nx + (x + members[member, 1]) % nx
            is_first = member == starts[group]
            for i in range(area):
                value, at = load(source, plane * area + i), group * area + i
                store(out, at, value if is_first else value + load(out, at))


@helper
def _fold_lines(folded: np.ndarray, y: int, sites: int, lines: Groups, out: np.ndarray) -> None:
    """out[group, z] sums the lines (plane group, y + dy); z wraps past its ``sites``."""
    ny, nz = folded.shape[1], folded.shape[2]
    starts, members = lines
    for group in range(len(starts) - 1):
        write = group * out.shape[1]
        for z in range(0, nz, RUN):
            a = b = c = d = splat(0.0)
            for member in range(starts[group], starts[group + 1]):
                row = y + members[member, 1]
                at = (members[member, 0] * ny + (row - ny if row >= ny else row)) * nz + z
                a, b = a + load(folded, at), b + load(folded, at + 1)
                c, d = c + load(folded, at + 2), d + load(folded, at + 3)
            store(out, write + z, a)
            store(out, write + z + 1, b)
            store(out, write + z + 2, c)
            store(out, write + z + 3, d)
        for at in range(write * WIDTH, write * WIDTH + (TARGETS - 1) * HALF, HALF):
            store_from(out, at + sites * HALF, load_from(out, at))


@helper
def _convolve_plane(
    source: np.ndarray,
    nz: int,
    atom: int,
    x: int,
    planes: Groups,
    lines: Groups,
    members: np.ndarray,
    weights: np.ndarray,
    folded_planes: np.ndarray,
    folded_lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """One plane of ``convolve_folded``."""
    _, atoms, nx, ny, pitch, _ = out.shape
    field = atoms * nx * ny * pitch
    _fold_planes(source, x, planes, folded_planes)
    for y in range(ny):
        _fold_lines(folded_planes, y, nz, lines, folded_lines)
        for group in range(len(members)):
            positions = members[group]
            first_a = first_b = second_a = second_b = splat(0.0)
            for pair in range(len(positions)):
                i, j = np.int64(positions[pair, 0]), np.int64(positions[pair, 1])
                a = load_from(folded_lines, i) + load_from(folded_lines, j)
                b = load_from(folded_lines, i + WIDTH) + load_from(folded_lines, j + WIDTH)
                first, second = splat(weights[pair, 0]), splat(weights[pair, 1])
                first_a, second_a = fma(a, first, first_a), fma(a, second, second_a)
                first_b, second_b = fma(b, first, first_b), fma(b, second, second_b)
            target = ((atom * nx + x) * ny + y) * pitch + 2 * group
            store(out, target, first_a)
            store(out, target + 1, first_b)
            store(out, field + target, second_a)
            store(out, field + target + 1, second_b)


@kernel
def convolve_folded(
    source: np.ndarray,
    nz: int,
    atom: int,
    xs: tuple[int, int],
    folds: tuple[Groups, Groups, np.ndarray, np.ndarray],
    folded_planes: np.ndarray,
    folded_lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """Two convolutions of source[atom, x, y, z], into out[field, atom, x] for a range of x.

    A vector holds four lanes of two neighbouring z, so that the folded lines fit the first cache.
    Equal planes of the kernel are folded first, then equal lines, so each fold is shared by many
    targets. members[group of targets, pair] are two flat positions in ``folded_lines`` that share
    weights[pair]; the last line there is zero, for a point without a partner.
    """
    for x in range(*xs):
        _convolve_plane(source, nz, atom, x, *folds, folded_planes, folded_lines, out)
