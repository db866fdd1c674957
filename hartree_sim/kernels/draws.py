"""Random configurations, 64 at a time.

Every random word is one element of a SplitMix64 sequence (Steele, Lea and Flood, 2014), addressed
by its position, so any realization can be drawn alone and on any thread. The positions decide the
cells of a stored seed, and so are part of the file format.

A block of 64 realizations is stored as ``masks[level, atom, cell]``: bit r says whether, in
realization r of the block, the site holds a species numbered above ``level`` on its sublattice.
The species is thus the count of set levels, and the site energy is linear in the bits.
"""

import numpy as np

from hartree_sim.kernels.compiler import helper, inlined, kernel
from hartree_sim.kernels.lanes import WIDTH, WORD, load, splat, store, where_bits

# The energy [atom] of each atom's first species, and the step [atom, level] that a set bit adds.
Energies = tuple[np.ndarray, np.ndarray]
PRECISION = 53  # binary digits of a concentration: all that a double holds
# Digits that are compared at every site, in loops that vectorise. They decide all 64 realizations
# at (1 − 2⁻¹⁰)⁶⁴ = 94% of the sites. Neither this nor the tile changes what is drawn.
_EAGER_DIGITS = 10
_TILE = 256  # cells at a time, so that their 20 kB of random words stay in the first cache
_ZERO = np.uint64(0)
_ONE = np.uint64(1)
_ALL = np.uint64(2**64 - 1)


@inlined
def random_word(key: np.uint64, position: int) -> np.uint64:
    """Element ``position`` of the SplitMix64 sequence that starts from ``key``."""
    word = key + np.uint64(position) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    word = (word ^ (word >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return word ^ (word >> np.uint64(31))


@inlined
def _digit(threshold: int, place: int) -> np.uint64:
    """A word filled with one binary digit of the threshold, counted from the top."""
    return _ALL if (threshold >> (PRECISION - 1 - place)) & 1 else _ZERO


@inlined
def _significant_digits(threshold: int) -> int:
    """The place of the threshold's last 1, counted from the top; 0 for a share of 0 or 1."""
    digits = 0
    while (threshold << digits) & (2**PRECISION - 1):
        digits += 1
    return digits


@kernel
def draw_independent(key: np.uint64, block: int, thresholds: np.ndarray, masks: np.ndarray) -> None:
    """Draw every site alone, given cumulative concentrations thresholds[atom, level] · 2⁻⁵³.

    Each word supplies one binary digit of 64 uniform numbers. They are compared with the
    threshold from the top, and only until all 64 are decided: one word for a 50:50 alloy. All
    levels compare the same numbers. The word for digit ``place`` is at the position
    ((64 block + place) · atoms + atom) · cells + cell.
    """
    levels, atoms, cells = masks.shape
    words = np.empty((_EAGER_DIGITS, _TILE), np.uint64)  # [place, cell], shared by the levels
    tied = np.empty(_TILE, np.uint64)  # the lanes whose digits have all equalled the threshold's
    for atom in range(atoms):
        for start in range(0, cells, _TILE):
            length = min(_TILE, cells - start)
            first = (block * WORD * atoms + atom) * cells + start
            places_drawn = 0
            for level in range(levels):
                threshold = thresholds[atom, level]
                digits = _significant_digits(threshold)
                above = masks[level, atom, start : start + length]
                if digits == 1:  # against one half, the first digit decides
                    for i in range(length):
                        above[i] = random_word(key, first + i)
                    continue
                # A lane stays set until one of its digits falls below the threshold's.
                for i in range(length):
                    above[i] = _ALL if threshold < 2**PRECISION else _ZERO
                    tied[i] = _ALL
                for place in range(min(digits, _EAGER_DIGITS)):
                    row = words[place]
                    if place == places_drawn:
                        for i in range(length):
                            row[i] = random_word(key, first + place * atoms * cells + i)
                        places_drawn += 1
                    digit = _digit(threshold, place)
                    for i in range(length):
                        above[i] &= ~(tied[i] & digit & ~row[i])
                        tied[i] &= ~(row[i] ^ digit)
                # The few sites that still have a tie go on one by one.
                if digits > _EAGER_DIGITS:
                    for i in range(length):
                        place = _EAGER_DIGITS
                        while tied[i] and place < digits:
                            word = random_word(key, first + place * atoms * cells + i)
                            digit = _digit(threshold, place)
                            above[i] &= ~(tied[i] & digit & ~word)
                            tied[i] &= ~(word ^ digit)
                            place += 1


@kernel
def draw_fixed_counts(
    key: np.uint64,
    block: int,
    first_lane: int,
    n_lanes: int,
    pool: np.ndarray,
    cumulative_counts: np.ndarray,
    masks: np.ndarray,
) -> None:
    """Shuffle fixed counts over the atoms in ``pool``, by drawing without replacement.

    cumulative_counts[level] is the number of sites with a species up to ``level``. Only ``n_lanes``
    lanes from ``first_lane`` are drawn, and the others are cleared. Each site of each lane takes
    the word at ((block · atoms + atom) · cells + cell) · 64 + lane.
    """
    levels, atoms, cells = masks.shape
    remaining = np.empty((levels, n_lanes))  # the cumulative counts that are yet to be placed
    for level in range(levels):
        for lane in range(n_lanes):
            remaining[level, lane] = cumulative_counts[level]
    picks = np.empty(n_lanes)  # which of the atoms that are left goes to this site
    sites_left = len(pool) * cells
    for atom in pool:
        for cell in range(cells):
            first = ((block * atoms + atom) * cells + cell) * WORD + first_lane
            for lane in range(n_lanes):
                uniform = np.int64(random_word(key, first + lane) >> np.uint64(12)) * 2.0**-52
                picks[lane] = uniform * sites_left
            for level in range(levels):
                word = _ZERO
                for lane in range(n_lanes):
                    is_above = picks[lane] >= remaining[level, lane]
                    word |= np.uint64(is_above) << np.uint64(first_lane + lane)
                    remaining[level, lane] -= 0.0 if is_above else 1.0
                masks[level, atom, cell] = word
            sites_left -= 1


@kernel
def unpack_species(
    masks: np.ndarray, first_lane: int, first_species: np.ndarray, out: np.ndarray
) -> None:
    """Fill out[realization, cell, atom] with rows of the species table, from ``first_lane`` on.

    first_species[atom] is the row at which the atom's sublattice begins.
    """
    for r in range(out.shape[0]):
        for cell in range(out.shape[1]):
            for atom in range(out.shape[2]):
                species = first_species[atom]
                for level in range(len(masks)):
                    word = masks[level, atom, cell]
                    species += np.int64((word >> np.uint64(first_lane + r)) & _ONE)
                out[r, cell, atom] = species


@helper
def unpack_plane(
    masks: np.ndarray,
    group: int,
    energies: Energies,
    grid: tuple[int, int, int],
    plane: int,
    out: np.ndarray,
) -> None:
    """One plane of ``unpack_energies``, counted through the atoms and x."""
    first_energies, steps = energies
    atom, x = divmod(plane, grid[0])
    shift = np.uint64(WIDTH * group)  # brings the group's eight bits to the bottom of a word
    rows = out.shape[-3]  # these two may be padded beyond the grid
    pitch = out.shape[-2]
    for level in range(len(masks)):
        words = masks[level, atom]
        step = splat(steps[atom, level])
        base = splat(first_energies[atom])
        for y in range(grid[1]):
            cell = (x * grid[1] + y) * grid[2]
            row = (plane * rows + y) * pitch
            for z in range(grid[2]):
                added = where_bits(words[np.uint64(cell + z)] >> shift, step)
                so_far = load(out, row + z) if level > 0 else base
                store(out, row + z, so_far + added)


@kernel
def unpack_energies(
    masks: np.ndarray, group: int, energies: Energies, grid: tuple[int, int, int], out: np.ndarray
) -> None:
    """Write the site energies of the block's ``group``-th eight realizations into lanes.

    ``out`` is the lane array [atom, x, y, z, lane]. Of several fields, the first is filled.
    """
    for plane in range(masks.shape[1] * grid[0]):
        unpack_plane(masks, group, energies, grid, plane, out)
