"""Chebyshev moments of each orbital's local density of states, within its own zone."""

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.lanes import WIDTH, fma, load, splat, store


@kernel
def gather_levels(
    levels: np.ndarray, first_cell: int, members: np.ndarray, out: np.ndarray
) -> None:
    """out[member, lane] = levels[cell + offset, orbital] for eight consecutive centre cells."""
    nx, ny, nz, _ = levels.shape
    for lane in range(WIDTH):
        cell = min(first_cell + lane, nx * ny * nz - 1)
        x, y, z = cell // (ny * nz), cell // nz % ny, cell % nz
        for i in range(len(members)):
            u, v, w = x + members[i, 0], y + members[i, 1], z + members[i, 2]
            out[i, lane] = levels[
                u - nx if u >= nx else u,
                v - ny if v >= ny else v,
                w - nz if w >= nz else w,
                members[i, 3],
            ]


@kernel
def chebyshev_moments(
    diagonal: np.ndarray,
    neighbours: np.ndarray,
    amplitudes: np.ndarray,
    kinds: np.ndarray,
    centre: int,
    vectors: np.ndarray,
    out: np.ndarray,
) -> None:
    """out[n] = ⟨centre| T_n(H) |centre⟩ for eight zones of one shape, with ‖H‖ < 1.

    Member i hops to neighbours[i, slot] with amplitudes[kinds[i], slot], for an even count of
    slots. A bond that leaves the zone points at the extra, empty row of ``vectors``. Each product
    with H yields two moments, by T_2n = 2 T_n² − 1 and T_2n+1 = 2 T_n+1 T_n − T_1.
    """
    vectors[:] = 0
    vectors[0, centre] = 1
    current, previous = vectors[0], vectors[1]
    for n in range(len(out) // 2):
        twice = splat(2.0 if n else 1.0)
        square = overlap = splat(0.0)
        for i in range(len(neighbours)):
            here, kind = load(current, i), kinds[i]
            even, odd = load(diagonal, i) * here, splat(0.0)
            for pair in range(neighbours.shape[1] // 2):
                a, b = 2 * pair, 2 * pair + 1
                even = fma(splat(amplitudes[kind, a]), load(current, neighbours[i, a]), even)
                odd = fma(splat(amplitudes[kind, b]), load(current, neighbours[i, b]), odd)
            following = twice * (even + odd) - load(previous, i)
            store(previous, i, following)
            square, overlap = fma(here, here, square), fma(here, following, overlap)
        if n:
            square, overlap = twice * square - load(out, 0), twice * overlap - load(out, 1)
        store(out, 2 * n, square)
        store(out, 2 * n + 1, overlap)
        current, previous = previous, current
