"""Sums over the sites of each realization, and their scatter between realizations.

The six sums of a species are those of 1, x, y, x², xy and y², where x is φ and y is δn, each
measured from centres[species] so that squaring them loses no digits. A group is eight consecutive
realizations, one to a lane.
"""

import numpy as np

from hartree_sim.kernels.compiler import helper, kernel
from hartree_sim.kernels.lanes import WIDTH, fma, load, load_counts, splat, store, where_bits

N_SUMS = 6
_MOST_TALLIED = 255  # what an 8-bit counter holds
_ALL_BITS = np.uint64(2**64 - 1)
_LOW_BYTE = np.uint64(255)
# The bits of each byte, spread out: as a vector of 0.0 and 1.0, and as the eight bytes of a word.
_BITS_AS_LANES = (np.arange(256)[:, None] >> np.arange(WIDTH) & 1).astype(float)
_BITS_AS_BYTES = _BITS_AS_LANES.astype(np.uint8).view(np.uint64).ravel()


@kernel
def add_site_sums(
    species: np.ndarray, delta_n: np.ndarray, phi: np.ndarray, centres: np.ndarray, out: np.ndarray
) -> None:
    """Add arrays (realizations, sites) to out[group, species, sum, lane].

    ``centres`` is (species, 2), with φ before δn.
    """
    for realization in range(species.shape[0]):
        group = realization // WIDTH
        lane = realization % WIDTH
        for site in range(species.shape[1]):
            s = species[realization, site]
            x = phi[realization, site] - centres[s, 0]
            y = delta_n[realization, site] - centres[s, 1]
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
    """One plane of ``add_lane_sums``, counted through the atoms and x, with ``plane_flags`` to use.

    The sums run over the whole padded plane in one loop: rows are too short to repay a loop each.
    Unsigned indices spare Numba's test for a negative one.
    """
    _, atoms, nx, rows, pitch, _ = fields.shape
    _, ny, nz = grid
    atom, x_index = divmod(plane, nx)
    shift = np.uint64(WIDTH * group)
    area = rows * pitch
    first_species = species_range[atom, 0]
    stop_species = species_range[atom, 1]
    phi_field = atoms * nx * area
    for s in range(first_species, stop_species):
        # A species fills the lanes that are set in the level below it and clear in the one above.
        # The first has no level below, and the last none above.
        level_below = masks[max(s - first_species - 1, 0), atom]
        level_above = masks[min(s - first_species, len(masks) - 1), atom]
        if_first = _ALL_BITS if s == first_species else np.uint64(0)
        if_last = _ALL_BITS if s == stop_species - 1 else np.uint64(0)
        for row in range(ny):
            for z in range(nz):
                cell = np.uint64((x_index * ny + row) * nz + z)
                bits = ((level_below[cell] | if_first) & (~level_above[cell] | if_last)) >> shift
                flags[np.uint64(row * pitch + z)] = bits & _LOW_BYTE

        centre = centres[s]
        for start in range(0, ny * pitch, _MOST_TALLIED):
            sum_x = sum_y = sum_xx = sum_xy = sum_yy = splat(0.0)
            tally = np.uint64(0)  # a byte for each lane, which leaves the vectors to the others
            for i in range(start, min(start + _MOST_TALLIED, ny * pitch)):
                is_present = load(_BITS_AS_LANES, flags[np.uint64(i)])
                tally += _BITS_AS_BYTES[flags[np.uint64(i)]]
                x = (load(fields, phi_field + plane * area + i) - splat(centre[0])) * is_present
                y = (load(fields, plane * area + i) - splat(centre[1])) * is_present
                sum_x = sum_x + x
                sum_y = sum_y + y
                sum_xx = fma(x, x, sum_xx)
                sum_xy = fma(x, y, sum_xy)
                sum_yy = fma(y, y, sum_yy)
            flags[-1] = tally  # counters become lanes only by way of memory
            counts = load_counts(flags, len(flags) - 1)
            for k, total in enumerate((counts, sum_x, sum_y, sum_xx, sum_xy, sum_yy)):
                store(out, s * N_SUMS + k, load(out, s * N_SUMS + k) + total)


@kernel
def plane_flags(fields: np.ndarray) -> np.ndarray:
    """Room to mark, for each vector of a plane, the lanes that hold one species; and a spare word.

    The flags of the padding stay 0, which keeps it out of the sums.
    """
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
    """Add all sites of one ``group`` of a block to out[species, sum, lane].

    ``fields`` holds δn and φ, padded as in ``fourier.py``, and ``masks`` are those of ``draws.py``.
    ``species_range`` (atoms, 2) gives the first species of each atom, and the one after its last.
    """
    flags = plane_flags(fields)
    for plane in range(fields.shape[1] * grid[0]):
        add_plane_sums(
            fields,
            grid,
            plane,
            masks=masks,
            group=group,
            species_range=species_range,
            centres=centres,
            flags=flags,
            out=out,
        )


@helper
def _total(lanes: np.ndarray) -> float:
    """The sum of a vector. A cached kernel that calls NumPy's makes Numba import scipy.linalg."""
    total = 0.0
    for lane in range(WIDTH):
        total += lanes[lane]
    return total


@kernel
def mean_and_scatter(sums: np.ndarray, count: int, mean: np.ndarray, scatter: np.ndarray) -> None:
    """The mean of the vectors s of the first ``count`` realizations, and Σ (s − mean)(s − mean)ᵀ.

    ``sums`` is (groups, entries, WIDTH), and is overwritten by the deviations; taking those first
    avoids cancellation. ``mean`` is (entries,) and ``scatter`` (entries, entries).
    """
    groups = (count + WIDTH - 1) // WIDTH
    entries = sums.shape[1]
    lanes_of_last_group = np.uint64((1 << (count - (groups - 1) * WIDTH)) - 1)
    # Each lane sums its own realizations: the products in [i, j], and in a last row the entries.
    by_lane = np.zeros((entries + 1, entries, WIDTH))
    last_row = entries * entries

    for group in range(groups):
        used_lanes = lanes_of_last_group if group == groups - 1 else _ALL_BITS
        for i in range(entries):
            value = where_bits(used_lanes, load(sums, group * entries + i))
            store(by_lane, last_row + i, load(by_lane, last_row + i) + value)
    for i in range(entries):
        mean[i] = _total(by_lane[entries, i]) / count

    for group in range(groups):
        used_lanes = lanes_of_last_group if group == groups - 1 else _ALL_BITS
        for i in range(entries):
            deviation = where_bits(used_lanes, load(sums, group * entries + i) - splat(mean[i]))
            store(sums, group * entries + i, deviation)
            for j in range(i + 1):
                at = i * entries + j
                other_deviation = load(sums, group * entries + j)
                store(by_lane, at, fma(deviation, other_deviation, load(by_lane, at)))
    for i in range(entries):
        for j in range(i + 1):
            scatter[i, j] = scatter[j, i] = _total(by_lane[i, j])
