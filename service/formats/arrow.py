"""Columns as Arrow IPC streams. Arrow releases the GIL, so large ones go on a thread."""

import struct
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyarrow as pa

from service.formats.points import COLUMNS, Floats, Points, too_many_points
from service.problems import UNKNOWN_FIELD, invalid
from service.schemas.surface import MOST_POINTS

MEDIA_TYPE = "application/vnd.apache.arrow.stream"


def read_points(body: bytearray) -> Points:
    try:
        table = _read_table(pa.py_buffer(body))
    except (pa.ArrowException, OSError, UnicodeDecodeError, struct.error):
        message = "Is not a whole Arrow IPC stream: write it with pyarrow.ipc.new_stream"
        raise invalid(["body"], message, "arrow_invalid") from None
    if not table.num_rows:
        raise invalid(["body", "firm_value"], "Needs at least one point", "too_short")
    if table.num_rows > MOST_POINTS:
        raise too_many_points("firm_value")
    columns = {}
    for name in table.column_names:
        column = np.require(table[name].to_numpy(), np.float64, "A")  # null becomes NaN
        if not (finite := np.isfinite(column)).all():
            position = int(finite.argmin())
            message = "Input should be a finite number"
            raise invalid(["body", name, position], message, "finite_number")
        columns[name] = column
    return Points(columns)


def _read_table(buffer: Any) -> Any:
    reader = pa.ipc.open_stream(buffer)
    names = reader.schema.names
    for field in reader.schema:
        if field.name not in COLUMNS:
            raise invalid(["body", field.name], UNKNOWN_FIELD, "extra_forbidden")
        if names.count(field.name) > 1:
            raise invalid(["body", field.name], "Column given twice")
        if not (pa.types.is_floating(field.type) or pa.types.is_integer(field.type)):
            raise invalid(["body", field.name], "Must be a column of numbers", "float_type")
    if "firm_value" not in names:
        raise invalid(["body", "firm_value"], "Field required", "missing")
    for message in pa.ipc.MessageReader.open_stream(buffer):
        if message.type == "record batch" and _is_compressed(memoryview(message.metadata)):
            raise invalid(["body"], "Send the Arrow stream without compression", "arrow_invalid")
    table = reader.read_all()
    table.validate(full=True)
    return table


def _is_compressed(metadata: memoryview) -> bool:
    """A compressed batch can expand without limit, and pyarrow cannot be told to refuse one.

    The metadata is a FlatBuffers Message, whose field 2 is a RecordBatch, whose field 3 is present
    only with compression.
    """

    def read(layout: str, position: int) -> int:
        return int(struct.unpack_from(layout, metadata, position)[0])

    def field_offset(table: int, field: int) -> int:
        directory, slot = table - read("<i", table), 4 + 2 * field
        return read("<H", directory + slot) if slot < read("<H", directory) else 0

    message = read("<I", 0)
    pointer = message + field_offset(message, 2)
    return field_offset(pointer + read("<I", pointer), 3) != 0


def write_table(columns: Mapping[str, Floats], metadata: Mapping[str, str]) -> memoryview:
    """A stream of one batch, with null for NaN."""
    arrays = {name: pa.array(column, from_pandas=True) for name, column in columns.items()}
    batch = pa.RecordBatch.from_pydict(arrays, metadata=metadata)
    sink = pa.BufferOutputStream()
    with pa.ipc.new_stream(sink, batch.schema) as writer:
        writer.write_batch(batch)
    return memoryview(sink.getvalue()).cast("B")
