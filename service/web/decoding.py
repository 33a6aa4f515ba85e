"""Undoes a body's compression and text encoding, a piece at a time."""

import codecs
import json
import re
import zlib
from collections.abc import Iterator

from bondgrid.errors import invalid
from service.formats import sniffing
from service.schemas.problems import ServiceError

_INPUT_BYTES = 16 * 1024
_OUTPUT_BYTES = 128 * 1024

_GZIP_MARK = b"\x1f\x8b"
_COMPRESSED = {"gzip", "x-gzip", "deflate"}
# Some clients put the character set in Content-Encoding.
_UNCOMPRESSED = re.compile(r"|identity|none|binary|(us-)?ascii|iso-8859-1|utf-?(8|16|32)")
_NAMED = {"br", "zstd", "compress", "lz4", "snappy", "bzip2", "xz"}


class NotCompressedError(Exception):
    """The data is damaged, cut short, or neither gzip nor deflate."""


def declares_compression(content_encoding: str) -> bool:
    """Return whether a body is said to be compressed, and refuse an unknown encoding."""
    names = [name.strip() for name in content_encoding.lower().split(",")]
    names = [name for name in names if not _UNCOMPRESSED.fullmatch(name)]
    if len(names) > 1 or not _COMPRESSED.issuperset(names):
        which = names[0] if len(names) == 1 and names[0] in _NAMED else "of this request"
        raise ServiceError(
            "unsupported_media_type",
            f"The Content-Encoding {which} cannot be read: use one of gzip and deflate, or none.",
            {"Accept-Encoding": "gzip, deflate"},
        )
    return bool(names)


def is_gzip(body: bytearray) -> bool:
    return body.startswith(_GZIP_MARK)


def inflate(body: bytearray) -> Iterator[bytes]:
    """Inflate gzip of any number of members, or deflate with or without zlib's wrapping."""
    wrapped = is_gzip(body) or (body[0] & 0x8F == 8 and int.from_bytes(body[:2]) % 31 == 0)
    window = zlib.MAX_WBITS + 32 if wrapped else -zlib.MAX_WBITS  # 32 detects the wrapping
    member = zlib.decompressobj(window)
    try:
        for start in range(0, len(body), _INPUT_BYTES):
            unread, full = bytes(body[start : start + _INPUT_BYTES]), False
            while unread or (full and not member.eof):
                if member.eof:
                    member = zlib.decompressobj(window)
                piece = member.decompress(unread, _OUTPUT_BYTES)
                unread = member.unused_data if member.eof else member.unconsumed_tail
                full = len(piece) == _OUTPUT_BYTES
                yield piece
    except zlib.error:
        raise NotCompressedError from None
    if not member.eof:
        raise NotCompressedError


def wide_encoding(body: bytearray) -> str | None:
    """Name the encoding of JSON that is in UTF-16 or UTF-32."""
    start = bytes(body[:64])
    encoding = json.detect_encoding(start)
    if encoding.startswith("utf-8"):
        return None
    marked = encoding in ("utf-16", "utf-32")
    return encoding if marked or sniffing.is_json(start.replace(b"\0", b"")) else None


def as_utf8(body: bytearray, encoding: str) -> Iterator[bytes]:
    starts = range(0, len(body), _OUTPUT_BYTES)
    pieces = (bytes(body[start : start + _OUTPUT_BYTES]) for start in starts)
    try:
        for text in codecs.iterdecode(pieces, encoding):
            yield text.encode()
    except UnicodeError:
        message = f"Starts as {encoding.upper()}, but is not valid in it: send JSON as UTF-8"
        raise invalid(["body"], message, "json_invalid") from None
