"""Metropolis swaps of unlike atoms, under a penalty on weighted counts of their pairs.

species[site] ends in one spare site that holds a spare species, at which unused slots of
neighbours[site, slot] point. Slots edges[s] to edges[s + 1] belong to shell s.
"""

import math

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel
from hartree_sim.kernels.draws import random_word

STRIDE = 16  # tries between two runs of consecutive sites, which keeps both in the cache

Lattice = tuple[np.ndarray, np.ndarray]  # neighbours, edges
# Of each constraint: its shell, what a bond adds as weights[constraint, a, b], and its pull.
Penalty = tuple[np.ndarray, np.ndarray, np.ndarray, float]  # the last is the stiffness of all


@inlined
def _uniform(key: np.uint64, position: int) -> float:
    return np.int64(random_word(key, position) >> np.uint64(11)) * 2.0**-53


@kernel
def shuffle(key: np.uint64, species: np.ndarray) -> None:
    for i in range(len(species) - 2, 0, -1):
        j = int(_uniform(key, i) * (i + 1))
        species[i], species[j] = species[j], species[i]


@kernel
def count_pairs(lattice: Lattice, species: np.ndarray, out: np.ndarray) -> None:
    """Add the pairs from a to b to out[shell, a, b]."""
    neighbours, edges = lattice
    for site in range(len(neighbours)):
        for shell in range(len(edges) - 1):
            for slot in range(edges[shell], edges[shell + 1]):
                out[shell, species[site], species[neighbours[site, slot]]] += 1


@kernel
def swap_atoms(
    key: np.uint64,
    lattice: Lattice,
    penalty: Penalty,
    strides: int,
    ramp: int,
    species: np.ndarray,
    excess: np.ndarray,
    trace: np.ndarray,
    moves: np.ndarray,
) -> None:
    """Sample exp(−Σ pull·x − stiffness·x²/2), where x is each count's ``excess`` over its target.

    Over the first ``ramp`` strides the penalty's centre slides from the first excess to 0, which
    anneals the cell. The rows of ``trace`` get x at even intervals; ``moves`` counts by species.
    """
    neighbours, edges = lattice
    shells, weights, pull, stiffness = penalty
    n_sites, spare = np.uint64(len(neighbours)), species[-1]
    around = np.zeros((len(edges) - 1, spare + 1), np.int64)
    first, steps = excess.copy(), np.empty_like(excess)
    i, row, one = np.uint64(_uniform(key, -1) * len(neighbours)), 0, np.uint64(1)
    for stride in range(strides):
        position, lag = stride * (STRIDE + 1), max(1 - stride / ramp, 0.0) if ramp else 0.0
        j = np.uint64(_uniform(key, position) * len(neighbours))
        for attempt in range(STRIDE):
            i = i + one if i + one < n_sites else np.uint64(0)
            j = j + one if j + one < n_sites else np.uint64(0)
            a, b = species[i], species[j]
            if a == b:
                continue
            # One site changes after the other, and neither counts its own periodic images.
            for site, sign, new in ((i, 1, b), (j, -1, a)):
                species[site] = spare
                for shell in range(len(around)):
                    for slot in range(edges[shell], edges[shell + 1]):
                        around[shell, species[neighbours[site, slot]]] += sign
                species[site] = new
            cost = 0.0
            for n in range(len(steps)):
                step = 0.0
                for c in range(spare):
                    step += (weights[n, b, c] - weights[n, a, c]) * around[np.uint64(shells[n]), c]
                steps[n] = step
                cost += step * (pull[n] + stiffness * (excess[n] - lag * first[n] + step / 2))
            for shell in range(len(around)):
                for c in range(spare):
                    around[shell, c] = 0
            if cost <= 0 or _uniform(key, position + 1 + attempt) < math.exp(-cost):
                for n in range(len(steps)):
                    excess[n] += steps[n]
                moves[a] += 1
                moves[b] += 1
            else:
                species[i], species[j] = a, b
        while row < len(trace) and (row + 1) * strides <= (stride + 1) * len(trace):
            for n in range(len(steps)):
                trace[row, n] = excess[n]
            row += 1
