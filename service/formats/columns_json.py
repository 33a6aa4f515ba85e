"""Reads and writes columns of numbers as JSON, a piece at a time."""

import asyncio
import re
from collections.abc import Iterator, Mapping
from typing import Annotated

import numpy as np
from pydantic import ConfigDict, Field, TypeAdapter, ValidationError
from pydantic_core import to_json

from bondgrid.errors import invalid
from service.formats.points import COLUMNS, Points, too_many_points
from service.schemas.surface import MOST_POINTS, QueryRequest
from solver.basics import Floats

_PIECE_BYTES = 64 * 1024
_PIECE_NUMBERS = 4096
_LONGEST_OUTLINE = 1 << 20

_COLUMN_START = re.compile(rb'"(%s)"\s*:\s*\[' % "|".join(COLUMNS).encode())
_NUMBERS = TypeAdapter[list[float]](
    Annotated[list[float], Field(min_length=1, fail_fast=True)],
    config=ConfigDict(strict=True, allow_inf_nan=False),
)


async def read_points(body: bytearray) -> Points:
    outline, spans = (body, {}) if len(body) <= _PIECE_BYTES else _cut_out_columns(body)
    query = QueryRequest.model_validate_json(outline)
    columns = {}
    for name in COLUMNS:
        if (given := getattr(query, name)) is not None:
            cut_out = name in spans
            columns[name] = await _read(body, name, *spans[name]) if cut_out else np.array(given)
    return Points(columns, query.measures, query.outside)


def _cut_out_columns(body: bytearray) -> tuple[bytearray, dict[str, tuple[int, int]]]:
    """Return the body with `[0]` for each column, and where the numbers of each were.

    In a valid query the pattern can match only a column. Anything else fails as an outline.
    """
    outline, position = bytearray(), 0
    spans: dict[str, tuple[int, int]] = {}
    while start := _COLUMN_START.search(body, position, position + _LONGEST_OUTLINE):
        name, end = start[1].decode(), body.find(b"]", start.end())
        if end < 0 or name in spans:
            raise invalid(["body", name], "Must be given once, as a complete array of numbers")
        spans[name] = start.end(), end
        outline += body[position : start.end()] + b"0"
        position = end
    if len(body) - position > _LONGEST_OUTLINE:
        message = f"Has a large part that is none of the columns {', '.join(COLUMNS)}"
        unread = re.search(rb'"(\w+)"\s*:\s*\[', body[position : position + 1024])
        raise invalid(["body", unread[1].decode()] if unread else ["body"], message)
    outline += body[position:]
    if b"\\" in outline:  # an escaped name could hide a second copy of a column
        raise invalid(["body"], "Write the names in a large query without escapes")
    return outline, spans


async def _read(body: bytearray, name: str, start: int, end: int) -> Floats:
    pieces: list[Floats] = []
    count = 0
    while start <= end:
        comma = body.find(b",", start + _PIECE_BYTES, end)
        stop = end if comma < 0 else comma
        try:
            numbers = _NUMBERS.validate_json(b"[" + body[start:stop] + b"]")
        except ValidationError as error:
            fault = error.errors()[0]
            if fault["loc"]:
                position = count + int(fault["loc"][0])
                raise invalid(["body", name, position], fault["msg"], fault["type"]) from None
            message = f"Must be an array of numbers, but is broken after byte {start}"
            raise invalid(["body", name], message, "json_invalid") from None
        count += len(numbers)
        if count > MOST_POINTS:
            raise too_many_points(name)
        pieces.append(np.array(numbers))
        start = stop + 1
        await asyncio.sleep(0)
    return np.concatenate(pieces)


def write_object(fields: Mapping[str, Floats | int]) -> Iterator[bytes]:
    """Write a JSON object of numbers and nested arrays, with null for NaN."""
    for position, (name, value) in enumerate(fields.items()):
        yield (b"," if position else b"{") + to_json(name) + b":"
        yield from [to_json(value)] if isinstance(value, int) else _write_array(value)
    yield b"}"


def _write_array(array: Floats) -> Iterator[bytes]:
    row_size = array[0].size
    rows = max(1, _PIECE_NUMBERS // row_size)
    for first in range(0, len(array), rows):
        opening = b"," if first else b"["
        if row_size > _PIECE_NUMBERS:
            yield opening
            yield from _write_array(array[first])
        else:
            piece = array[first : first + rows].tolist()
            yield opening + to_json(piece, inf_nan_mode="null")[1:-1]
    yield b"]"
