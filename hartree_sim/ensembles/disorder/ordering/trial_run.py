"""A trial run that finds the chain's bond energies and length, and any long-range order.

It has a seed of its own, so the ensemble depends on the request alone. The steps and the equation
numbers are those of docs/theory/swap-chain.md. Every constant here, and the order in which keys are
used, decides the cells of a stored seed, and so is part of the file format.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hartree_sim.ensembles.disorder.ordering.chain import Chain
from hartree_sim.ensembles.disorder.ordering.concentration_waves import Waves
from hartree_sim.errors import UnreachableError
from hartree_sim.kernels.swaps import State
from hartree_sim.theory.alloy import whole_counts
from hartree_sim.theory.order.bounds import SiteOrder

TOLERANCE = 0.002  # how near the ensemble's mean α must come to the request
RAMP = 0.4  # the share of a cell's chain that anneals; the rest equilibrates
_ALLOWED_MISS = TOLERANCE / 2  # in α; leaves the other half to the noise of the ensemble
_REFUSED_MISS = 2 * TOLERANCE  # in α; lenient, as perfect order is slow to lose its last defects
_SIGNIFICANT = 4  # standard errors; a smaller miss counts as none

# Step 1: a smaller cell.
_LARGEST_CELL = 2**14  # sites, which bounds the cost of a sweep
_RAREST_COUNT = 200  # atoms that the rarest species keeps, even if the cell must be larger
_SHRINKAGE = 0.8  # of the longest side, in one cut
_SHORTEST_SIDE = 4  # unit cells; a side this short is not cut

# Step 2: the bond energies.
_ANNEALS = (32, 256, 2048)  # sweeps; a slower one is tried only if the last missed the request
_ANNEAL_RAMP = 0.5  # the share of those sweeps in which the penalty's centre slides
_ROUNDS = 20  # Newton steps (M8) after one anneal, at most
_FIRST_TRIES = 2**17  # in a round: short while J is far off
_TRIES_GROWTH = 4  # once it is centred, each longer round halves the noise
_MOST_TRIES = 2**23  # after which the noise is accepted as it is
_TRIES_PER_RECORD = 32  # two strides, since closer records would be nearly the same
_MOST_RECORDS = 2**16  # bounds the memory of a round
_BATCHES = 32  # their means scatter nearly independently, which gives the standard error
_DISCARDED_BATCHES = 2  # in which the cell still adjusts to the new J
_RIDGE = 1e-4  # in bonds², added to each variance, since a frozen count has none
_LARGEST_STEP = 0.5  # in J; (M8) overshoots far from the answer
_DECIMALS = 6  # of J, so that the last digits of the linear algebra do not change the cells
_CENTRED_ERRORS = 3  # the excess is centred within this many standard errors,
_CENTRED_MISS = TOLERANCE / 4  # and this much of α on top
_PRECISE = TOLERANCE / 8  # the standard error of α that ends the rounds

# Step 3: the length.
_SNAPSHOTS = 32  # of the waves' power
_INTERVALS = (2, 24)  # sweeps between them; slow waves need the longer look
_EXTRAPOLATION = 2  # a length is believed up to this multiple of the time that was watched
_LEAST_MOBILITY = 1e-3  # keeps (M10) finite in a frozen cell
_SITE_CHANGES = 12  # in (M10): how often each site changes, even without a slow wave
_CHANGES_PER_POWER = 5  # in (M10): ten relaxations of a wave, at P/2 changes each
_LONGEST = 1024  # sweeps; a solid solution needs no more
_LONGEST_IF_ORDERED = _LONGEST / 2  # long-range order would never equilibrate, so it is cut short
_FROZEN_LENGTH = 2 * _LONGEST  # a cell that would need more sweeps is frozen
_LEAST_TRIES = 4096  # in a chain or an interval, since a sweep of a tiny cell is a few strides

# Step 4: a test on fresh cells.
_TEST_TRIES = 2**20  # in all of them together
_LEAST_TEST_CELLS = 2  # the fewest that have a scatter
_MOST_TEST_CELLS = 64  # bounds the calls for a tiny cell
_TEST_RECORDS = 1024  # of the excess in each
_LATE_RECORDS = 256  # the last quarter, well after the ramp
_LEAST_SCATTER = 1 / 8  # between cells, in widths of the penalty: two tell little of the noise

_FROZEN = "freeze into domains of long-range order"

Keys = Iterator[np.uint64]


class Schedule(NamedTuple):
    """How to run the chain of each cell."""

    bond_energies: np.ndarray  # J[n] of (M2)
    sweeps: float  # the length of the chain
    warning: str | None  # for the user, if the cells are no solid solution


@lru_cache(256)
def schedule_of(order: SiteOrder) -> Schedule:
    """The result of the trial run. An order that swaps cannot reach raises ``UnreachableError``."""
    chain = Chain(_trial_cell(order))
    keys = _keys()
    for anneal in _ANNEALS:
        state = chain.shuffled(next(keys))
        no_energies = np.zeros_like(state.excess)
        chain.advance(next(keys), state, no_energies, sweeps=anneal, ramp=_ANNEAL_RAMP * anneal)
        bond_energies, miss = _tune_bond_energies(chain, state, keys)
        if np.abs(miss).max() <= _ALLOWED_MISS:
            break
    if np.abs(miss).max() > _REFUSED_MISS:
        raise _refusal(order, miss)

    sweeps, symptom = _chain_length(chain, state, bond_energies, keys)
    while symptom is None:
        miss = _miss_of_fresh_cells(chain, bond_energies, sweeps, keys)
        if np.abs(miss).max() <= _ALLOWED_MISS:
            return Schedule(bond_energies, sweeps, warning=None)
        sweeps *= 2
        if sweeps > _LONGEST:
            symptom = _FROZEN
    warning = (
        f"With {_requested(order)}, the cells {symptom}. They are no longer a solid solution, so "
        "results depend on the size. Values nearer 0 avoid it."
    )
    return Schedule(bond_energies, sweeps, warning)


def _keys() -> Keys:
    """The trial run's own keys of random words: those of the seeds 0, 1, 2 and so on."""
    return (np.random.SeedSequence(n).generate_state(1, np.uint64)[0] for n in itertools.count())


def _trial_cell(order: SiteOrder) -> SiteOrder:
    """Step 1: the same request on a cell of bounded size, since J hardly depends on the size."""
    grid = np.array(order.grid)
    rarest_share = order.shares[order.shares > 0].min()
    # Twice the count, because the last cut may nearly halve the cell.
    enough_sites = max(_LARGEST_CELL, 2 * _RAREST_COUNT / rarest_share)
    while order.n_atoms * grid.prod() > enough_sites and grid.max() > _SHORTEST_SIDE:
        # An even side leaves room for ordered phases.
        grid[grid.argmax()] = 2 * int(_SHRINKAGE / 2 * grid.max())
    counts = whole_counts(order.shares, order.n_atoms * int(grid.prod()))
    return replace(order, grid=tuple(grid.tolist()), counts=tuple(counts.tolist()))


def _tune_bond_energies(chain: Chain, state: State, keys: Keys) -> tuple[np.ndarray, np.ndarray]:
    """Step 2: the J[n] that centre the counts, and the miss [n] of the last round."""
    bond_energies = np.zeros_like(state.excess)
    tries = _FIRST_TRIES
    for _ in range(_ROUNDS):
        trace = chain.advance(
            next(keys),
            state,
            bond_energies,
            sweeps=tries / chain.order.n_sites,
            records=min(tries // _TRIES_PER_RECORD, _MOST_RECORDS),
        )
        mean, error = _mean_and_error(trace)
        bond_energies = (bond_energies + _newton_step(trace, mean)).round(_DECIMALS)
        allowed = _CENTRED_ERRORS * error + _CENTRED_MISS * chain.random_counts
        if (np.abs(mean) <= allowed).all():
            is_precise = (error / chain.random_counts).max() < _PRECISE
            if is_precise or tries == _MOST_TRIES:
                break
            tries *= _TRIES_GROWTH
    return bond_energies, _significant_miss(chain, mean, error)


def _mean_and_error(trace: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The mean [n] of trace[record, n], and its standard error by batch means."""
    batches = trace.reshape(_BATCHES, -1, trace.shape[1]).mean(axis=1)[_DISCARDED_BATCHES:]
    return batches.mean(axis=0), batches.std(axis=0) / math.sqrt(len(batches) - 1)


def _newton_step(trace: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """The change (M8) in J[n], from the excess trace[record, n] and its mean."""
    centred = trace - mean
    covariance = np.einsum("ti,tj", centred, centred) / len(trace) + _RIDGE * np.eye(len(mean))
    step = np.linalg.solve(covariance, mean)
    return step / max(1, np.abs(step).max() / _LARGEST_STEP)


def _significant_miss(chain: Chain, mean: np.ndarray, error: np.ndarray) -> np.ndarray:
    """The requested α less the reached one, from a mean excess [n]; 0 where that may be noise."""
    return np.where(np.abs(mean) > _SIGNIFICANT * error, mean, 0) / chain.random_counts


def _chain_length(
    chain: Chain, state: State, bond_energies: np.ndarray, keys: Keys
) -> tuple[float, str | None]:
    """Step 3: the sweeps in which a cell forgets its start, and any symptom of long-range order."""
    n_sites = chain.order.n_sites
    least_sweeps = _LEAST_TRIES / n_sites
    waves = Waves(chain.order)
    for nominal_interval in _INTERVALS:
        interval = max(nominal_interval, least_sweeps)
        state.moves[:] = 0
        powers = []  # [snapshot, wave, species]
        for _ in range(_SNAPSHOTS):
            chain.advance(next(keys), state, bond_energies, sweeps=interval)
            powers.append(waves.power(state.species[:-1]))
        watched = _SNAPSHOTS * interval
        moves_at_unit_mobility = watched * n_sites * waves.shares * (1 - waves.shares)
        mobility = max((state.moves[waves.present] / moves_at_unit_mobility).min(), _LEAST_MOBILITY)
        strongest = np.mean(powers, axis=0).max()
        needed = (_SITE_CHANGES + _CHANGES_PER_POWER * strongest) / mobility  # (M10)
        if needed < _EXTRAPOLATION * watched:
            break
    symptom = waves.warning(np.array(powers))
    if symptom is None and needed > _FROZEN_LENGTH:
        symptom = _FROZEN
    longest = _LONGEST if symptom is None else _LONGEST_IF_ORDERED
    sweeps = min(math.ceil(needed), longest)
    return max(sweeps, least_sweeps), symptom


def _miss_of_fresh_cells(
    chain: Chain, bond_energies: np.ndarray, sweeps: float, keys: Keys
) -> np.ndarray:
    """Step 4: the miss [n] in α of cells that are annealed as the ensemble's will be."""
    tries_per_cell = int(sweeps * chain.order.n_sites)
    n_cells = int(np.clip(_TEST_TRIES // tries_per_cell, _LEAST_TEST_CELLS, _MOST_TEST_CELLS))
    late_excess = []  # [cell, n]
    for _ in range(n_cells):
        state = chain.shuffled(next(keys))
        trace = chain.advance(
            next(keys), state, bond_energies, sweeps, ramp=RAMP * sweeps, records=_TEST_RECORDS
        )
        late_excess.append(trace[-_LATE_RECORDS:].mean(axis=0))
    scatter = np.maximum(np.std(late_excess, axis=0), _LEAST_SCATTER * chain.width)
    error = scatter / math.sqrt(n_cells - 1)
    return _significant_miss(chain, np.mean(late_excess, axis=0), error)


def _requested(order: SiteOrder) -> str:
    """All the targets, for a message."""
    return ", ".join(order.describe(target) for target in order.targets)


def _refusal(order: SiteOrder, miss: np.ndarray) -> UnreachableError:
    """The error that names the α which were reached. miss[n] begins with the targets."""
    reached = ", ".join(
        order.describe(target._replace(alpha=round(target.alpha - error, 3)))
        for target, error in zip(order.targets, miss, strict=False)
    )
    return UnreachableError(
        f"The short-range order {_requested(order)} cannot be reached in this cell at this "
        f"composition. Swapping atoms covers the range from 0 to {reached}; ask for values within "
        "it."
    )
