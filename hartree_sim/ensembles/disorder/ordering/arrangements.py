"""Cells of one sublattice with short-range order, each from its own chain and random start.

Equation numbers are those of docs/theory/swap-chain.md. Every constant here, and the order in which
keys are used, decides the cells of a stored seed, and so is part of the file format.
"""

import numpy as np

from hartree_sim.ensembles.disorder.ordering.chain import Chain
from hartree_sim.ensembles.disorder.ordering.trial_run import RAMP, TOLERANCE, schedule_of
from hartree_sim.errors import ConvergenceError
from hartree_sim.kernels.swaps import STRIDE, State
from hartree_sim.structures.neighbours.shell_pairs import warren_cowley
from hartree_sim.theory.order.bounds import SiteOrder

_ATTEMPTS = 16  # fresh shuffles, before a cell is given up
_GROWTH = 0.5  # each attempt adds this share of the first chain's length, to anneal more slowly
_STAGES = 3  # of an attempt: the chain itself, and two more runs after (M7)
_LATER_STAGE = 0.25  # the length of those runs, as a share of the chain's
_RECORDS = 256  # of the excess in a stage
_LATE_RECORDS = 64  # the last quarter, well after the ramp, gives the x̄ of (M6)

# The leeway of (M6), in widths of the penalty.
_SOLUTION_LEEWAY = 8  # catches only a stuck cell, and so does not select among the others
_STRICT_LEEWAY = 0.25  # with long-range order, the first attempts insist on the request
_STRICT_ATTEMPTS = 4
_LOOSE_LEEWAY = 2.5  # and the later ones accept some defects
_ALLOWED_MISS = TOLERANCE / 2  # in α, on top of the leeway: what the trial run itself may leave

# For a cell that stands alone.
_CANDIDATES = 2048  # the most cells that are looked at
_TRIES_APART = 2 * STRIDE  # enough swaps between two of them to change the counts
_CLOSE_ENOUGH = TOLERANCE / 8  # in α; ends the search


class Arrangements:
    """The cells of one seed. ``sublattice`` is a number that gives each its own random words."""

    def __init__(self, order: SiteOrder, seed: int, sublattice: int) -> None:
        self.chain = Chain(order)
        self.schedule = schedule_of(order)
        self._seed = seed
        self._sublattice = sublattice

    def draw(self, index: int) -> State:
        """The cell of one realization.

        A solid solution arrives in the first stage. With long-range order, a cell needs the bond
        energies that suit its own domains, or is caught in them and must start again.
        """
        chain = self.chain
        keys = self._keys(index, _ATTEMPTS * (1 + _STAGES)).reshape(_ATTEMPTS, -1)
        for attempt, (shuffle_key, *stage_keys) in enumerate(keys):
            state = chain.shuffled(shuffle_key)
            bond_energies = self.schedule.bond_energies
            allowed = chain.width * self._leeway(attempt) + _ALLOWED_MISS * chain.random_counts
            length = self.schedule.sweeps * (1 + _GROWTH * attempt)
            for stage, key in enumerate(stage_keys):
                sweeps = length if stage == 0 else _LATER_STAGE * length
                ramp = RAMP * length if stage == 0 else 0
                trace = chain.advance(key, state, bond_energies, sweeps, ramp, records=_RECORDS)
                late_excess = trace[-_LATE_RECORDS:].mean(axis=0)
                if (np.abs(late_excess) <= allowed).all():  # (M6)
                    return state
                bond_energies = bond_energies + late_excess / chain.width**2  # (M7)
        miss = np.abs(late_excess / chain.random_counts).max()
        raise ConvergenceError(
            f"Cell {index} is caught in domains, {miss:.2g} short of "
            "its short-range order. Ask for values nearer 0, or a smaller size."
        )

    def _leeway(self, attempt: int) -> float:
        """How far from the request counts as arrived in (M6), in widths of the penalty."""
        if self.schedule.warning is None:
            return _SOLUTION_LEEWAY
        return _STRICT_LEEWAY if attempt < _STRICT_ATTEMPTS else _LOOSE_LEEWAY

    def closest_cell(self) -> np.ndarray:
        """species[site] of a cell that stands alone, without the spare site.

        Its α is not averaged with others', so the chain of realization 0 runs on, with the keys of
        realization 1, and the cell nearest to the request is kept.
        """
        chain = self.chain
        state = self.draw(0)
        sweeps_apart = _TRIES_APART / chain.order.n_sites
        least_miss = np.inf
        for key in self._keys(1, _CANDIDATES):
            miss = np.abs(state.excess / chain.random_counts).max()
            if miss < least_miss:
                least_miss = miss
                best = state.species[:-1].copy()
            if least_miss < _CLOSE_ENOUGH:
                break
            chain.advance(key, state, self.schedule.bond_energies, sweeps_apart)
        return best

    def alphas(self, species: np.ndarray) -> np.ndarray:
        """α[shell, species, neighbour], flattened, of the species[site] of a ``State``."""
        return warren_cowley(self.chain.pair_counts(species), self.chain.order.shares).ravel()

    def _keys(self, index: int, count: int) -> np.ndarray:
        """``count`` keys of random words, from the seed, the sublattice and the realization."""
        stream = np.random.SeedSequence(self._seed, spawn_key=(self._sublattice, index))
        return stream.generate_state(count, np.uint64)
