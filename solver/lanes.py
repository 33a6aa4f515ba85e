"""Eight numbers handled as one, for stencils too short for the compiler to vectorise.

To Numba they are a tuple; LLVM keeps them in vector registers of whatever width the processor has.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from solver.jit import Floats, inlined

WIDTH = 8
Lanes = tuple[float, ...]
ZEROS: Lanes = (0.0,) * WIDTH

_TUPLE = types.UniTuple(types.float64, WIDTH)
_VECTOR = ir.VectorType(ir.DoubleType(), WIDTH)
_FUSED = ("contract",)


def _lane(index: int) -> Any:
    return ir.Constant(ir.IntType(32), index)


def _to_vector(builder: Any, value: Any) -> Any:
    is_scalar = value.type == ir.DoubleType()
    vector = ir.Constant(_VECTOR, ir.Undefined)
    for index, item in enumerate(
        [value] * WIDTH if is_scalar else cgutils.unpack_tuple(builder, value)
    ):
        vector = builder.insert_element(vector, item, _lane(index))
    return vector


def _to_tuple(builder: Any, vector: Any) -> Any:
    items = [builder.extract_element(vector, _lane(index)) for index in range(WIDTH)]
    return cgutils.pack_array(builder, items)


def _load(_typing: Any, array: Any, start: Any) -> Any:
    """The eight entries of a contiguous array from the flat index `start`, which is not checked."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        stored = ir.VectorType(context.get_data_type(array.dtype), WIDTH)
        address = builder.bitcast(builder.gep(data, [arguments[1]]), stored.as_pointer())
        vector = builder.load(address, align=4)
        return _to_tuple(builder, vector if stored == _VECTOR else builder.fpext(vector, _VECTOR))

    return (_TUPLE(array, types.intp), generate) if array.layout == "C" else None


def _multiply_add(_typing: Any, lanes: Any, factor: Any, addend: Any) -> Any:
    """lanes * factor + addend, the factor being one number."""

    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        left, right, extra = (_to_vector(builder, argument) for argument in arguments)
        product = builder.fmul(left, right, flags=_FUSED)
        return _to_tuple(builder, builder.fadd(product, extra, flags=_FUSED))

    return _TUPLE(_TUPLE, types.float64, _TUPLE), generate


def _dot(_typing: Any, left: Any, right: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        vector, width = builder.fmul(*(_to_vector(builder, each) for each in arguments)), WIDTH
        while width := width // 2:
            masks = (
                ir.Constant(ir.VectorType(ir.IntType(32), width), list(range(k, k + width)))
                for k in (0, width)
            )
            vector = builder.fadd(*(builder.shuffle_vector(vector, vector, mask) for mask in masks))
        return builder.extract_element(vector, _lane(0))

    return types.float64(_TUPLE, _TUPLE), generate


load, multiply_add, dot = intrinsic(_load), intrinsic(_multiply_add), intrinsic(_dot)


@inlined
def polynomials(coefficients: Floats, at: float) -> tuple[Lanes, Lanes, Lanes]:
    """Eight polynomials [power, lane] at one point: values, slopes and half second derivatives."""
    value = slope = half_bend = ZEROS
    for power in range(len(coefficients) - 1, -1, -1):
        half_bend = multiply_add(half_bend, at, slope)
        slope = multiply_add(slope, at, value)
        value = multiply_add(value, at, load(coefficients, power * WIDTH))
    return value, slope, half_bend
