"""Sums over the sites of each realization, and their scatter between realizations.

The six sums of a species are those of 1, x, y, x², xy and y², where x is φ and y is δn, each
measured from centres[species] so that squaring them loses no digits.
"""

import numpy as np

from hartree_sim.kernels.compiler import kernel
from hartree_sim.kernels.lanes import WIDTH, fma, load, splat, store, where_bits

N_SUMS = 6
_ALL, _BYTE = np.uint64(2**64 - 1), np.uint64(255)
_BITS_AS_LANES = (np.arange(256)[:, None] >> np.arange(WIDTH) & 1).astype(float)


@kernel
def add_site_sums(
    species: np.ndarray, delta_n: np.ndarray, phi: np.ndarray, centres: np.ndarray, out: np.ndarray
) -> None:
    """Add arrays [realization, site] to out[realization // WIDTH, species, sum, lane]."""
    for r in range(species.shape[0]):
        group, lane = r // WIDTH, r % WIDTH
        for site in range(species.shape[1]):
            s = species[r, site]
            x, y = phi[r, site] - centres[s, 0], delta_n[r, site] - centres[s, 1]
            out[group, s, 0, lane] += 1
            out[group, s, 1, lane] += x
            out[group, s, 2, lane] += y
            out[group, s, 3, lane] += x * x
            out[group, s, 4, lane] += x * y
            out[group, s, 5, lane] += y * y


@kernel
def add_lane_sums(
    fields: np.ndarray,
    grid: tuple[int, int, int],
    masks: np.ndarray,
    group: int,
    species_range: np.ndarray,
    centres: np.ndarray,
    out: np.ndarray,
) -> None:
    """Add all sites of the lane array (δn, φ) to out[species, sum, lane]."""
    _, atoms, nx, rows, pitch, _ = fields.shape
    field, shift = atoms * nx * rows * pitch, np.uint64(WIDTH * group)
    # Counting bit patterns, not lanes, leaves the vector registers to the five other sums.
    patterns = np.zeros((len(out), len(_BITS_AS_LANES)), np.int64)
    for atom in range(atoms):
        first, stop = species_range[atom, 0], species_range[atom, 1]
        for plane in range(nx):
            for s in range(first, stop):
                # A species fills the lanes set in the level below it and clear in its own.
                below = masks[max(s - first - 1, 0), atom]
                own = masks[min(s - first, len(masks) - 1), atom]
                is_first = _ALL if s == first else np.uint64(0)
                is_last = _ALL if s == stop - 1 else np.uint64(0)
                x0, y0 = splat(centres[s, 0]), splat(centres[s, 1])
                sx = sy = sxx = sxy = syy = splat(0.0)
                for row in range(grid[1]):
                    cell = (plane * grid[1] + row) * grid[2]
                    at = ((atom * nx + plane) * rows + row) * pitch
                    for z in range(grid[2]):
                        i = np.uint64(cell + z)
                        bits = ((below[i] | is_first) & (~own[i] | is_last)) >> shift & _BYTE
                        patterns[s, bits] += 1
                        present = load(_BITS_AS_LANES, bits)
                        x = (load(fields, field + at + z) - x0) * present
                        y = (load(fields, at + z) - y0) * present
                        sx, sy = sx + x, sy + y
                        sxx, sxy, syy = fma(x, x, sxx), fma(x, y, sxy), fma(y, y, syy)
                for k, total in enumerate((sx, sy, sxx, sxy, syy)):
                    at = s * N_SUMS + 1 + k
                    store(out, at, load(out, at) + total)
    for s in range(len(out)):
        count = load(out, s * N_SUMS)
        for bits in range(len(_BITS_AS_LANES)):
            count = fma(splat(patterns[s, bits]), load(_BITS_AS_LANES, bits), count)
        store(out, s * N_SUMS, count)


@kernel
def mean_and_scatter(sums: np.ndarray, count: int, mean: np.ndarray, scatter: np.ndarray) -> None:
    """Mean and Σ (s − mean)(s − mean)ᵀ of the first ``count`` realizations, in two passes.

    ``sums[group, entry, lane]`` is overwritten.
    """
    groups, entries = (count + WIDTH - 1) // WIDTH, sums.shape[1]
    last_lanes = np.uint64((1 << (count - (groups - 1) * WIDTH)) - 1)
    partial = np.zeros((entries + 1, entries, WIDTH))
    totals = entries * entries
    for group in range(groups):
        live = last_lanes if group == groups - 1 else _ALL
        for i in range(entries):
            value = where_bits(live, load(sums, group * entries + i))
            store(partial, totals + i, load(partial, totals + i) + value)
    for i in range(entries):
        mean[i] = partial[entries, i].sum() / count
    for group in range(groups):
        live = last_lanes if group == groups - 1 else _ALL
        for i in range(entries):
            deviation = where_bits(live, load(sums, group * entries + i) - splat(mean[i]))
            store(sums, group * entries + i, deviation)
            for j in range(i + 1):
                at = i * entries + j
                store(
                    partial, at, fma(deviation, load(sums, group * entries + j), load(partial, at))
                )
    for i in range(entries):
        for j in range(i + 1):
            scatter[i, j] = scatter[j, i] = partial[i, j].sum()
