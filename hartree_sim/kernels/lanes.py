"""Explicit SIMD for Numba: a value that holds eight float64 lanes.

The hot loops put one configuration in each lane. LLVM lowers the type to whatever registers
the processor has, so vectorisation does not hang on an optimiser's guess. A lane array is a
C-contiguous float64 array whose last axis has length ``WIDTH``; ``load`` and ``store`` index it
flat, in whole vectors, without bounds checks.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, overload, register_model

WIDTH = 8
WORD = 64  # configurations in one word of random bits


def lane_array(*shape: int) -> np.ndarray:
    """Zeros of shape (*shape, WIDTH), with each vector on a cache line of its own."""
    size = math.prod(shape) * WIDTH
    buffer = np.zeros(size + WIDTH)
    skip = -(buffer.ctypes.data // 8) % WIDTH
    return buffer[skip : skip + size].reshape(*shape, WIDTH)


class _Vector(types.Type):
    def __init__(self, name: str) -> None:
        super().__init__(name=name)


_LANES = _Vector("Lanes")
_TALLY = _Vector("Tally")
_DOUBLES = ir.VectorType(ir.DoubleType(), WIDTH)
_BYTES = ir.VectorType(ir.IntType(8), WORD)
_WORDS = ir.VectorType(ir.IntType(64), WIDTH)


@register_model(_Vector)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: _Vector) -> None:
        super().__init__(manager, numba_type, _DOUBLES if numba_type == _LANES else _BYTES)


def _address(context: Any, builder: Any, array_type: Any, array: Any, vector: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(data, vector.as_pointer())


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    indices = ir.Constant(ir.VectorType(ir.IntType(32), len(order)), order)
    return builder.shuffle_vector(first, second, indices)


def _call_llvm(builder: Any, function: str, args: Any) -> Any:
    """One of LLVM's own functions of lanes."""
    name = f"llvm.{function}.v{WIDTH}f64"
    kind = ir.FunctionType(_DOUBLES, [_DOUBLES] * len(args))
    declared = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(declared, args)


def broadcast(builder: Any, value: Any, width: int = WIDTH) -> Any:
    undefined = ir.VectorType(value.type, width)(ir.Undefined)
    first = builder.insert_element(undefined, value, ir.IntType(32)(0))
    return _shuffle(builder, first, first, [0] * width)


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = _address(context, builder, array, args[0], _DOUBLES)
        return builder.load(builder.gep(start, [args[1]]), align=8)

    return _LANES(array, types.intp), emit


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        start = _address(context, builder, array, args[0], args[2].type)
        builder.store(args[2], builder.gep(start, [args[1]]), align=1)

    return types.void(array, types.intp, value), emit


def _element(context: Any, builder: Any, array_type: Any, array: Any, index: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [index]), _DOUBLES.as_pointer())


@intrinsic
def load_from(_: Any, array: Any, index: Any) -> Any:
    """The eight numbers from a flat ``index`` on, which counts numbers and not vectors."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_element(context, builder, array, *args), align=8)

    return _LANES(array, types.intp), emit


@intrinsic
def store_from(_: Any, array: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _element(context, builder, array, *args[:2]), align=8)

    return types.void(array, types.intp, _LANES), emit


@intrinsic
def splat(_: Any, number: Any) -> Any:
    """The same number in every lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return broadcast(builder, args[0])

    return _LANES(types.float64), emit


@intrinsic
def fma(_: Any, a: Any, b: Any, c: Any) -> Any:
    """a·b + c."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call_llvm(builder, "fmuladd", args)

    return _LANES(_LANES, _LANES, _LANES), emit


@intrinsic
def is_below(_: Any, a: Any, b: Any) -> Any:
    """1 in the lanes where a < b, and 0 in the others."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        is_less = builder.fcmp_ordered("<", *args)
        return builder.select(is_less, _DOUBLES([1.0] * WIDTH), _DOUBLES(None))

    return _LANES(_LANES, _LANES), emit


@intrinsic
def any_below(_: Any, a: Any, b: Any) -> Any:
    """Whether a < b in any lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *args), ir.IntType(WIDTH))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(_LANES, _LANES), emit


@intrinsic
def sqrt(_: Any, value: Any) -> Any:
    """The square root of each lane."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call_llvm(builder, "sqrt", args)

    return _LANES(_LANES), emit


@intrinsic
def times_i(_: Any, value: Any) -> Any:
    """Multiply by i, reading the lanes as four real parts and then four imaginary parts."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        half = WIDTH // 2
        order = [*range(WIDTH + half, 2 * WIDTH), *range(half)]
        return _shuffle(builder, args[0], builder.fneg(args[0]), order)

    return _LANES(_LANES), emit


@intrinsic
def where_bits(_: Any, bits: Any, value: Any) -> Any:
    """``value`` in the lanes whose bit is set in the low byte of ``bits``, zero elsewhere."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        own_bit = _WORDS([1 << lane for lane in range(WIDTH)])
        picked = builder.and_(broadcast(builder, args[0]), own_bit)
        return builder.select(builder.icmp_unsigned("==", picked, own_bit), args[1], _DOUBLES(None))

    return _LANES(types.uint64, _LANES), emit


@intrinsic
def empty_tally(_: Any) -> Any:
    """One 8-bit counter for each bit of a word."""
    return _TALLY(), lambda context, builder, signature, args: _BYTES(None)


@intrinsic
def count_bits(_: Any, tally: Any, word: Any) -> Any:
    """Add each bit of ``word`` to its counter. Bit 8i + j is counted at position 8j + i."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        shifted = builder.lshr(broadcast(builder, args[1]), _WORDS(list(range(WIDTH))))
        ones = builder.and_(shifted, _WORDS([0x0101010101010101] * WIDTH))
        return builder.add(args[0], builder.bitcast(ones, _BYTES))

    return _TALLY(_TALLY, types.uint64), emit


@intrinsic
def load_counts(_: Any, counts: Any, index: Any) -> Any:
    """Eight counters of a stored tally, as lanes."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        start = _address(context, builder, counts, args[0], ir.VectorType(ir.IntType(8), WIDTH))
        return builder.uitofp(builder.load(builder.gep(start, [args[1]]), align=1), _DOUBLES)

    return _LANES(counts, types.intp), emit


def _define_operator(python_operator: Callable[..., Any], instruction: str) -> None:
    @intrinsic
    def apply(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return getattr(builder, instruction)(*args)

        return _LANES(_LANES, _LANES), emit

    @overload(python_operator)
    def implement(a, b):  # type: ignore[no-untyped-def]  # Numba matches it with the lambda
        return (lambda a, b: apply(a, b)) if a == b == _LANES else None


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")
