"""Small discrete Fourier transforms, y_k = Σ_j x_j exp(−2πi jk/n), as straight-line vector code.

The functions here run while Numba compiles: they compute nothing, but emit LLVM's instructions.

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

# The kinds of step: a transform alone, or with a factor on each point after it or before it. A MIX
# is no transform: it turns two points (a, b) into (a + b, a + factor · b), with a real factor.
PLAIN, AFTER, BEFORE, MIX = range(4)
_N_KINDS = 4

# A table of integers (steps, FIRST_PLACE + 7), and the complex factors (steps, 7) of each point.
Program = tuple[np.ndarray, np.ndarray]
# The columns of that table. The places along a line on which the step acts fill the last ones.
CASE, IS_INVERSE, FIRST_PLACE = range(3)

_HALF = ir.VectorType(ir.DoubleType(), WIDTH // 2)
_FUSE = ("contract",)  # lets LLVM merge a product and a sum into one instruction


def case_of(radix: int, kind: int) -> int:
    """The number by which ``run_step`` finds the code for a step of ``radix`` points."""
    return _N_KINDS * radix + kind


class _Complex(NamedTuple):
    """Four complex numbers, in two registers. Arithmetic on them emits instructions."""

    builder: Any
    re: Any
    im: Any

    def _each(self, instruction: str, re: Any, im: Any) -> "_Complex":
        """One instruction on the real parts and ``re``, and another on the imaginary and ``im``."""
        emit = getattr(self.builder, instruction)
        new_re = emit(self.re, re, flags=_FUSE)
        new_im = emit(self.im, im, flags=_FUSE)
        return _Complex(self.builder, new_re, new_im)

    def plus(self, other: "_Complex") -> "_Complex":
        return self._each("fadd", other.re, other.im)

    def minus(self, other: "_Complex") -> "_Complex":
        return self._each("fsub", other.re, other.im)

    def scaled(self, factor: Any) -> "_Complex":
        """Times a real number: a Python float, which becomes a constant, or a register."""
        if isinstance(factor, float):
            factor = _HALF([factor] * _HALF.count)
        return self._each("fmul", factor, factor)

    def over_i(self) -> "_Complex":
        """Times −i, which needs no multiplication."""
        return _Complex(self.builder, self.im, self.builder.fneg(self.re))

    def times(self, other: "_Complex") -> "_Complex":
        """The complex product."""
        return self.scaled(other.re).minus(self.over_i().scaled(other.im))


def _transform(xs: list[_Complex]) -> list[_Complex]:
    """The forward transform of as many points as one of ``RADICES``."""
    if len(xs) == 2:
        return [xs[0].plus(xs[1]), xs[0].minus(xs[1])]
    if len(xs) == 4:
        even_sum, even_difference = _transform(xs[::2])
        odd_sum, odd_difference = _transform(xs[1::2])
        return [
            even_sum.plus(odd_sum),
            even_difference.plus(odd_difference.over_i()),
            even_sum.minus(odd_sum),
            even_difference.minus(odd_difference.over_i()),
        ]
    return _odd_transform(xs)


def _odd_transform(xs: list[_Complex]) -> list[_Complex]:
    """For odd n, over the mirror pairs j = 1 … (n − 1)/2, with θ = 2πjk/n:

        y_±k = x_0 + Σ_j (x_j + x_−j) cos θ ∓ i Σ_j (x_j − x_−j) sin θ

    The first sine is taken out of its sum, so that its product fuses with the last addition.
    """
    size = len(xs)
    pairs = range(1, size // 2 + 1)
    sums = {}
    differences = {}
    for j in pairs:
        sums[j], differences[j] = _transform([xs[j], xs[-j]])
    ys = [xs[0]] * size
    for k in pairs:
        ys[0] = ys[0].plus(sums[k])
        first_sine = math.sin(2 * math.pi * k / size)
        cosine_sum = xs[0]
        sine_sum = differences[1]  # in units of the first sine
        for j in pairs:
            angle = 2 * math.pi * j * k / size
            cosine_sum = cosine_sum.plus(sums[j].scaled(math.cos(angle)))
            if j > 1:
                sine_sum = sine_sum.plus(differences[j].scaled(math.sin(angle) / first_sine))
        ys[k] = cosine_sum.plus(sine_sum.over_i().scaled(first_sine))
        ys[-k] = cosine_sum.plus(sine_sum.over_i().scaled(-first_sine))
    return ys


def _step(xs: list[_Complex], kind: int, factors: list[_Complex]) -> list[_Complex]:
    """The results of one step on the points ``xs``, each of which has a factor."""

    def times_factors(values: list[_Complex]) -> list[_Complex]:
        return [value.times(factor) for value, factor in zip(values, factors, strict=True)]

    if kind == MIX:
        a, b = xs
        return [a.plus(b), a.plus(b.scaled(factors[1].re))]
    if kind == BEFORE:
        return _transform(times_factors(xs))
    if kind == AFTER:
        return times_factors(_transform(xs))
    return _transform(xs)


@contextmanager
def _counted_loop(builder: Any, count: Any) -> Iterator[Any]:
    """Emits ``for index in range(count)`` around whatever the block emits."""
    before = builder.block
    test = builder.append_basic_block()
    body = builder.append_basic_block()
    after = builder.append_basic_block()
    builder.branch(test)

    builder.position_at_end(test)
    index = builder.phi(count.type)
    index.add_incoming(count.type(0), before)
    builder.cbranch(builder.icmp_signed("<", index, count), body, after)

    builder.position_at_end(body)
    yield index
    # "nsw" promises that the index cannot overflow.
    index.add_incoming(builder.add(index, count.type(1), flags=["nsw"]), builder.block)
    builder.branch(test)
    builder.position_at_end(after)


class _StepEmitter:
    """The arguments of one call of ``run_step``, as LLVM's values, and the loops that use them."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        def pointer(argument: int, element: Any) -> Any:
            array = context.make_array(signature.args[argument])(context, builder, args[argument])
            return builder.bitcast(array.data, element.as_pointer())

        self.builder = builder
        self.first = builder.extract_value(args[1], 0)
        self.stride = builder.extract_value(args[1], 1)
        self.count = builder.extract_value(args[1], 2)
        self.spacing = builder.extract_value(args[1], 3)
        self.integer = self.first.type
        self.halves = pointer(0, _HALF)  # the data, two to a vector
        self.step = pointer(2, self.integer)
        self.factors = pointer(3, ir.DoubleType())  # real and imaginary parts in turn

    def emit_all_cases(self) -> None:
        """A jump on the step's case, to a loop of its own for each radix and kind."""
        builder = self.builder
        done = builder.append_basic_block()
        switch = builder.switch(self._entry(self.step, CASE), done)
        for radix, kind in [*itertools.product(RADICES, (PLAIN, AFTER, BEFORE)), (2, MIX)]:
            block = builder.append_basic_block()
            switch.add_case(self.integer(case_of(radix, kind)), block)
            builder.position_at_end(block)
            self._emit_loop_over_lines(radix, kind)
            builder.branch(done)
        builder.position_at_end(done)

    def _emit_loop_over_lines(self, radix: int, kind: int) -> None:
        """On each line: load the step's points, transform them, and store them where they were."""
        builder = self.builder
        on_first_line = []
        for point in range(radix):
            place = self._entry(self.step, FIRST_PLACE + point)
            on_first_line.append(builder.add(self.first, builder.mul(self.stride, place)))
        real_half = self._entry(self.step, IS_INVERSE)  # an inverse exchanges the halves
        imaginary_half = builder.sub(self.integer(1), real_half)

        with _counted_loop(builder, self.count) as line:
            offset = builder.mul(line, self.spacing)
            addresses = []
            for start in on_first_line:
                vector = builder.add(start, offset)
                addresses.append(
                    (self._half(vector, real_half), self._half(vector, imaginary_half))
                )
            xs = [
                _Complex(builder, builder.load(re, align=8), builder.load(im, align=8))
                for re, im in addresses
            ]
            factors = [self._factor(point) for point in range(radix)]
            for y, (re, im) in zip(_step(xs, kind, factors), addresses, strict=True):
                builder.store(y.re, re, align=8)
                builder.store(y.im, im, align=8)

    def _entry(self, array: Any, index: int) -> Any:
        """array[index]."""
        return self.builder.load(self.builder.gep(array, [self.integer(index)]))

    def _half(self, vector: Any, which: Any) -> Any:
        """The address of half 0 or 1 of a vector of the data."""
        twice = self.builder.shl(vector, self.integer(1))
        return self.builder.gep(self.halves, [self.builder.add(twice, which)])

    def _factor(self, point: int) -> _Complex:
        """That of one point, four times over. LLVM drops the loads of a step that uses none."""
        re = broadcast(self.builder, self._entry(self.factors, 2 * point), _HALF.count)
        im = broadcast(self.builder, self._entry(self.factors, 2 * point + 1), _HALF.count)
        return _Complex(self.builder, re, im)


@intrinsic
def run_step(_: Any, data: Any, lines: Any, step: Any, factors: Any) -> Any:
    """Run one row of a ``Program`` in place, on several lines of the lane array ``data``.

    With lines = (first, stride, count, spacing), place p of line n < count is the vector
    first + p · stride + n · spacing.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        _StepEmitter(context, builder, signature, args).emit_all_cases()

    return types.void(data, types.UniTuple(types.intp, 4), step, factors), emit
