"""The format of values in Redis: versioned, checksummed, and never executed.

    "BGRD" | format version (u32) | CRC-32 of the rest (u32) | header length (u32) | header | data

Integers are little-endian and the header is JSON. It names the key that the value belongs under,
and lists the arrays in the data, each of which starts on a multiple of 16 bytes.
"""

import json
import math
import struct
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

FORMAT_VERSION = 1

Arrays = Mapping[str, NDArray[Any]]

_MAGIC = b"BGRD"
_PREAMBLE = struct.Struct("<4sIII")
_ALIGNMENT = 16


class UnreadableError(ValueError):
    """The value is damaged, misplaced, or from another version."""


def pack_spec(key: str, spec_json: bytes) -> bytes:
    return _pack({"key": key}, [spec_json])


def unpack_spec(key: str, value: bytes) -> bytes:
    return bytes(_unpack({"key": key}, value)[1])


def pack_arrays(key: str, numerics: object, arrays: Arrays) -> bytes:
    listing = []
    parts: list[bytes | memoryview] = []
    offset = 0
    for name, array in arrays.items():
        listing.append(
            {"name": name, "dtype": array.dtype.str, "shape": array.shape, "offset": offset}
        )
        padding = -array.nbytes % _ALIGNMENT
        parts += [array.ravel().view(np.uint8).data, bytes(padding)]
        offset += array.nbytes + padding
    return _pack({"key": key, "numerics": numerics, "arrays": listing}, parts)


def unpack_arrays(key: str, numerics: object, value: bytes) -> dict[str, NDArray[Any]]:
    """Return read-only views of a stored value. NumPy makes no Python objects from a buffer."""
    header, data = _unpack({"key": key, "numerics": numerics}, value)
    try:
        return {
            entry["name"]: np.frombuffer(
                data, entry["dtype"], math.prod(entry["shape"]), entry["offset"]
            ).reshape(entry["shape"])
            for entry in header["arrays"]
        }
    except (KeyError, TypeError, ValueError) as error:
        raise UnreadableError("its arrays do not match its header") from error


def _pack(header: dict[str, Any], data: list[bytes | memoryview]) -> bytes:
    text = json.dumps(header, separators=(",", ":")).encode()
    text += b" " * (-len(text) % _ALIGNMENT)
    checksum = 0
    for part in (text, *data):
        checksum = zlib.crc32(part, checksum)
    return b"".join([_PREAMBLE.pack(_MAGIC, FORMAT_VERSION, checksum, len(text)), text, *data])


def _unpack(expected: dict[str, object], value: bytes) -> tuple[dict[str, Any], memoryview]:
    if len(value) < _PREAMBLE.size:
        raise UnreadableError("it is cut short")
    magic, version, checksum, header_length = _PREAMBLE.unpack_from(value)
    if (magic, version) != (_MAGIC, FORMAT_VERSION):
        raise UnreadableError("it is in another format")
    rest = memoryview(value)[_PREAMBLE.size :]
    if zlib.crc32(rest) != checksum or header_length % _ALIGNMENT or header_length > len(rest):
        raise UnreadableError("its checksum is wrong")
    try:
        header = json.loads(bytes(rest[:header_length]))
    except ValueError as error:
        raise UnreadableError("its header is not JSON") from error
    if not isinstance(header, dict) or any(header.get(name) != expected[name] for name in expected):
        raise UnreadableError("it is for another key or other numerics")
    return header, rest[header_length:]
