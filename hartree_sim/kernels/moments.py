"""Sums over the sites of each realization, and their scatter between realizations.

The six sums of a species are those of 1, x, y, x², xy and y², where x is φ and y is δn, each
measured from centres[species] so that squaring them loses no digits.
"""

import numpy as np

from hartree_sim.kernels.compiler import helper, kernel
from hartree_sim.kernels.lanes import WIDTH, fma, load, load_counts, splat, store, where_bits

N_SUMS = 6
_MOST_TALLIED = 255
_ALL, _BYTE = np.uint64(2**64 - 1), np.uint64(255)
_BITS_AS_LANES = (np.arange(256)[:, None] >> np.arange(WIDTH) & 1).astype(float)
_BITS_AS_BYTES = _BITS_AS_LANES.astype(np.uint8).view(np.uint64).ravel()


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


@helper
def add_plane_sums(
    fields: np.ndarray,
    grid: tuple[int, int, int],
    plane: int,
    masks: np.ndarray,
    group: int,
    species_range: np.ndarray,
    centres: np.ndarray,
    flags: np.ndarray,
    out: np.ndarray,
) -> None:
    """One plane of ``add_lane_sums``, as one flat loop: rows are too short to repay a loop each."""
    _, atoms, nx, rows, pitch, _ = fields.shape
    (atom, slab), shift, area = divmod(plane, nx), np.uint64(WIDTH * group), rows * pitch
    first, stop, field = species_range[atom, 0], species_range[atom, 1], atoms * nx * area
    for s in range(first, stop):
        # A species fills the lanes set in the level below it and clear in its own.
        below, own = masks[max(s - first - 1, 0), atom], masks[min(s - first, len(masks) - 1), atom]
        is_first = _ALL if s == first else np.uint64(0)
        is_last = _ALL if s == stop - 1 else np.uint64(0)
        for row in range(grid[1]):
            for z in range(grid[2]):
                cell = np.uint64((slab * grid[1] + row) * grid[2] + z)
                bits = ((below[cell] | is_first) & (~own[cell] | is_last)) >> shift
                flags[np.uint64(row * pitch + z)] = bits & _BYTE
        centre = centres[s]
        for start in range(0, grid[1] * pitch, _MOST_TALLIED):
            sx = sy = sxx = sxy = syy = splat(0.0)
            tally = np.uint64(0)  # a byte for each lane, which leaves the vectors to the others
            for i in range(start, min(start + _MOST_TALLIED, grid[1] * pitch)):
                present = load(_BITS_AS_LANES, flags[np.uint64(i)])
                tally += _BITS_AS_BYTES[flags[np.uint64(i)]]
                x = (load(fields, field + plane * area + i) - splat(centre[0])) * present
                y = (load(fields, plane * area + i) - splat(centre[1])) * present
                sx, sy = sx + x, sy + y
                sxx, sxy, syy = fma(x, x, sxx), fma(x, y, sxy), fma(y, y, syy)
            flags[-1] = tally
            counts = load_counts(flags, len(flags) - 1)
            for k, total in enumerate((counts, sx, sy, sxx, sxy, syy)):
                store(out, s * N_SUMS + k, load(out, s * N_SUMS + k) + total)


@kernel
def plane_flags(fields: np.ndarray) -> np.ndarray:
    """For each vector of a plane, the lanes that hold a species; its padding holds none."""
    return np.zeros(fields.shape[3] * fields.shape[4] + 1, np.uint64)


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
    flags = plane_flags(fields)
    for plane in range(fields.shape[1] * grid[0]):
        add_plane_sums(fields, grid, plane, masks, group, species_range, centres, flags, out)


@helper
def _total(lanes: np.ndarray) -> float:
    """A cached kernel that calls NumPy's sum makes Numba import scipy.linalg."""
    total = 0.0
    for lane in range(WIDTH):
        total += lanes[lane]
    return total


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
        mean[i] = _total(partial[entries, i]) / count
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
            scatter[i, j] = scatter[j, i] = _total(partial[i, j])
