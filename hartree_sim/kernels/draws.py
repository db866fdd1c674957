"""Random configurations, 64 at a time.

Every random word is one element of a SplitMix64 sequence (Steele, Lea and Flood, 2014), addressed
by its position, so any realization can be drawn alone and on any thread.

A block of 64 realizations is stored as ``masks[level, atom, cell]``: bit r says whether, in
realization r of the block, the site holds a species numbered above ``level`` on its sublattice.
The species is thus the count of set levels, and the site energy is linear in the bits.
"""

import numpy as np

from hartree_sim.kernels.compiler import helper, inlined, kernel
from hartree_sim.kernels.lanes import WIDTH, WORD, load, splat, store, where_bits

Energies = tuple[np.ndarray, np.ndarray]  # of each atom's first species, and each level's step
PRECISION = 53  # binary digits of a concentration
_EAGER_DIGITS = 10  # settle all 64 realizations at 94% of the sites
_TILE = 256
_ZERO, _ONE, _ALL = np.uint64(0), np.uint64(1), np.uint64(2**64 - 1)


@inlined
def random_word(key: np.uint64, position: int) -> np.uint64:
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
    digits = 0
    while (threshold << digits) & (2**PRECISION - 1):
        digits += 1
    return digits


@kernel
def draw_independent(key: np.uint64, block: int, thresholds: np.ndarray, masks: np.ndarray) -> None:
    """Draw every site alone, given cumulative concentrations thresholds[atom, level] · 2⁻⁵³.

    Each word supplies one binary digit of 64 uniform numbers. They are compared with the
    threshold from the top, and only until all 64 are decided: one word for a 50:50 alloy.
    """
    levels, atoms, cells = masks.shape
    words = np.empty((_EAGER_DIGITS, _TILE), np.uint64)
    tied = np.empty(_TILE, np.uint64)
    for atom in range(atoms):
        for start in range(0, cells, _TILE):
            length = min(_TILE, cells - start)
            first = (block * WORD * atoms + atom) * cells + start
            drawn = 0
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
                    if place == drawn:
                        for i in range(length):
                            row[i] = random_word(key, first + place * atoms * cells + i)
                        drawn += 1
                    digit = _digit(threshold, place)
                    for i in range(length):
                        above[i] &= ~(tied[i] & digit & ~row[i])
                        tied[i] &= ~(row[i] ^ digit)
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
    """Shuffle fixed counts over the atoms in ``pool``, by drawing without replacement."""
    levels, atoms, cells = masks.shape
    remaining = np.empty((levels, n_lanes))
    for level in range(levels):
        for lane in range(n_lanes):
            remaining[level, lane] = cumulative_counts[level]
    picks = np.empty(n_lanes)
    left = len(pool) * cells
    for atom in pool:
        for cell in range(cells):
            first = ((block * atoms + atom) * cells + cell) * WORD + first_lane
            for lane in range(n_lanes):
                uniform = np.int64(random_word(key, first + lane) >> np.uint64(12)) * 2.0**-52
                picks[lane] = uniform * left
            for level in range(levels):
                word = _ZERO
                for lane in range(n_lanes):
                    is_above = picks[lane] >= remaining[level, lane]
                    word |= np.uint64(is_above) << np.uint64(first_lane + lane)
                    remaining[level, lane] -= 0.0 if is_above else 1.0
                masks[level, atom, cell] = word
            left -= 1


@kernel
def unpack_species(
    masks: np.ndarray, first_lane: int, first_species: np.ndarray, out: np.ndarray
) -> None:
    """out[realization, cell, atom] is the species' number in the alloy's table."""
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
    (lowest, steps), (atom, x) = energies, divmod(plane, grid[0])
    shift, rows, pitch = np.uint64(WIDTH * group), out.shape[-3], out.shape[-2]
    for level in range(len(masks)):
        words, step, base = masks[level, atom], splat(steps[atom, level]), splat(lowest[atom])
        for y in range(grid[1]):
            cell, row = (x * grid[1] + y) * grid[2], (plane * rows + y) * pitch
            for z in range(grid[2]):
                added = where_bits(words[np.uint64(cell + z)] >> shift, step)
                store(out, row + z, (load(out, row + z) if level else base) + added)


@kernel
def unpack_energies(
    masks: np.ndarray, group: int, energies: Energies, grid: tuple[int, int, int], out: np.ndarray
) -> None:
    """Write the site energies of the block's ``group``-th eight realizations into lanes."""
    for plane in range(masks.shape[1] * grid[0]):
        unpack_plane(masks, group, energies, grid, plane, out)
