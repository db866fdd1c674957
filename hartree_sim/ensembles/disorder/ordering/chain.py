"""The Markov chain that arranges one sublattice with a given short-range order.

Its weight depends on the counts of the requested pairs alone, so all cells with the same counts are
equally likely. The penalty is as stiff as swaps allow: a few bonds wide, at any size of cell.

Equation numbers are those of docs/theory/swap-chain.md. The penalty's constants decide the cells of
a stored seed, and so are part of the file format.
"""

import math
from typing import NamedTuple

import numpy as np

from hartree_sim import checks
from hartree_sim.errors import InputError
from hartree_sim.kernels.swaps import (
    STRIDE,
    NeighbourTable,
    Penalty,
    State,
    count_pairs,
    shuffle,
    swap_atoms,
)
from hartree_sim.theory.order.bounds import SiteOrder

_MOST_SPECIES = 254  # and a spare one, in a byte
_SCATTER = 0.003  # of α between cells, at which the width (M3) aims
_LEAST_ACCEPTANCE = 0.4  # roughly, the share of its accepted swaps that a narrow width must keep


class _Constraint(NamedTuple):
    """One count of bonds that the penalty holds."""

    shell: int
    pairs: np.ndarray  # [a, b]: what each pair from a to b adds; a bond is a pair both ways
    alpha: float


class Chain:
    """The penalty (M2) of one request, but for its bond energies J, and the moves under it.

    Attributes
    ----------
    shells, weights : [n], [n, species, species]
        Which bonds the constraint n counts, as in ``Penalty``.
    random_counts : [n]
        B⁰ of (M1). An excess divided by it is an error in α, with the opposite sign.
    goals : [n]
        The requested counts, (1 − α) B⁰.
    width : float
        σ of (M3), in bonds.
    """

    def __init__(self, order: SiteOrder) -> None:
        if len(order.names) > _MOST_SPECIES:
            raise InputError(f"Short-range order takes {_MOST_SPECIES} species at most. Use fewer.")
        self.order = order
        self.table = _neighbour_table(order)
        constraints = _constraints(order)
        pairs = np.array([constraint.pairs for constraint in constraints])
        alphas = np.array([constraint.alpha for constraint in constraints])
        self.shells = np.array([constraint.shell for constraint in constraints])
        self.weights = pairs + pairs.swapaxes(1, 2)

        # (M1)
        coordination = np.array([order.coordination(s).mean() for s in range(order.n_shells)])
        random_shares = pairs @ order.shares @ order.shares
        self.random_counts = order.n_sites * coordination[self.shells] * random_shares
        self.goals = (1 - alphas) * self.random_counts

        # (M3)
        swap_size = math.sqrt(2 * coordination[order.requested_shells].sum())  # Δ, in bonds
        narrowest = swap_size * _LEAST_ACCEPTANCE ** (1 / len(constraints))
        self.width = float(np.clip(_SCATTER * self.random_counts.min(), narrowest, swap_size))

    def shuffled(self, key: np.uint64) -> State:
        """A random cell of the right composition, from which a chain starts."""
        counts = [*self.order.counts, 1]  # the last is the spare site
        species = np.arange(len(counts), dtype=np.uint8).repeat(counts)
        shuffle(key, species)
        # Each bond is counted from both of its ends.
        bonds = (self.weights * self.pair_counts(species)[self.shells]).sum(axis=(1, 2)) / 2
        return State(species, excess=bonds - self.goals, moves=np.zeros(len(counts), np.int64))

    def advance(
        self,
        key: np.uint64,
        state: State,
        bond_energies: np.ndarray,
        sweeps: float,
        ramp: float = 0,
        records: int = 0,
    ) -> np.ndarray:
        """Move ``state`` on in place, and return its excess [record, n] at even intervals.

        A sweep is one try for each site. The first ``ramp`` of the ``sweeps`` anneal, as in (M5).
        """
        trace = np.empty((records, len(bond_energies)))
        swap_atoms(
            key,
            self.table,
            Penalty(self.shells, self.weights, bond_energies, stiffness=self.width**-2),
            strides=self._strides(sweeps),
            ramp=self._strides(ramp),
            state=state,
            trace=trace,
        )
        return trace

    def _strides(self, sweeps: float) -> int:
        """The whole strides that cover ``sweeps``."""
        return math.ceil(sweeps * self.order.n_sites / STRIDE)

    def pair_counts(self, species: np.ndarray) -> np.ndarray:
        """The pairs from a to b, as [shell, a, b], in the species[site] of a ``State``."""
        with_spare = len(self.order.names) + 1
        counts = np.zeros((self.order.n_shells, with_spare, with_spare), np.int64)
        count_pairs(self.table, species, counts)
        return counts[:, :-1, :-1]


def _constraints(order: SiteOrder) -> list[_Constraint]:
    """One for each target, in order, and then any that unequal coordination calls for."""
    unit = np.eye(len(order.names))
    constraints = []
    for shell, first, second, alpha in order.targets:
        pairs = np.outer(unit[first], unit[second])
        if first == second:  # a like bond is a pair from a to a both ways
            pairs /= 2
        constraints.append(_Constraint(shell, pairs, alpha))
    # α is symmetric only if no species favours the better-connected sites. So each species' total
    # of neighbours is held at its random value.
    is_present = order.shares > 0
    for shell in order.requested_shells:
        if np.ptp(order.coordination(shell)) > 0:
            for row in unit[is_present]:
                constraints.append(_Constraint(shell, np.outer(row, is_present), alpha=0.0))
    return constraints


def _neighbour_table(order: SiteOrder) -> NeighbourTable:
    """A shell has as many slots as its best-connected atom; unused ones point at the spare site."""
    shells = order.shells
    n_sites = order.n_sites
    edges = np.cumsum([0, *(order.coordination(s).max() for s in range(order.n_shells))])
    checks.require_memory(
        (4 * edges[-1] + 20) * n_sites,
        f"Short-range order on {n_sites:,} sites",
        "Choose a smaller size, or fewer shells.",
    )
    sites = np.arange(n_sites, dtype=np.uint32).reshape(*order.grid, order.n_atoms)
    table = np.full((*sites.shape, edges[-1]), n_sites, np.uint32)  # [x, y, z, atom, slot]
    next_slot = np.tile(edges[:-1], (order.n_atoms, 1))  # [atom, shell]
    for pair, (atom, shell) in enumerate(zip(shells.atoms, shells.ranks, strict=True)):
        table[..., atom, next_slot[atom, shell]] = shells.neighbours(pair, sites)
        next_slot[atom, shell] += 1
    return NeighbourTable(table.reshape(n_sites, -1), edges.astype(np.uint64))
