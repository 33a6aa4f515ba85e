"""A `Vector` handles eight numbers as one, where the compiler would not vectorise well alone.

LLVM keeps them in vector registers of whatever width the processor has. They exist only inside
compiled code, where + - * / work on them lane by lane, with each other or with one number.
A function here that takes `_typing` first describes its machine code to Numba.
"""

import math
import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from solver.numerics.arrays import Floats
from solver.numerics.jit import inlined

WIDTH = 8
Vector = Any
LANES = np.arange(float(WIDTH))

_TAYLOR = np.array([1 / math.factorial(power) for power in range(10, -1, -1)])
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)


class _VectorType(types.Type):  # type: ignore[misc]
    pass


_VECTOR_TYPE = _VectorType("vector")
register_model(_VectorType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _pick(builder: Any, vector: Any, lanes: list[int]) -> Any:
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(lanes)), lanes)
    return builder.shuffle_vector(vector, vector, mask)


def _spread(builder: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(_VECTOR, None), number, ir.IntType(32)(0))
    return _pick(builder, first, [0] * WIDTH)


def _address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    data = context.make_array(array_type)(context, builder, array).data
    stored = ir.VectorType(context.get_data_type(array_type.dtype), WIDTH)
    return builder.bitcast(builder.gep(data, [start]), stored.as_pointer())


def _checked_address(context: Any, builder: Any, array_type: Any, array: Any, start: Any) -> Any:
    """Under NUMBA_BOUNDSCHECK, check the first lane. The others may lie in an array's padding."""
    if context.enable_boundscheck:
        size = context.make_array(array_type)(context, builder, array).nitems
        cgutils.do_boundscheck(context, builder, start, size)
    return _address(context, builder, array_type, array, start)


def _zeros(_typing: Any) -> Any:
    return _VECTOR_TYPE(), lambda *_: ir.Constant(_VECTOR, None)


def _load(_typing: Any, array: Any, start: Any) -> Any:
    """Load eight entries of a contiguous array, from the flat index `start` on."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        stored = builder.load(_checked_address(context, builder, array, *arguments), align=4)
        return builder.fpext(stored, _VECTOR)

    return (_VECTOR_TYPE(array, types.intp), generate) if array.layout == "C" else None


def _prefetch(_typing: Any, array: Any, start: Any) -> Any:
    """Hint that the entry at a flat index will soon be read. Any index is safe."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        byte, word = ir.IntType(8).as_pointer(), ir.IntType(32)
        kind = ir.FunctionType(ir.VoidType(), [byte, word, word, word])
        hint = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(_address(context, builder, array, *arguments), byte)
        builder.call(hint, [address, word(0), word(3), word(1)])  # to read, soon, as data

    return types.none(array, types.intp), generate


def _store(_typing: Any, array: Any, start: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> None:
        address = _checked_address(context, builder, array, *arguments[:2])
        builder.store(arguments[2], address, align=8)

    fits = array.layout == "C" and array.dtype == types.float64
    return (types.none(array, types.intp, _VECTOR_TYPE), generate) if fits else None


def _lane(_typing: Any, lanes: Any, index: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return builder.extract_element(*arguments)

    return types.float64(_VECTOR_TYPE, types.intp), generate


def _as_vectors(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    return [
        value
        if kind == _VECTOR_TYPE
        else _spread(builder, context.cast(builder, value, kind, types.float64))
        for kind, value in zip(signature.args, arguments, strict=True)
    ]


def _if_negative(_typing: Any, test: Any, negative: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        tested, *choices = _as_vectors(context, builder, signature, arguments)
        below = builder.fcmp_ordered("<", tested, ir.Constant(_VECTOR, None))
        return builder.select(below, *choices)

    return _VECTOR_TYPE(test, negative, otherwise), generate


def _multiply_add(_typing: Any, left: Any, right: Any, addend: Any) -> Any:
    """Return left * right + addend, with one rounding where the processor can fuse them."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, kind, "llvm.fmuladd.v8f64")
        return builder.call(fused, _as_vectors(context, builder, signature, arguments))

    return _VECTOR_TYPE(left, right, addend), generate


def _define_operator(function: Any, instruction: str) -> None:
    def typer(left: Any, right: Any) -> Any:
        return _VECTOR_TYPE if _VECTOR_TYPE in (left, right) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*_as_vectors(context, builder, signature, arguments))

    type_callable(function)(lambda _: typer)
    for operands in (
        (_VectorType, _VectorType),
        (_VectorType, types.Number),
        (types.Number, _VectorType),
    ):
        lower_builtin(function, *operands)(generate)


_define_operator(operator.add, "fadd")
_define_operator(operator.sub, "fsub")
_define_operator(operator.mul, "fmul")
_define_operator(operator.truediv, "fdiv")


def _total(_typing: Any, lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector, width = arguments[0], WIDTH
        while width := width // 2:
            halves = (_pick(builder, vector, list(range(k, k + width))) for k in (0, width))
            vector = builder.fadd(*halves)
        return builder.extract_element(vector, ir.IntType(32)(0))

    return types.float64(_VECTOR_TYPE), generate


zeros, load, store, lane = intrinsic(_zeros), intrinsic(_load), intrinsic(_store), intrinsic(_lane)
if_negative, multiply_add = intrinsic(_if_negative), intrinsic(_multiply_add)
total, prefetch = intrinsic(_total), intrinsic(_prefetch)


@inlined
def magnitude(vector: Vector) -> Vector:
    return if_negative(vector, 0.0 - vector, vector)


@inlined
def dot(left: Vector, right: Vector) -> float:
    return float(total(left * right))


@inlined
def polynomials(coefficients: Floats, at: float) -> tuple[Vector, Vector, Vector]:
    """Return the values, slopes and half second derivatives of eight polynomials [power, lane]."""
    value = slope = half_bend = zeros()
    for power in range(len(coefficients) - 1, -1, -1):
        half_bend = multiply_add(half_bend, at, slope)
        slope = multiply_add(slope, at, value)
        value = multiply_add(value, at, load(coefficients, power * WIDTH))
    return value, slope, half_bend


@inlined
def exponential(x: Vector) -> Vector:
    """Return exp(x) as the 256th power of a short series, to 1e-13 where x is within 40 of 0."""
    small, value = if_negative(x + 600.0, -600.0, x) * (1 / 256), zeros()
    for power in range(len(_TAYLOR)):
        value = multiply_add(value, small, _TAYLOR[power])
    for _ in range(8):
        value = value * value
    return value
