"""The Markov chain that arranges one sublattice with a given short-range order.

Its weight depends on the counts of the named pairs alone, so all cells with the same counts are
equally likely. The penalty is as stiff as swaps allow: a few bonds wide, at any size of cell.
"""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.kernels.swaps import STRIDE, count_pairs, shuffle, swap_atoms
from hartree_sim.theory.order.bounds import SiteOrder

_MOST_SPECIES = 254  # and a spare one, in a byte
_SCATTER = 0.003  # of α between cells; a small cell gives up some acceptance for it
_LEAST_ACCEPTANCE = 0.4


class State(NamedTuple):
    """Changed in place by ``Chain.advance``."""

    species: np.ndarray
    excess: np.ndarray
    moves: np.ndarray


class Chain:
    """Constraint n is a count of bonds, of which a random cell has about ``scales[n]``."""

    def __init__(self, order: SiteOrder) -> None:
        if len(order.names) > _MOST_SPECIES:
            raise InputError(f"Short-range order takes {_MOST_SPECIES} species at most. Use fewer.")
        self.order, self.lattice = order, _neighbour_table(order)
        shares, unit = order.shares, np.eye(len(order.names))
        rows = [
            (shell, np.outer(unit[a], unit[b]) / (1 + (a == b)), alpha)
            for shell, a, b, alpha in order.targets
        ]
        named = order.requested_shells
        for shell in named:  # α is symmetric only if no species favours the better-connected sites
            if np.ptp(order.coordination(shell)):
                rows += [(shell, np.outer(row, shares > 0), 0.0) for row in unit[shares > 0]]
        shells, halves, alphas = map(np.array, zip(*rows, strict=True))
        self.shells, self.weights = shells, halves + halves.swapaxes(1, 2)
        coordination = np.array([order.coordination(s).mean() for s in range(order.n_shells)])
        self.scales = order.n_sites * coordination[shells] * (halves @ shares @ shares)
        self.goals = (1 - alphas) * self.scales
        step = math.sqrt(2 * coordination[named].sum())  # what a swap changes, in bonds
        narrowest = step * _LEAST_ACCEPTANCE ** (1 / len(rows))
        self.width = float(np.clip(_SCATTER * self.scales.min(), narrowest, step))

    def shuffled(self, key: np.uint64) -> State:
        counts = [*self.order.counts, 1]
        species = np.arange(len(counts), dtype=np.uint8).repeat(counts)
        shuffle(key, species)
        held = (self.weights * self.pair_counts(species)[self.shells]).sum(axis=(1, 2)) / 2
        return State(species, held - self.goals, np.zeros(len(counts), np.int64))

    def advance(
        self,
        key: np.uint64,
        state: State,
        pull: np.ndarray,
        sweeps: float,
        ramp: float = 0,
        records: int = 0,
    ) -> np.ndarray:
        """A sweep is one try for each site. Returns the excess at ``records`` even intervals."""
        strides, ramped = (math.ceil(n * self.order.n_sites / STRIDE) for n in (sweeps, ramp))
        trace = np.empty((records, len(pull)))
        penalty = self.shells, self.weights, pull, self.width**-2
        swap_atoms(key, self.lattice, penalty, strides, ramped, *state[:2], trace, state.moves)
        return trace

    def pair_counts(self, species: np.ndarray) -> np.ndarray:
        size = len(self.order.names) + 1
        counts = np.zeros((self.order.n_shells, size, size), np.int64)
        count_pairs(self.lattice, species, counts)
        return counts[:, :-1, :-1]


def _neighbour_table(order: SiteOrder) -> tuple[np.ndarray, np.ndarray]:
    shells, n_sites = order.shells, order.n_sites
    edges = np.cumsum([0, *(order.coordination(s).max() for s in range(order.n_shells))])
    checks.require_memory(
        (4 * edges[-1] + 20) * n_sites,
        f"Short-range order on {n_sites:,} sites",
        "Choose a smaller size, or fewer shells.",
    )
    sites = np.arange(n_sites, dtype=np.uint32).reshape(*order.grid, order.n_atoms)
    table = np.full((*sites.shape, edges[-1]), n_sites, np.uint32)
    slots = np.tile(edges[:-1], (order.n_atoms, 1))
    for pair, (atom, rank) in enumerate(zip(shells.atoms, shells.ranks, strict=True)):
        table[..., atom, slots[atom, rank]] = shells.neighbours(pair, sites)
        slots[atom, rank] += 1
    return table.reshape(n_sites, -1), edges.astype(np.uint64)
