"""Chebyshev moments of each orbital's local density of states, within its own zone.

A zone is the orbitals near a central one, which are called its members. All cells have zones of one
shape, which differ in their levels alone, so eight are taken at once, one to a lane.
"""

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.lanes import WIDTH, fma, load, splat, store


@kernel
def gather_levels(
    levels: np.ndarray, first_cell: int, members: np.ndarray, out: np.ndarray
) -> None:
    """out[member, lane] is the member's level in the zone of the cell ``first_cell`` + lane.

    ``levels`` is (nx, ny, nz, orbitals). ``members`` (members, 4) holds each one's cell, from the
    centre's and within the grid, and its orbital. Lanes beyond the last cell repeat it.
    """
    nx, ny, nz, _ = levels.shape
    for lane in range(WIDTH):
        cell = min(first_cell + lane, nx * ny * nz - 1)
        centre_x = cell // (ny * nz)
        centre_y = cell // nz % ny
        centre_z = cell % nz
        for i in range(len(members)):
            x = centre_x + members[i, 0]
            y = centre_y + members[i, 1]
            z = centre_z + members[i, 2]
            out[i, lane] = levels[
                x - nx if x >= nx else x,
                y - ny if y >= ny else y,
                z - nz if z >= nz else z,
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
    """out[n, lane] = ⟨centre| T_n(H) |centre⟩, for an even count of n and ‖H‖ < 1.

    H has the ``diagonal`` (members, WIDTH), and member i hops to neighbours[i, slot] with
    amplitudes[kinds[i], slot], for an even count of slots. ``vectors`` (2, members + 1, WIDTH) is
    room to work in; a bond that leaves the zone points at its extra, empty row.

    The states v_n = T_n(H)|centre⟩ obey v_n+1 = 2 H v_n − v_n−1. Each product with H yields two
    moments, μ_2n = 2 v_n·v_n − μ_0 and μ_2n+1 = 2 v_n+1·v_n − μ_1.
    """
    vectors[:] = 0
    vectors[0, centre] = 1
    current = vectors[0]
    previous = vectors[1]
    for n in range(len(out) // 2):
        factor = splat(2.0 if n else 1.0)  # v_1 = H v_0
        even_moment = odd_moment = splat(0.0)
        for i in range(len(neighbours)):
            value = load(current, i)
            kind = kinds[i]
            # (H v)_i in two halves, so that no addition has to wait for the one before it.
            sum_a = load(diagonal, i) * value
            sum_b = splat(0.0)
            for pair in range(neighbours.shape[1] // 2):
                a = 2 * pair
                b = 2 * pair + 1
                sum_a = fma(splat(amplitudes[kind, a]), load(current, neighbours[i, a]), sum_a)
                sum_b = fma(splat(amplitudes[kind, b]), load(current, neighbours[i, b]), sum_b)
            next_value = factor * (sum_a + sum_b) - load(previous, i)
            store(previous, i, next_value)
            even_moment = fma(value, value, even_moment)
            odd_moment = fma(value, next_value, odd_moment)
        if n:
            even_moment = factor * even_moment - load(out, 0)
            odd_moment = factor * odd_moment - load(out, 1)
        store(out, 2 * n, even_moment)
        store(out, 2 * n + 1, odd_moment)
        current, previous = previous, current
