"""Reads the arguments of a public function as the service reads the body of a request."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import wraps
from typing import Any, ParamSpec, TypeVar

import numpy as np
from pydantic import BaseModel

from bondgrid.errors import UNKNOWN_FIELD, Fault, InvalidRequestError, refusals

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")
Body = TypeVar("Body", bound=BaseModel)

_PLAIN_TYPES = frozenset({float, int, str})  # Most values are these, so they are tried first.

Fields = Mapping[str, Any]
"""A part of a request as a dict, with the same fields as in JSON."""


def public(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Make a function raise each refusal as an `Error`, even of an unknown or missing keyword."""
    signature = inspect.signature(function)

    @wraps(function)
    def checked(*positional: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        try:
            signature.bind(*positional, **keywords)
        except TypeError:
            raise InvalidRequestError(*_faults(signature, positional, keywords)) from None
        with refusals():
            return function(*positional, **keywords)

    return checked


def validated(body: type[Body], keywords: Fields) -> Body:
    """Return the request that the keywords make. One that is None counts as left out."""
    given = {name: plain(value) for name, value in keywords.items() if value is not None}
    return body.model_validate(given)


def plain(value: Any) -> Any:
    """Return a value with dicts, lists and Python's own numbers in place of their lookalikes."""
    if type(value) in _PLAIN_TYPES:
        return value
    match value:
        case dict():
            return {name: plain(each) for name, each in value.items()}
        case np.datetime64() | np.timedelta64():  # item() would turn nanoseconds into a number
            return value
        case np.floating() | Decimal():  # by way of text, so that a float32 of 0.3 is still 0.3
            return float(str(value))
        case np.generic():
            return value.item()
        case None | str() | bytes() | int() | float():
            return value
        case BaseModel():
            return plain(value.model_dump())
        case Mapping():
            return plain(dict(value))
        case Sequence():
            return [plain(each) for each in value]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        return [plain(each) for each in array] if array.ndim else plain(array[()])
    return value


def _faults(
    signature: inspect.Signature, positional: Sequence[object], keywords: Fields
) -> list[Fault]:
    parameters = signature.parameters
    by_position = [name for name, each in parameters.items() if each.kind != each.KEYWORD_ONLY]
    given = {*by_position[: len(positional)], *keywords}
    faults = [
        Fault(name, UNKNOWN_FIELD, "extra_forbidden") for name in keywords if name not in parameters
    ]
    faults += [
        Fault(name, "Field required", "missing")
        for name, each in parameters.items()
        if each.default is each.empty and name not in given
    ]
    if faults and len(positional) <= len(by_position):
        return faults
    cure = "Give each field once, by its name. To pass a whole request, write **request"
    return [Fault(None, cure, "unexpected_positional_argument")]
