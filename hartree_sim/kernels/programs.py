"""An FFT of any length, planned as a list of small steps that work in place.

Coprime factors are split as Good did, without twiddles, and prime powers as Cooley and Tukey did. A
large prime becomes Rader's cyclic convolution. The spectrum stays in whatever order that leaves:
the inverse is the same steps backwards, so nothing is ever permuted.

A place is a position along the line that is transformed. ``butterflies.py`` runs the steps.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from hartree_sim.kernels.butterflies import (
    AFTER,
    BEFORE,
    CASE,
    FIRST_PLACE,
    IS_INVERSE,
    MIX,
    PLAIN,
    RADICES,
    Program,
    case_of,
)


class _Step(NamedTuple):
    """A transform of the points at ``places``, with ``factors`` before or after it, or a MIX."""

    places: np.ndarray  # (radix,)
    is_inverse: bool = False
    kind: int = PLAIN
    factors: np.ndarray = np.ones(1)  # (radix,), or one for all the points

    def adjoint(self) -> "_Step":
        """The conjugate transpose of a transform with its factors."""
        kind = {AFTER: BEFORE, BEFORE: AFTER}.get(self.kind, self.kind)
        return _Step(self.places, not self.is_inverse, kind, self.factors.conj())


class _Plan(NamedTuple):
    """The forward transform of one length."""

    steps: list[_Step]
    frequencies: np.ndarray  # (length,): the one that ends up at each place


@cache
def programs(length: int) -> tuple[Program, Program]:
    """The forward transform and its inverse, neither normalised."""
    steps = _plan(length).steps
    return _encoded(steps), _encoded(_backwards(steps))


def frequencies(length: int) -> np.ndarray:
    """(length,): the frequency that the forward transform leaves at each place."""
    return _plan(length).frequencies


def _encoded(steps: list[_Step]) -> Program:
    """As the two arrays that compiled code reads."""
    table = np.zeros((len(steps), FIRST_PLACE + max(RADICES)), np.int64)
    factors = np.zeros((len(steps), max(RADICES)), complex)
    for row, step in enumerate(steps):
        radix = len(step.places)
        table[row, CASE] = case_of(radix, step.kind)
        table[row, IS_INVERSE] = step.is_inverse
        table[row, FIRST_PLACE : FIRST_PLACE + radix] = step.places
        # An inverse runs with real and imaginary parts exchanged, which conjugates its factors.
        factors[row, :radix] = step.factors.conj() if step.is_inverse else step.factors
    return table, factors


def _backwards(steps: list[_Step]) -> list[_Step]:
    """The adjoint of a whole transform, which is its inverse times its length."""
    return [step.adjoint() for step in reversed(steps)]


def _transform_of(places: np.ndarray) -> list[_Step]:
    """The steps of a shorter transform, whose points lie at ``places`` of the line."""
    return [step._replace(places=places[step.places]) for step in _plan(len(places)).steps]


@cache
def _plan(length: int) -> _Plan:
    """By the method that suits the length's factors."""
    places = np.arange(length)
    if length == 1:
        return _Plan([], places)
    if length in RADICES:
        return _Plan([_Step(places)], places)
    prime = next(factor for factor in range(2, length + 1) if length % factor == 0)
    if prime == length:
        return _rader_plan(length)
    prime_power = math.gcd(length, prime ** length.bit_length())  # the largest that divides it
    if prime_power < length:
        return _good_plan(prime_power, length // prime_power)
    radix = 4 if prime == 2 else prime  # one step of four points does the work of two of two
    return _cooley_tukey_plan(radix, length // radix)


def _good_plan(p: int, q: int) -> _Plan:
    """For coprime p and q. With point (a, b) at q a + p b, it is a plain p × q transform.

    The frequency that is k₁ modulo p and k₂ modulo q follows from the Chinese remainder theorem.
    """
    length = p * q
    grid = (q * np.arange(p)[:, None] + p * np.arange(q)) % length
    k1 = frequencies(p)[:, None]
    k2 = frequencies(q)
    order = np.empty(length, np.int64)
    order[grid] = (k1 * q * pow(q, -1, p) + k2 * p * pow(p, -1, q)) % length
    return _Plan(_columns_then_rows(grid, twiddles=np.ones((p, q))), order)


def _cooley_tukey_plan(p: int, q: int) -> _Plan:
    """Point (a, b) is at q a + b, and the frequency is k₁ + p k₂.

    The twiddles exp(−2πi k₁ b/pq) stand between the transforms over a and over b.
    """
    length = p * q
    grid = np.arange(length).reshape(p, q)
    k1 = frequencies(p)[:, None]
    k2 = frequencies(q)
    order = (k1 + p * k2).ravel()
    twiddles = np.exp(-2j * np.pi * k1 * np.arange(q) / length)
    return _Plan(_columns_then_rows(grid, twiddles), order)


def _columns_then_rows(grid: np.ndarray, twiddles: np.ndarray) -> list[_Step]:
    """Transform the columns of the places ``grid`` (p, q), apply ``twiddles``, then the rows."""
    steps = []
    for column, factors in zip(grid.T, twiddles.T, strict=True):
        steps += _then_scaled(_transform_of(column), column, factors)
    for row in grid:
        steps += _transform_of(row)
    return steps


def _rader_plan(prime: int) -> _Plan:
    """In the order of a generator's powers, all points but 0 undergo a cyclic convolution.

        y(g⁻ᵐ) = x(0) + Σ_n x(gⁿ) exp(−2πi gⁿ⁻ᵐ/prime)

    That is a transform of length prime − 1, a product with the spectrum of the roots, and the way
    back. In between, the sum of those points stands at frequency 0, where a MIX with x(0) both
    completes y(0) and adds x(0) to all the others.
    """
    powers = _generator_powers(prime)
    order = np.zeros(prime, np.int64)
    order[powers] = powers[-np.arange(prime - 1)]  # g⁻ᵐ ends up at the place gᵐ
    roots = np.exp(-2j * np.pi * order[powers] / prime)
    spectrum = np.fft.fft(roots, norm="forward")

    inner_frequencies = frequencies(prime - 1)
    is_sum = inner_frequencies == 0
    factors = np.where(is_sum, 1, spectrum[inner_frequencies])  # the MIX applies the sum's own
    forward = _then_scaled(_transform_of(powers), powers, factors)
    mix = _Step(places=np.append(0, powers[is_sum]), kind=MIX, factors=spectrum[:1].real)
    return _Plan([*forward, mix, *_backwards(_transform_of(powers))], order)


def _generator_powers(prime: int) -> np.ndarray:
    """g⁰, g¹, … modulo ``prime``, for the least g whose powers are all the numbers below it."""
    cycles = ([pow(g, n, prime) for n in range(prime - 1)] for g in range(2, prime))
    return np.array(next(cycle for cycle in cycles if len(set(cycle)) == prime - 1))


def _then_scaled(steps: list[_Step], places: np.ndarray, factors: np.ndarray) -> list[_Step]:
    """``steps``, and then the product of each of ``places`` with its factor.

    A last step without factors of its own takes in those of its points. Any that are left get a
    step of one point each.
    """
    steps = list(steps)
    pending = dict(zip(places.tolist(), factors, strict=True))
    for index in reversed(range(len(steps))):
        step = steps[index]
        is_last_at_its_places = set(step.places) <= pending.keys()
        if step.kind != PLAIN or not is_last_at_its_places:
            break
        taken = np.array([pending.pop(place) for place in step.places])
        if (taken != 1).any():
            steps[index] = step._replace(kind=AFTER, factors=taken)
    for place, factor in pending.items():
        if factor != 1:
            steps.append(_Step(places=np.array([place]), kind=AFTER, factors=np.array([factor])))
    return steps
