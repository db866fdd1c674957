"""A trial run that tunes the chain: its pull, its length, and whether the order stays short-range.

It has a seed of its own, so the ensemble depends on the request alone.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hartree_sim.ensembles.disorder.ordering.chain import Chain, State
from hartree_sim.ensembles.disorder.ordering.concentration_waves import Waves
from hartree_sim.errors import UnreachableError
from hartree_sim.theory.alloy import whole_counts
from hartree_sim.theory.order.bounds import SiteOrder

TOLERANCE = 0.002  # of the mean α
RAMP = 0.4  # the share of a chain that anneals
_ANNEALS = (32, 256, 2048)  # sweeps
_LONGEST = 1024  # sweeps; a solid solution needs no more
_LARGEST, _RAREST = 2**14, 200  # sites in the trial cell, unless a species would fall below this
_TRIES = (2**17, 2**23)  # in the first and the longest round of tuning
_ROUNDS, _BATCHES, _SNAPSHOTS = 20, 32, 32
_LEAST_TRIES = 4096  # in the chain of a tiny cell
_FROZEN = "freeze into domains of long-range order"

Keys = Iterator[np.uint64]


class Schedule(NamedTuple):
    pull: np.ndarray
    sweeps: float
    warning: str | None


@lru_cache(256)
def schedule_of(order: SiteOrder) -> Schedule:
    chain, keys = Chain(_trial_cell(order)), _keys()
    for anneal in _ANNEALS:
        state = chain.shuffled(next(keys))
        chain.advance(next(keys), state, 0 * state.excess, anneal, anneal / 2)
        pull, miss = _tuned(chain, state, keys)
        if np.abs(miss).max() <= TOLERANCE / 2:
            break
    if np.abs(miss).max() > 2 * TOLERANCE:  # perfect order is slow to lose its last defects
        raise _refusal(order, miss)
    sweeps, warning = _survey(chain, state, pull, keys)
    while not warning and np.abs(_missed_afresh(chain, pull, sweeps, keys)).max() > TOLERANCE / 2:
        sweeps *= 2
        warning = _FROZEN if sweeps > _LONGEST else None
    if warning:
        warning = (
            f"With {', '.join(map(order.describe, order.targets))}, the cells {warning}. They are no "
            "longer a solid solution, so results depend on the size. Values nearer 0 avoid it."
        )
    return Schedule(pull, sweeps, warning)


def _keys() -> Keys:
    return (np.random.SeedSequence(n).generate_state(1, np.uint64)[0] for n in itertools.count())


def _trial_cell(order: SiteOrder) -> SiteOrder:
    """The pull does not depend on the size. Even counts leave room for ordered phases."""
    grid = np.array(order.grid)
    enough = max(_LARGEST, 2 * _RAREST / order.shares[order.shares > 0].min())
    while order.n_atoms * grid.prod() > enough and grid.max() > 4:
        grid[grid.argmax()] = 2 * int(0.4 * grid.max())
    counts = whole_counts(order.shares, order.n_atoms * int(grid.prod()))
    return replace(order, grid=tuple(grid.tolist()), counts=tuple(counts.tolist()))


def _tuned(chain: Chain, state: State, keys: Keys) -> tuple[np.ndarray, np.ndarray]:
    """The pull that centres the counts, by Newton's method, and the error in α that is left."""
    pull, tries = 0 * state.excess, _TRIES[0]
    for _ in range(_ROUNDS):
        sweeps = tries / chain.order.n_sites
        trace = chain.advance(next(keys), state, pull, sweeps, records=min(tries // 32, 2**16))
        batches = trace.reshape(_BATCHES, -1, len(pull)).mean(axis=1)[2:]
        mean, noise = batches.mean(axis=0), batches.std(axis=0) / math.sqrt(len(batches) - 1)
        centred = trace - mean
        covariance = np.einsum("ti,tj", centred, centred) / len(trace) + 1e-4 * np.eye(len(pull))
        step = np.linalg.solve(covariance, mean)
        pull = (pull + step / max(1, 2 * np.abs(step).max())).round(6)
        is_precise = (noise / chain.scales).max() < TOLERANCE / 8
        if (np.abs(mean) <= 3 * noise + TOLERANCE / 4 * chain.scales).all():
            if is_precise or tries == _TRIES[1]:
                break
            tries *= 4
    return pull, _beyond_noise(mean, noise) / chain.scales


def _beyond_noise(mean: np.ndarray, noise: np.ndarray) -> np.ndarray:
    return np.where(np.abs(mean) > 4 * noise, mean, 0)


def _survey(chain: Chain, state: State, pull: np.ndarray, keys: Keys) -> tuple[float, str | None]:
    """The sweeps that a cell needs to forget its start, and any sign of long-range order.

    A wave of power S relaxes in about S/2 changes of each site.
    """
    order, waves = chain.order, Waves(chain.order)
    for interval in (2, 24):  # slow waves need a longer look
        powers, state.moves[:], span = [], 0, max(interval, _LEAST_TRIES / order.n_sites)
        for _ in range(_SNAPSHOTS):
            chain.advance(next(keys), state, pull, span)
            powers.append(waves.power(state.species[:-1]))
        chances = _SNAPSHOTS * span * order.n_sites * waves.shares * (1 - waves.shares)
        mobility = max((state.moves[waves.present] / chances).min(), 1e-3)
        sweeps = (12 + 5 * np.mean(powers, axis=0).max()) / mobility
        if sweeps < 2 * _SNAPSHOTS * span:
            break
    warning = waves.warning(np.array(powers)) or (_FROZEN if sweeps > 2 * _LONGEST else None)
    sweeps = min(math.ceil(sweeps), _LONGEST / 2 if warning else _LONGEST)
    return max(sweeps, _LEAST_TRIES / order.n_sites), warning


def _missed_afresh(chain: Chain, pull: np.ndarray, sweeps: float, keys: Keys) -> np.ndarray:
    """The error in α that is left in cells drawn as the ensemble draws them."""
    late = []
    for _ in range(np.clip(2**20 // int(sweeps * chain.order.n_sites), 2, 64)):
        state = chain.shuffled(next(keys))
        trace = chain.advance(next(keys), state, pull, sweeps, RAMP * sweeps, records=1024)
        late.append(trace[768:].mean(axis=0))
    # Two cells tell little of the noise, but a cell within the penalty's width has arrived.
    noise = np.maximum(np.std(late, axis=0), chain.width / 8) / math.sqrt(len(late) - 1)
    return _beyond_noise(np.mean(late, axis=0), noise) / chain.scales


def _refusal(order: SiteOrder, miss: np.ndarray) -> UnreachableError:
    asked = ", ".join(map(order.describe, order.targets))
    nearest = ", ".join(
        order.describe(target._replace(alpha=round(target.alpha - error, 3)))
        for target, error in zip(order.targets, miss, strict=False)
    )
    return UnreachableError(
        f"The short-range order {asked} cannot be reached in this cell at this composition. "
        f"Swapping atoms covers the range from 0 to {nearest}; ask for values within it."
    )
