"""A kernel can borrow its caller's arrays, to pass them around without counting references.

Each count is an atomic instruction, and a named tuple of six arrays costs twelve in every call.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic


def _without_owner(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo = array.meminfo.type(None)
        return array._getvalue()
    for index, member in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        part = _without_owner(context, builder, member, builder.extract_value(value, index))
        value = builder.insert_value(value, part, index)
    return value


def _borrowed(_typing: Any, argument: Any) -> Any:
    """Return an argument, or a tuple of them, for use only until the function returns."""

    def generate(context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        return _without_owner(context, builder, argument, arguments[0])

    return argument(argument), generate


borrowed = intrinsic(_borrowed)
