"""Cells of one sublattice with short-range order, each from its own chain and random start."""

import numpy as np

from hartree_sim.ensembles.disorder.ordering.chain import Chain, State
from hartree_sim.ensembles.disorder.ordering.trial_run import RAMP, TOLERANCE, schedule_of
from hartree_sim.errors import ConvergenceError
from hartree_sim.kernels.swaps import STRIDE
from hartree_sim.structures.neighbours.shell_pairs import warren_cowley
from hartree_sim.theory.order.bounds import SiteOrder

# For each attempt at a cell with long-range order, how near counts as arrived, in penalty widths.
_LEEWAYS = (0.25,) * 4 + (2.5,) * 12
_FLUID_LEEWAY, _PULLS = 8, 3
_CANDIDATES = 2048


class Arrangements:
    def __init__(self, order: SiteOrder, seed: int, sublattice: int) -> None:
        self.chain, self.schedule = Chain(order), schedule_of(order)
        self._seed, self._sublattice = seed, sublattice

    def draw(self, index: int) -> State:
        """A solid solution arrives at once. With long-range order, a cell needs the pull of its own
        domains, or is caught in them and must start again."""
        chain, (usual, sweeps, warning) = self.chain, self.schedule
        words = self._keys(index, len(_LEEWAYS) * (1 + _PULLS)).reshape(len(_LEEWAYS), -1)
        for attempt, (start, *keys) in enumerate(words):
            state, length, pull = chain.shuffled(start), sweeps * (1 + attempt / 2), usual
            leeway = chain.width * (_LEEWAYS[attempt] if warning else _FLUID_LEEWAY)
            for stage, key in enumerate(keys):
                span, ramp = (length / 4, 0) if stage else (length, RAMP * length)
                late = chain.advance(key, state, pull, span, ramp, records=256)[192:].mean(axis=0)
                if (np.abs(late) <= leeway + TOLERANCE / 2 * chain.scales).all():
                    return state
                pull = pull + late / chain.width**2
        raise ConvergenceError(
            f"Cell {index} is caught in domains, {np.abs(late / chain.scales).max():.2g} short of "
            "its short-range order. Ask for values nearer 0, or a smaller size."
        )

    def closest(self) -> np.ndarray:
        """For a cell that stands alone: the nearest to the request along one chain's end."""
        chain, state, least = self.chain, self.draw(0), np.inf
        for key in self._keys(1, _CANDIDATES):
            if (miss := np.abs(state.excess / chain.scales).max()) < least:
                least, best = miss, state.species[:-1].copy()
            if least < TOLERANCE / 8:
                break
            chain.advance(key, state, self.schedule.pull, 2 * STRIDE / chain.order.n_sites)
        return best

    def alphas(self, species: np.ndarray) -> np.ndarray:
        return warren_cowley(self.chain.pair_counts(species), self.chain.order.shares).ravel()

    def _keys(self, index: int, count: int) -> np.ndarray:
        stream = np.random.SeedSequence(self._seed, spawn_key=(self._sublattice, index))
        return stream.generate_state(count, np.uint64)
