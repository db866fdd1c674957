"""An FFT of any length, planned as a list of small steps that work in place.

Coprime factors are split as Good did, without twiddles, and prime powers as Cooley and Tukey did. A
large prime becomes Rader's cyclic convolution. The spectrum stays in whatever order that leaves:
the inverse is the same steps backwards, so nothing is ever permuted.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hartree_sim.kernels.butterflies import AFTER, BEFORE, MIX, PLAIN, RADICES, Program, case_of


class _Step(NamedTuple):
    """A transform of the points at ``places``, with ``factors`` before or after it, or a MIX."""

    places: np.ndarray
    is_inverse: bool = False
    timing: int = PLAIN
    factors: np.ndarray = np.ones(1)

    def adjoint(self) -> "_Step":
        timing = {AFTER: BEFORE, BEFORE: AFTER}.get(self.timing, self.timing)
        return _Step(self.places, not self.is_inverse, timing, self.factors.conj())


@cache
def programs(length: int) -> tuple[Program, Program]:
    """The forward transform and its inverse, neither normalised."""
    steps, _ = _plan(length)
    return _encoded(steps), _encoded(_backwards(steps))


def frequencies(length: int) -> np.ndarray:
    """The one that the forward transform leaves at each place."""
    return _plan(length)[1]


def _encoded(steps: list[_Step]) -> Program:
    rows = np.zeros((len(steps), 2 + max(RADICES)), np.int64)
    factors = np.zeros((len(steps), max(RADICES)), complex)
    for row, own, step in zip(rows, factors, steps, strict=True):
        size = len(step.places)
        row[: 2 + size] = case_of(size, step.timing), step.is_inverse, *step.places
        own[:size] = step.factors.conj() if step.is_inverse else step.factors
    return rows, factors


def _backwards(steps: list[_Step]) -> list[_Step]:
    return [step.adjoint() for step in reversed(steps)]


def _along(places: np.ndarray) -> list[_Step]:
    return [step._replace(places=places[step.places]) for step in _plan(len(places))[0]]


@cache
def _plan(length: int) -> tuple[list[_Step], np.ndarray]:
    places = np.arange(length)
    if length in RADICES:
        return [_Step(places)] * (length > 1), places
    prime = next(p for p in range(2, length + 1) if length % p == 0)
    if prime == length:
        return _prime_plan(length)
    power = math.gcd(length, prime ** length.bit_length())
    p = power if power < length else 4 if length % 4 == 0 else prime
    q, order = length // p, np.empty_like(places)
    first, second = frequencies(p)[:, None], frequencies(q)
    if power < length:
        grid = (q * places[:p, None] + p * places[:q]) % length
        order[grid] = (first * q * pow(q, -1, p) + second * p * pow(p, -1, q)) % length
        twiddles = np.ones((p, q))
    else:
        grid = places.reshape(p, q)
        order[grid] = first + p * second
        twiddles = np.exp(-2j * np.pi * first * places[:q] / length)
    steps = [
        step for b in range(q) for step in _scaled(_along(grid[:, b]), grid[:, b], twiddles[:, b])
    ]
    return steps + [step for row in grid for step in _along(row)], order


def _prime_plan(prime: int) -> tuple[list[_Step], np.ndarray]:
    """In the order of a generator's powers, all points but 0 undergo a cyclic convolution."""
    cycles = ([pow(g, n, prime) for n in range(prime - 1)] for g in range(2, prime))
    powers = np.array(next(cycle for cycle in cycles if len(set(cycle)) == prime - 1))
    order, inner = np.zeros(prime, np.int64), frequencies(prime - 1)
    order[powers] = powers[-np.arange(prime - 1)]
    spectrum = np.fft.fft(np.exp(-2j * np.pi * order[powers] / prime), norm="forward")
    mix = _Step(np.append(0, powers[inner == 0]), timing=MIX, factors=spectrum[:1].real)
    there = _scaled(_along(powers), powers, np.where(inner == 0, 1, spectrum[inner]))
    return [*there, mix, *_backwards(_along(powers))], order


def _scaled(steps: list[_Step], places: np.ndarray, factors: np.ndarray) -> list[_Step]:
    """``steps``, then products with ``factors``, which the last steps take in if they can."""
    pending, steps = dict(zip(places.tolist(), factors, strict=True)), list(steps)
    for at in reversed(range(len(steps))):
        if steps[at].timing != PLAIN or not set(steps[at].places) <= pending.keys():
            break
        own = np.array([pending.pop(place) for place in steps[at].places])
        if (own != 1).any():
            steps[at] = steps[at]._replace(timing=AFTER, factors=own)
    rest = ((place, factor) for place, factor in pending.items() if factor != 1)
    return steps + [_Step(np.array([place]), False, AFTER, np.array([f])) for place, f in rest]
