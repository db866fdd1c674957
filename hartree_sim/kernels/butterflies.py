"""Small discrete Fourier transforms, written out as straight-line vector code.

A vector of ``kernels.lanes`` holds four real parts and then four imaginary parts. Exchanging the
two halves on the way in and out turns a forward transform into an inverse, so one code serves both.
"""

import itertools
import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from hartree_sim.kernels.lanes import WIDTH, broadcast

RADICES = (1, 2, 3, 4, 5, 7)  # larger ones overflow the registers, and lose to two passes
# When a step's factors apply. A MIX is no transform: it turns (a, b) into (a + b, a + factor · b).
PLAIN, AFTER, BEFORE, MIX = range(4)
Program = tuple[
    np.ndarray, np.ndarray
]  # for each step (case, is inverse, *places), and its factors
_HALF = ir.VectorType(ir.DoubleType(), WIDTH // 2)
_FUSE = ("contract",)


class _Value(NamedTuple):
    """Four complex numbers. Arithmetic on them emits instructions."""

    builder: Any
    re: Any
    im: Any

    def _each(self, operation: str, re: Any, im: Any) -> "_Value":
        emit = getattr(self.builder, operation)
        return _Value(self.builder, emit(self.re, re, flags=_FUSE), emit(self.im, im, flags=_FUSE))

    def plus(self, other: "_Value") -> "_Value":
        return self._each("fadd", other.re, other.im)

    def minus(self, other: "_Value") -> "_Value":
        return self._each("fsub", other.re, other.im)

    def scaled(self, factor: Any) -> "_Value":
        factor = _HALF([factor] * _HALF.count) if isinstance(factor, float) else factor
        return self._each("fmul", factor, factor)

    def over_i(self) -> "_Value":
        return _Value(self.builder, self.im, self.builder.fneg(self.re))

    def turned(self, cosine: Any, sine: Any) -> "_Value":
        """Times cosine + i·sine."""
        return self.scaled(cosine).minus(self.over_i().scaled(sine))


def _transform(xs: list[_Value]) -> list[_Value]:
    """An odd number of points goes as cosine and sine sums over mirror pairs."""
    size = len(xs)
    if size == 2:
        return [xs[0].plus(xs[1]), xs[0].minus(xs[1])]
    if size == 4:
        (a, b), (c, d) = _transform(xs[::2]), _transform(xs[1::2])
        return [a.plus(c), b.plus(d.over_i()), a.minus(c), b.minus(d.over_i())]
    pairs = {j: _transform([xs[j], xs[-j]]) for j in range(1, size // 2 + 1)}
    ys = [xs[0]] * size
    for k, (total, _) in pairs.items():
        ys[0], even, odd, lead = (
            ys[0].plus(total),
            xs[0],
            pairs[1][1],
            math.sin(2 * math.pi * k / size),
        )
        for j, (both, apart) in pairs.items():
            angle = 2 * math.pi * j * k / size
            even = even.plus(both.scaled(math.cos(angle)))
            odd = odd.plus(apart.scaled(math.sin(angle) / lead)) if j > 1 else odd
        ys[k], ys[-k] = (even.plus(odd.over_i().scaled(sign * lead)) for sign in (1.0, -1.0))
    return ys


def case_of(radix: int, timing: int) -> int:
    return 4 * radix + timing


def _step(xs: list[_Value], timing: int, factors: list[list[Any]]) -> list[_Value]:
    def turned(values: list[_Value]) -> list[_Value]:
        return [value.turned(*factor) for value, factor in zip(values, factors, strict=True)]

    if timing == MIX:
        return [xs[0].plus(xs[1]), xs[0].plus(xs[1].scaled(factors[1][0]))]
    ys = _transform(turned(xs) if timing == BEFORE else xs)
    return turned(ys) if timing == AFTER else ys


@contextmanager
def _counted_loop(builder: Any, count: Any) -> Iterator[Any]:
    """Emits ``for index in range(count)`` around whatever the block emits."""
    before = builder.block
    test, body, after = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    index = builder.phi(count.type)
    index.add_incoming(count.type(0), before)
    builder.cbranch(builder.icmp_signed("<", index, count), body, after)
    builder.position_at_end(body)
    yield index
    index.add_incoming(builder.add(index, count.type(1), flags=["nsw"]), builder.block)
    builder.branch(test)
    builder.position_at_end(after)


@intrinsic
def run_step(_: Any, data: Any, lines: Any, step: Any, factors: Any) -> Any:
    """One row of a ``Program``, on lines = (first vector, stride along a line, count, spacing)."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        first, stride, count, spacing = (builder.extract_value(args[1], i) for i in range(4))
        index = first.type
        halves, row, table = (
            builder.bitcast(
                context.make_array(signature.args[i])(context, builder, args[i]).data,
                kind.as_pointer(),
            )
            for i, kind in ((0, _HALF), (2, index), (3, ir.DoubleType()))
        )

        def entry(pointer: Any, at: int) -> Any:
            return builder.load(builder.gep(pointer, [index(at)]))

        def half(vector: Any, which: Any) -> Any:
            return builder.gep(halves, [builder.add(builder.shl(vector, index(1)), which)])

        def loop_over_lines(radix: int, timing: int) -> None:
            points = [
                builder.add(first, builder.mul(stride, entry(row, 2 + k))) for k in range(radix)
            ]
            parts = entry(row, 1), builder.sub(index(1), entry(row, 1))
            with _counted_loop(builder, count) as line:
                offset = builder.mul(line, spacing)
                places = [[half(builder.add(at, offset), part) for part in parts] for at in points]
                xs = [
                    _Value(builder, *(builder.load(at, align=8) for at in pair)) for pair in places
                ]
                own = [
                    [broadcast(builder, entry(table, 2 * k + i), _HALF.count) for i in (0, 1)]
                    for k in range(radix)
                ]
                for y, pair in zip(_step(xs, timing, own), places, strict=True):
                    builder.store(y.re, pair[0], align=8)
                    builder.store(y.im, pair[1], align=8)

        done = builder.append_basic_block()
        cases = builder.switch(entry(row, 0), done)
        for radix, timing in [*itertools.product(RADICES, (PLAIN, AFTER, BEFORE)), (2, MIX)]:
            cases.add_case(index(case_of(radix, timing)), block := builder.append_basic_block())
            builder.position_at_end(block)
            loop_over_lines(radix, timing)
            builder.branch(done)
        builder.position_at_end(done)

    return types.void(data, types.UniTuple(types.intp, 4), step, factors), emit
