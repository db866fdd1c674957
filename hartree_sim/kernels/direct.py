"""Real-space convolution with no transform and no cutoff: Σ_j K_ij source_j, for two kernels K.

Sources that share a kernel value are added before they are multiplied. The two results, δn and φ,
are called first and second. Several sums run side by side, as a and b, so that no addition has to
wait for the one before it.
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

# Compressed rows (starts, members): group g consists of members[starts[g]:starts[g + 1]].
Groups = tuple[np.ndarray, np.ndarray]
# The groups of equal planes and of equal lines of a kernel, and the positions and weights of the
# pairs of points on those lines. ``convolve_folded`` describes them.
Folds = tuple[Groups, Groups, np.ndarray, np.ndarray]
HALF = WIDTH // 2  # the configurations in a vector of ``convolve_folded``
TARGETS = 4  # neighbouring sites that share each look-up
RUN = 4  # vectors of a line that are folded at a time
LARGEST_ORBIT = 255  # what an 8-bit counter holds


@kernel
def sum_orbits(
    masks: np.ndarray, orbits: Groups, weights: np.ndarray, offsets: np.ndarray, out: np.ndarray
) -> None:
    """Two fields at one site, for a block of 64 realizations r:

        out[field, r] = offsets[field] + Σ_orbit weights[orbit, field] · count[orbit, r]

    The count is that of the orbit's words of ``masks`` in which bit r is set; its members index
    ``masks`` flat. ``weights`` is (orbits, 2), ``offsets`` (2,) and ``out`` (2, WORD).
    """
    starts, members = orbits
    words = masks.reshape(-1)
    counts = np.empty((len(weights), WORD), np.uint8)
    for orbit in range(len(weights)):
        tally = empty_tally()
        for member in range(starts[orbit], starts[orbit + 1]):
            tally = count_bits(tally, words[members[member]])
        store(counts, orbit, tally)

    n_vectors = WORD // WIDTH  # that a block's realizations fill
    for vector in range(0, n_vectors, 2):
        first_a = first_b = splat(offsets[0])
        second_a = second_b = splat(offsets[1])
        for orbit in range(len(weights)):
            count_a = load_counts(counts, orbit * n_vectors + vector)
            count_b = load_counts(counts, orbit * n_vectors + vector + 1)
            first_weight = splat(weights[orbit, 0])
            second_weight = splat(weights[orbit, 1])
            first_a = fma(count_a, first_weight, first_a)
            first_b = fma(count_b, first_weight, first_b)
            second_a = fma(count_a, second_weight, second_a)
            second_b = fma(count_b, second_weight, second_b)
        store(out, vector, first_a)
        store(out, vector + 1, first_b)
        store(out, n_vectors + vector, second_a)
        store(out, n_vectors + vector + 1, second_b)

    for field in range(2):  # a tally counts bit 8i + j at position 8j + i
        for i in range(WIDTH):
            for j in range(i):
                upper = i * WIDTH + j
                lower = j * WIDTH + i
                out[field, upper], out[field, lower] = out[field, lower], out[field, upper]


@helper
def _fold_planes(source: np.ndarray, x: int, planes: Groups, out: np.ndarray) -> None:
    """out[group, y, z] = Σ source[atom, x + dx, y, z], over the group's members (atom, dx)."""
    nx = source.shape[1]
    area = source.shape[2] * source.shape[3]
    starts, members = planes
    for group in range(len(starts) - 1):
        for member in range(np.int64(starts[group]), np.int64(starts[group + 1])):
            plane = members[member, 0] * nx + (x + members[member, 1]) % nx
            is_first = member == starts[group]
            for i in range(area):
                value = load(source, plane * area + i)
                at = group * area + i
                store(out, at, value if is_first else value + load(out, at))


@helper
def _fold_lines(folded: np.ndarray, y: int, nz: int, lines: Groups, out: np.ndarray) -> None:
    """out[group, z] = Σ folded[plane, y + dy, z], over the group's members (plane, dy).

    Each line of ``nz`` sites goes on with its first ones again, so that a look-up never wraps.
    """
    ny = folded.shape[1]
    n_vectors = folded.shape[2]  # in a line; a multiple of RUN
    starts, members = lines
    for group in range(len(starts) - 1):
        line_start = group * out.shape[1]
        for vector in range(0, n_vectors, RUN):
            a = b = c = d = splat(0.0)
            for member in range(starts[group], starts[group + 1]):
                row = y + members[member, 1]
                line = members[member, 0] * ny + (row - ny if row >= ny else row)
                at = line * n_vectors + vector
                a = a + load(folded, at)
                b = b + load(folded, at + 1)
                c = c + load(folded, at + 2)
                d = d + load(folded, at + 3)
            store(out, line_start + vector, a)
            store(out, line_start + vector + 1, b)
            store(out, line_start + vector + 2, c)
            store(out, line_start + vector + 3, d)
        # These indices count numbers, of which a site has HALF.
        first_number = line_start * WIDTH
        for at in range(first_number, first_number + (TARGETS - 1) * HALF, HALF):
            store_from(out, at + nz * HALF, load_from(out, at))


@helper
def _convolve_plane(
    source: np.ndarray,
    nz: int,
    atom: int,
    x: int,
    folds: Folds,
    folded_planes: np.ndarray,
    folded_lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """One plane of ``convolve_folded``. Of four targets along z, a and b hold two each."""
    planes, lines, positions, weights = folds
    _, atoms, nx, ny, pitch, _ = out.shape
    second_field = atoms * nx * ny * pitch
    _fold_planes(source, x, planes, folded_planes)
    for y in range(ny):
        _fold_lines(folded_planes, y, nz, lines, folded_lines)
        for group in range(len(positions)):
            pairs = positions[group]
            first_a = first_b = second_a = second_b = splat(0.0)
            for pair in range(len(pairs)):
                i = np.int64(pairs[pair, 0])
                j = np.int64(pairs[pair, 1])
                sum_a = load_from(folded_lines, i) + load_from(folded_lines, j)
                sum_b = load_from(folded_lines, i + WIDTH) + load_from(folded_lines, j + WIDTH)
                first_weight = splat(weights[pair, 0])
                second_weight = splat(weights[pair, 1])
                first_a = fma(sum_a, first_weight, first_a)
                second_a = fma(sum_a, second_weight, second_a)
                first_b = fma(sum_b, first_weight, first_b)
                second_b = fma(sum_b, second_weight, second_b)
            target = ((atom * nx + x) * ny + y) * pitch + 2 * group
            store(out, target, first_a)
            store(out, target + 1, first_b)
            store(out, second_field + target, second_a)
            store(out, second_field + target + 1, second_b)


@kernel
def convolve_folded(
    source: np.ndarray,
    nz: int,
    atom: int,
    xs: tuple[int, int],
    folds: Folds,
    folded_planes: np.ndarray,
    folded_lines: np.ndarray,
    out: np.ndarray,
) -> None:
    """Two convolutions of source[atom, x, y, z], into out[field, atom, x], for x in range(*xs).

    A vector holds four lanes of two neighbouring z, so that the folded lines fit the first cache.
    Equal planes of the kernel are folded first, then equal lines, so each fold is shared by many
    targets. ``folded_planes`` (groups, ny, vectors) and ``folded_lines`` (groups + 1, vectors) are
    lane arrays to work in.

    Points of those lines with equal weights go in pairs: positions[group of targets, pair] are two
    flat indices into ``folded_lines``, which share weights[pair, field]. The last line there is
    zero, for a point without a partner.
    """
    for x in range(*xs):
        _convolve_plane(
            source,
            nz=nz,
            atom=atom,
            x=x,
            folds=folds,
            folded_planes=folded_planes,
            folded_lines=folded_lines,
            out=out,
        )
