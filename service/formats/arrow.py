"""Reads and writes columns as Arrow IPC, which releases the GIL and so can use a thread."""

import json
import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from bondgrid.errors import UNKNOWN_FIELD, invalid
from service.formats.arrow_sizes import batch_sizes
from service.formats.points import COLUMNS, Column, Points, too_many_points
from service.formats.sniffing import ARROW_FILE_MARK
from service.schemas.problems import ServiceError
from service.schemas.surface import MOST_POINTS
from solver.basics import Floats

MEDIA_TYPE = "application/vnd.apache.arrow.stream"

_DAMAGE = (pa.ArrowException, OSError, EOFError, ValueError, OverflowError, struct.error)


def is_wanted(accept: str, default: bool) -> bool:
    """Return whether an Accept header asks for Arrow, or `default` if it names both or neither."""
    as_arrow, as_json = MEDIA_TYPE in accept.lower(), "application/json" in accept.lower()
    return default if as_arrow == as_json else as_arrow


def read_points(body: bytearray, most_bytes: int) -> Points:
    """Read the points in a stream or a file, which may take `most_bytes` once uncompressed."""
    try:
        table = _read_table(pa.py_buffer(body), body.startswith(ARROW_FILE_MARK), most_bytes)
        columns = {name: _numbers(name, table[name]) for name in table.column_names}
    except _DAMAGE:
        message = "Is not a whole Arrow IPC stream or file: write it with pyarrow.ipc.new_stream"
        raise invalid(["body"], message, "arrow_invalid") from None
    kinds = {field.name: _value_type(field.type) for field in table.schema}
    places = {name: kind.scale for name, kind in kinds.items() if pa.types.is_decimal(kind)}
    return Points(columns, decimal_places=places)


def _read_table(buffer: Any, is_file: bool, most_bytes: int) -> Any:
    reader = pa.ipc.open_file(buffer) if is_file else pa.ipc.open_stream(buffer)
    names = _wanted_columns(reader.schema)
    rows = size = 0
    for batch_rows, batch_bytes in batch_sizes(buffer, is_file=is_file):
        rows, size = rows + batch_rows, size + batch_bytes
        if rows > MOST_POINTS:
            raise too_many_points("firm_value")
        if size > most_bytes:
            detail = f"This route takes at most {most_bytes:,} bytes once uncompressed: send less."
            raise ServiceError("too_large", detail)
    if not rows:
        raise invalid(["body", "firm_value"], "Needs at least one point", "too_short")
    table = reader.read_all().select(names)
    table.validate(full=True)
    return table


def _wanted_columns(schema: Any) -> list[str]:
    names: list[str] = []
    index = _pandas_index(schema)
    for field in schema:
        if field.name not in COLUMNS:
            # An index called `Time` is a misspelt column, and leaving it out would price at time 0.
            if field.name in index and field.name.lower().replace(" ", "_") not in COLUMNS:
                continue
            raise invalid(["body", field.name], UNKNOWN_FIELD, "extra_forbidden")
        if field.name in names:
            raise invalid(["body", field.name], "Column given twice")
        kind = _value_type(field.type)
        if not (
            pa.types.is_floating(kind) or pa.types.is_integer(kind) or pa.types.is_decimal(kind)
        ):
            unit = ", in years" if field.name == "time" else ""
            message = f"Must be a column of numbers{unit}: convert it to float64"
            raise invalid(["body", field.name], message, "float_type")
        names.append(field.name)
    if not names:
        raise invalid(["body", "firm_value"], "Field required", "missing")
    return names


def _pandas_index(schema: Any) -> set[str]:
    """Name the columns that hold a data frame's row labels."""
    unnamed = {name for name in schema.names if name.startswith("__index_level_")}
    try:
        listed = json.loads(schema.metadata[b"pandas"])["index_columns"]
        return unnamed | {name for name in listed if isinstance(name, str)}
    except (TypeError, KeyError, ValueError, RecursionError):
        return unnamed


def _value_type(kind: Any) -> Any:
    encoded = pa.types.is_dictionary(kind) or pa.types.is_run_end_encoded(kind)
    return kind.value_type if encoded else kind


def _numbers(name: str, column: Any) -> Column:
    """Return a column as floats. Narrow ones keep their type, which says how they were rounded."""
    pieces = [_decoded(chunk) for chunk in column.chunks if len(chunk)]
    numbers = pieces[0] if len(pieces) == 1 else np.concatenate(pieces)
    if not (finite := np.isfinite(numbers)).all():
        message = "Input should be a finite number"
        raise invalid(["body", name, int(finite.argmin())], message, "finite_number")
    return numbers


def _decoded(chunk: Any) -> Column:
    """Decode a column, with NaN for each null."""
    if pa.types.is_dictionary(chunk.type):
        chunk = chunk.dictionary_decode()
    elif pa.types.is_run_end_encoded(chunk.type):
        runs = chunk.run_ends.to_numpy().searchsorted(np.arange(len(chunk)), side="right")
        chunk = chunk.values.take(runs)
    if not pa.types.is_floating(chunk.type):
        chunk = chunk.cast(pa.float64(), safe=False)
    numbers: Column = np.require(chunk.to_numpy(zero_copy_only=False), requirements="A")
    return numbers


def write_table(columns: Mapping[str, Floats], metadata: Mapping[str, str]) -> memoryview:
    """Write the columns as a stream of one batch, with null for NaN."""
    arrays = {name: pa.array(column, from_pandas=True) for name, column in columns.items()}
    return write_batch(pa.RecordBatch.from_pydict(arrays, metadata=metadata))


def write_batch(batch: Any) -> memoryview:
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return memoryview(sink.getvalue()).cast("B")
