"""All pairs of atoms within a cutoff, from a list of bins."""

import math

import numpy as np

from hartree_sim.kernels.compiler import kernel

# The cell's vectors, its count of bins along each, how many bins away a neighbour can lie, and
# where each bin's atoms start among positions that are sorted by bin.
Bins = tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]


@kernel
def find_pairs(
    positions: np.ndarray,
    bins: Bins,
    atoms: np.ndarray,
    homes: np.ndarray,
    cutoff: float,
    starts: np.ndarray,
    partners: np.ndarray,
    distances: np.ndarray,
    counts: np.ndarray,
) -> None:
    """Count the neighbours of ``atoms``, which lie in the bins homes[atom, axis], images included.

    Unless ``partners`` is empty, also list them from starts[atom] on.
    """
    vectors, shape, reach, bin_starts = bins
    for n in range(len(atoms)):
        i, found = atoms[n], 0
        for u in range(homes[n, 0] - reach[0], homes[n, 0] + reach[0] + 1):
            a, x = divmod(u, shape[0])
            for v in range(homes[n, 1] - reach[1], homes[n, 1] + reach[1] + 1):
                b, y = divmod(v, shape[1])
                for w in range(homes[n, 2] - reach[2], homes[n, 2] + reach[2] + 1):
                    c, z = divmod(w, shape[2])
                    dx = a * vectors[0, 0] + b * vectors[1, 0] + c * vectors[2, 0] - positions[i, 0]
                    dy = a * vectors[0, 1] + b * vectors[1, 1] + c * vectors[2, 1] - positions[i, 1]
                    dz = a * vectors[0, 2] + b * vectors[1, 2] + c * vectors[2, 2] - positions[i, 2]
                    own = i if a == 0 and b == 0 and c == 0 else -1
                    at = (x * shape[1] + y) * shape[2] + z
                    for j in range(bin_starts[at], bin_starts[at + 1]):
                        squared = (positions[j, 0] + dx) ** 2 + (positions[j, 1] + dy) ** 2
                        squared += (positions[j, 2] + dz) ** 2
                        if squared < cutoff * cutoff and j != own:
                            if len(partners):
                                partners[starts[n] + found] = j
                                distances[starts[n] + found] = math.sqrt(squared)
                            found += 1
        counts[n] = found


@kernel
def sum_pairs(
    starts: np.ndarray,
    partners: np.ndarray,
    values: np.ndarray,
    vector: np.ndarray,
    out: np.ndarray,
) -> None:
    """The product of compressed rows with a vector; four sums hide the adder's latency."""
    one, two, three, four = np.uint64(1), np.uint64(2), np.uint64(3), np.uint64(4)
    for row in range(len(out)):
        a = b = c = d = 0.0
        at, stop = np.uint64(starts[row]), np.uint64(starts[row + 1])
        while at + four <= stop:
            a += values[at] * vector[np.uint32(partners[at])]
            b += values[at + one] * vector[np.uint32(partners[at + one])]
            c += values[at + two] * vector[np.uint32(partners[at + two])]
            d += values[at + three] * vector[np.uint32(partners[at + three])]
            at += four
        for rest in range(at, stop):
            a += values[rest] * vector[np.uint32(partners[rest])]
        out[row] = (a + b) + (c + d)
