"""All pairs of atoms within a cutoff, from a list of bins."""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim.kernels.compiler import kernel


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
def find_pairs(
    bins: Bins, atoms: np.ndarray, cutoff: float, counts: np.ndarray, found: PairList
) -> None:
    """Count the neighbours of ``atoms``, images included, and list them if ``found`` has room."""
    vectors, shape, extent, bin_starts, positions, homes = bins
    for n in range(len(atoms)):
        i = atoms[n]
        count = 0
        for u in range(homes[i, 0] - extent[0], homes[i, 0] + extent[0] + 1):
            a, x = divmod(u, shape[0])  # the image of the cell, and the bin within it
            for v in range(homes[i, 1] - extent[1], homes[i, 1] + extent[1] + 1):
                b, y = divmod(v, shape[1])
                column = (x * shape[1] + y) * shape[2]
                w = homes[i, 2] - extent[2]
                stop = homes[i, 2] + extent[2] + 1
                while w < stop:  # bins along z hold consecutive atoms, up to the cell's boundary
                    c, z = divmod(w, shape[2])
                    run = min(stop - w, shape[2] - z)
                    w += run
                    dx = a * vectors[0, 0] + b * vectors[1, 0] + c * vectors[2, 0] - positions[i, 0]
                    dy = a * vectors[0, 1] + b * vectors[1, 1] + c * vectors[2, 1] - positions[i, 1]
                    dz = a * vectors[0, 2] + b * vectors[1, 2] + c * vectors[2, 2] - positions[i, 2]
                    itself = i if a == 0 and b == 0 and c == 0 else -1
                    for j in range(bin_starts[column + z], bin_starts[column + z + run]):
                        squared = (positions[j, 0] + dx) ** 2 + (positions[j, 1] + dy) ** 2
                        squared += (positions[j, 2] + dz) ** 2
                        is_neighbour = (squared < cutoff * cutoff) & (j != itself)
                        if len(found.partners) and is_neighbour:
                            at = found.starts[n] + count
                            found.partners[at] = j
                            found.distances[at] = math.sqrt(squared)
                            if len(found.separations):
                                found.separations[at, 0] = positions[j, 0] + dx
                                found.separations[at, 1] = positions[j, 1] + dy
                                found.separations[at, 2] = positions[j, 2] + dz
                        count += is_neighbour
        counts[n] = count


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
