"""Finds how large an Arrow stream or file would grow, from its metadata alone.

A compressed batch can expand without limit, and pyarrow cannot be given one. The metadata is
FlatBuffers, with the fields numbered as in Arrow's Message.fbs and File.fbs.
"""

import struct
from collections.abc import Iterator
from typing import Any

import pyarrow as pa

_HEADER = 2  # of a Message
_DATA = 1  # of a DictionaryBatch
_LENGTH, _BUFFERS, _COMPRESSION = 0, 2, 3  # of a RecordBatch
_DICTIONARIES, _RECORD_BATCHES = 2, 3  # of a Footer
_TRAILER_BYTES = 10  # the footer's length, and the file's mark


class _Table:
    """Reads a FlatBuffers table, which is found through the offset at `pointer`."""

    def __init__(self, data: bytes, pointer: int = 0) -> None:
        self._data = data
        self._start = self._follow(pointer)

    def place(self, field: int) -> int:
        """Return where a field lies, or 0 if it is absent."""
        directory, slot = self._start - _read("<i", self._data, self._start), 4 + 2 * field
        if slot >= _read("<H", self._data, directory):
            return 0
        offset = _read("<H", self._data, directory + slot)
        return offset and self._start + offset

    def number(self, field: int) -> int:
        return (place := self.place(field)) and _read("<Q", self._data, place)

    def table(self, field: int) -> "_Table":
        return _Table(self._data, self.place(field))

    def structs(self, field: int, layout: str) -> Iterator[tuple[int, ...]]:
        if place := self.place(field):
            start = self._follow(place)
            size = _read("<I", self._data, start) * struct.calcsize(layout)
            yield from struct.iter_unpack(layout, self._data[start + 4 : start + 4 + size])

    def _follow(self, pointer: int) -> int:
        return pointer + _read("<I", self._data, pointer)


def _read(layout: str, data: Any, position: int) -> int:
    if position < 0:
        raise ValueError("an offset points outside the data")
    return int(struct.unpack_from(layout, data, position)[0])


def batch_sizes(buffer: Any, *, is_file: bool) -> Iterator[tuple[int, int]]:
    """Give the rows and the uncompressed bytes of each batch. A dictionary counts as no rows."""
    for message in _file_messages(buffer) if is_file else pa.ipc.MessageReader.open_stream(buffer):
        if message.type == "schema":
            continue
        metadata = message.metadata.to_pybytes()
        if b"ARROW:experimental_compression" in metadata:
            raise ValueError("compressed as before Arrow 1.0")
        batch = _Table(metadata).table(_HEADER)
        if is_dictionary := message.type == "dictionary":
            batch = batch.table(_DATA)
        size, body, compressed = len(metadata), message.body, batch.place(_COMPRESSION)
        for offset, length in batch.structs(_BUFFERS, "<QQ"):
            # A compressed buffer starts with its full length, or with -1 if it is stored as it is.
            size += max(length, _read("<q", body, offset)) if compressed and length else length
        yield 0 if is_dictionary else batch.number(_LENGTH), size


def _file_messages(buffer: Any) -> Iterator[Any]:
    """Give the messages that a file's footer lists, as they are the ones that pyarrow reads."""
    end = buffer.size - _TRAILER_BYTES
    footer = _Table(buffer[end - _read("<I", buffer, end) : end].to_pybytes())
    for field in (_DICTIONARIES, _RECORD_BATCHES):
        for offset, metadata_length, _ in footer.structs(field, "<QI4xQ"):
            message = pa.ipc.read_message(buffer[offset:])
            if metadata_length - message.metadata.size not in (4, 8):  # the prefix, old or new
                raise ValueError("the footer puts a batch's data somewhere else")
            yield message
