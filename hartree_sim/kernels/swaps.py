"""Metropolis swaps of unlike atoms, under a penalty on weighted counts of their pairs.

Equation numbers are those of docs/theory/swap-chain.md. The order of the tries, and the position of
each random word, decide the cells of a stored seed, and so are part of the file format.

species[site] ends in one spare site that holds a spare species, numbered after the real ones.
Unused slots of the neighbour table point at it, so that the inner loops need no test.
"""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim.kernels.compiler import inlined, kernel
from hartree_sim.kernels.draws import random_word

STRIDE = 16  # tries between two runs of consecutive sites, which keeps both in the cache


class NeighbourTable(NamedTuple):
    """The neighbours of every real site. Both arrays are unsigned, which indexes faster."""

    neighbours: np.ndarray  # [site, slot]
    edges: np.ndarray  # slots edges[s] to edges[s + 1] belong to shell s


class Penalty(NamedTuple):
    """E = Σ_n J_n x_n + x_n²/(2σ²) of (M2), over the constraints n."""

    shells: np.ndarray  # [n]: the shell whose bonds it counts
    weights: np.ndarray  # [n, a, b]: what a bond between the species a and b adds to the count
    bond_energies: np.ndarray  # J[n]
    stiffness: float  # 1/σ²


class State(NamedTuple):
    """A cell on its way along the chain. ``swap_atoms`` changes all three arrays in place."""

    species: np.ndarray  # [site], as bytes, with the spare site last
    excess: np.ndarray  # x[n] of (M1), in bonds
    moves: np.ndarray  # [species]: the accepted swaps that it took part in


@inlined
def _uniform(key: np.uint64, position: int) -> float:
    """A number in [0, 1), from the top 53 bits of a random word."""
    return np.int64(random_word(key, position) >> np.uint64(11)) * 2.0**-53


@kernel
def shuffle(key: np.uint64, species: np.ndarray) -> None:
    """The Fisher–Yates shuffle of species[site], in place. The spare site stays last."""
    for i in range(len(species) - 2, 0, -1):
        j = int(_uniform(key, i) * (i + 1))
        species[i], species[j] = species[j], species[i]


@kernel
def count_pairs(table: NeighbourTable, species: np.ndarray, out: np.ndarray) -> None:
    """Add the pairs from a to b to out[shell, a, b], which has room for the spare species."""
    neighbours, edges = table
    for site in range(len(neighbours)):
        for shell in range(len(edges) - 1):
            for slot in range(edges[shell], edges[shell + 1]):
                out[shell, species[site], species[neighbours[site, slot]]] += 1


@kernel
def swap_atoms(
    key: np.uint64,
    table: NeighbourTable,
    penalty: Penalty,
    strides: int,
    ramp: int,
    state: State,
    trace: np.ndarray,
) -> None:
    """Run ``strides`` strides of the chain that samples exp(−E).

    Over the first ``ramp`` strides the penalty's centre slides from the initial excess to 0, which
    anneals the cell. trace[record, n] gets the excess at even intervals, and may have no rows.
    """
    neighbours, edges = table
    shells, weights, bond_energies, stiffness = penalty
    species, excess, moves = state
    n_sites = np.uint64(len(neighbours))
    one = np.uint64(1)  # a signed 1 would turn the sum into a float
    spare = species[-1]  # and so the number of real species
    # [shell, species]: the neighbours of site i, less those of site j. The spare's is never read.
    surplus = np.zeros((len(edges) - 1, spare + 1), np.int64)
    initial_excess = excess.copy()
    changes = np.empty_like(excess)  # Δx[n]
    record = 0
    i = np.uint64(_uniform(key, -1) * len(neighbours))
    for stride in range(strides):
        position = stride * (STRIDE + 1)  # one random word places j, and one decides each try
        lag = max(1 - stride / ramp, 0.0) if ramp else 0.0  # (M5)
        j = np.uint64(_uniform(key, position) * len(neighbours))
        for attempt in range(STRIDE):
            i = i + one if i + one < n_sites else np.uint64(0)
            j = j + one if j + one < n_sites else np.uint64(0)
            a = species[i]
            b = species[j]
            if a == b:
                continue

            # Swap now, and undo it if it is rejected. One site changes after the other, which is
            # right even if they are neighbours. Holding the spare hides a site's periodic images.
            for site, sign, arriving in ((i, 1, b), (j, -1, a)):
                species[site] = spare
                for shell in range(len(surplus)):
                    for slot in range(edges[shell], edges[shell + 1]):
                        surplus[shell, species[neighbours[site, slot]]] += sign
                species[site] = arriving

            cost = 0.0  # ΔE of (M4)
            for n in range(len(changes)):
                change = 0.0
                for c in range(spare):
                    per_neighbour = weights[n, b, c] - weights[n, a, c]
                    change += per_neighbour * surplus[np.uint64(shells[n]), c]
                changes[n] = change
                midway = excess[n] - lag * initial_excess[n] + change / 2
                cost += change * (bond_energies[n] + stiffness * midway)
            for shell in range(len(surplus)):
                for c in range(spare):
                    surplus[shell, c] = 0

            if cost <= 0 or _uniform(key, position + 1 + attempt) < math.exp(-cost):
                for n in range(len(changes)):
                    excess[n] += changes[n]
                moves[a] += 1
                moves[b] += 1
            else:
                species[i] = a
                species[j] = b

        # Record r is due once the share (r + 1)/records of the strides is done.
        while record < len(trace) and (record + 1) * strides <= (stride + 1) * len(trace):
            for n in range(len(changes)):
                trace[record, n] = excess[n]
            record += 1
