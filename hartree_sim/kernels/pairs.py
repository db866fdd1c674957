"""All pairs of atoms within a cutoff, from a list of bins."""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel


class Bins(NamedTuple):
    """A periodic cell cut into bins, with its atoms sorted by bin."""

    vectors: np.ndarray  # (3, 3)
    shape: np.ndarray  # (3,): the count of bins along each vector
    extent: np.ndarray  # (3,): how many bins away a neighbour can lie
    starts: np.ndarray  # (bins + 1,): where each bin's atoms start; z runs fastest
    positions: np.ndarray  # (atoms, 3)
    homes: np.ndarray  # (atoms, 3): each atom's bin


class PairList(NamedTuple):
    """Compressed rows: the neighbours of atom n are entries starts[n] to starts[n + 1]."""

    starts: np.ndarray
    partners: np.ndarray
    distances: np.ndarray
    separations: np.ndarray  # (pairs, 3), from the atom to its partner; or empty, if not wanted


@kernel
def fill_labels(
    positions: np.ndarray, inverse: np.ndarray, shape: np.ndarray, labels: np.ndarray
) -> None:
    """The number of each atom's bin."""
    for atom in range(len(positions)):
        label = 0
        for axis in range(3):
            fraction = _fraction(positions, atom, inverse, axis)
            label = label * shape[axis] + min(int(fraction * shape[axis]), shape[axis] - 1)
        labels[atom] = label


@kernel
def counting_sort(labels: np.ndarray, starts: np.ndarray, order: np.ndarray) -> None:
    """Fill ``starts``, which are zeros, and ``order``.

    In a large, shuffled cell every step misses the cache. The loops do nothing else, so that many
    misses are under way at once.
    """
    for label in labels:
        starts[label] += 1
    for label in range(1, len(starts)):
        starts[label] += starts[label - 1]
    # Each entry now marks its bin's end, and moves down to the start as the bin is filled.
    for atom in range(len(labels) - 1, -1, -1):
        starts[labels[atom]] -= 1
        order[starts[labels[atom]]] = atom


@kernel
def fill_bins(
    positions: np.ndarray, inverse: np.ndarray, order: np.ndarray, bins: Bins, start: int, stop: int
) -> None:
    """The positions and homes of the places from ``start`` to ``stop``."""
    vectors, shape, _, _, sorted_positions, homes = bins
    for place in range(start, stop):  # alone, for the same reason
        for axis in range(3):
            sorted_positions[place, axis] = positions[order[place], axis]
    for place in range(start, stop):
        x = y = z = 0.0
        for axis in range(3):
            fraction = _fraction(sorted_positions, place, inverse, axis)
            homes[place, axis] = min(int(fraction * shape[axis]), shape[axis] - 1)
            x += fraction * vectors[axis, 0]
            y += fraction * vectors[axis, 1]
            z += fraction * vectors[axis, 2]
        sorted_positions[place, 0] = x
        sorted_positions[place, 1] = y
        sorted_positions[place, 2] = z


@inlined
def _fraction(positions: np.ndarray, atom: int, inverse: np.ndarray, axis: int) -> float:
    """An atom's fractional coordinate, from 0 to 1."""
    fraction = 0.0
    for component in range(3):
        fraction += positions[atom, component] * inverse[component, axis]
    return fraction - np.floor(fraction)


@inlined
def image_and_bin(index: int, period: int) -> tuple[int, int]:
    """divmod, without a division inside the cell."""
    if 0 <= index < period:
        return 0, index
    return divmod(index, period)


@kernel
def find_pairs(bins: Bins, atoms: np.ndarray, cutoff: float, found: PairList) -> None:
    """List the neighbours of ``atoms``, images included.

    ``found.starts`` is always right. The other arrays are whole only if they have room to spare.
    """
    vectors, shape, extent, bin_starts, positions, homes = bins
    last_entry = len(found.partners) - 1
    count = 0
    for n in range(len(atoms)):
        i = atoms[n]
        found.starts[n] = count
        for u in range(homes[i, 0] - extent[0], homes[i, 0] + extent[0] + 1):
            a, x = image_and_bin(u, shape[0])
            for v in range(homes[i, 1] - extent[1], homes[i, 1] + extent[1] + 1):
                b, y = image_and_bin(v, shape[1])
                column = (x * shape[1] + y) * shape[2]
                w = homes[i, 2] - extent[2]
                stop = homes[i, 2] + extent[2] + 1
                while w < stop:  # bins along z hold consecutive atoms, up to the cell's boundary
                    c, z = image_and_bin(w, shape[2])
                    run = min(stop - w, shape[2] - z)
                    w += run
                    dx = a * vectors[0, 0] + b * vectors[1, 0] + c * vectors[2, 0] - positions[i, 0]
                    dy = a * vectors[0, 1] + b * vectors[1, 1] + c * vectors[2, 1] - positions[i, 1]
                    dz = a * vectors[0, 2] + b * vectors[1, 2] + c * vectors[2, 2] - positions[i, 2]
                    itself = i if a == 0 and b == 0 and c == 0 else -1
                    for j in range(bin_starts[column + z], bin_starts[column + z + run]):
                        other = np.uint64(j)  # unsigned, which spares the test for a negative index
                        apart_x = positions[other, 0] + dx
                        apart_y = positions[other, 1] + dy
                        apart_z = positions[other, 2] + dz
                        squared = apart_x**2 + apart_y**2 + apart_z**2
                        # Every candidate is written, and kept only if the count moves on: a branch
                        # on the cutoff would often be mispredicted.
                        entry = np.uint64(min(count, last_entry))
                        found.partners[entry] = j
                        found.distances[entry] = squared
                        if len(found.separations):
                            found.separations[entry, 0] = apart_x
                            found.separations[entry, 1] = apart_y
                            found.separations[entry, 2] = apart_z
                        count += (squared < cutoff * cutoff) & (j != itself)
    found.starts[-1] = count
    for pair in range(min(count, last_entry)):
        found.distances[pair] = math.sqrt(found.distances[pair])


@kernel
def sum_pairs(
    starts: np.ndarray,
    partners: np.ndarray,
    values: np.ndarray,
    vector: np.ndarray,
    out: np.ndarray,
) -> None:
    """The product of compressed rows with a vector; four sums hide the adder's latency."""
    # Unsigned indices spare Numba's test for a negative one.
    one = np.uint64(1)
    two = np.uint64(2)
    three = np.uint64(3)
    four = np.uint64(4)
    for row in range(len(out)):
        a = b = c = d = 0.0
        at = np.uint64(starts[row])
        stop = np.uint64(starts[row + 1])
        while at + four <= stop:
            a += values[at] * vector[np.uint32(partners[at])]
            b += values[at + one] * vector[np.uint32(partners[at + one])]
            c += values[at + two] * vector[np.uint32(partners[at + two])]
            d += values[at + three] * vector[np.uint32(partners[at + three])]
            at += four
        for rest in range(at, stop):
            a += values[rest] * vector[np.uint32(partners[rest])]
        out[row] = (a + b) + (c + d)
