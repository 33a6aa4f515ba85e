"""A surface's id: the key of its solution, and the money unit in which it is read.

Bonds that differ only in their money unit share one solution, so the unit travels in the id. A
checksum keeps a mistyped id from giving prices on another scale.
"""

import base64
import math
import re
import struct
import zlib
from functools import lru_cache

from solver.backend import Units

_VERSION = 1
_FIELDS = struct.Struct(">B16sdd")
_SHAPE = re.compile(r"[A-Za-z0-9_-]{48}")


@lru_cache(maxsize=256)
def write_id(key: str, units: Units) -> str:
    fields = _FIELDS.pack(_VERSION, bytes.fromhex(key), units.face, units.firm)
    return base64.urlsafe_b64encode(fields + zlib.crc32(fields).to_bytes(4)[1:]).decode()


def read_id(surface_id: str) -> tuple[str, Units] | None:
    """Return the key and the units that an id holds, or None if it is malformed."""
    if _SHAPE.fullmatch(surface_id):
        _, key, face, firm = _FIELDS.unpack_from(base64.urlsafe_b64decode(surface_id))
        if 0 < face < math.inf and 0 < firm < math.inf:
            units = Units(face=face, firm=firm)
            if write_id(key.hex(), units) == surface_id:
                return key.hex(), units
    return None
