"""Tells a body's format from its first bytes, as clients often send the wrong Content-Type."""

import re

from service.schemas.problems import ServiceError

ARROW_FILE_MARK = b"ARROW1"

_ARROW_MARKS = (b"\xff\xff\xff\xff", ARROW_FILE_MARK)
_JSON = re.compile(rb"(?:\xef\xbb\xbf)?\s*[{\[]")
_LOOK_BYTES = 1024
_OTHER_FORMATS = {
    "a Parquet file": rb"PAR1",
    "a Feather version 1 file": rb"FEA1",
    "a zip archive, such as .npz or .xlsx": rb"PK\x03\x04",
    "a NumPy file": rb"\x93NUMPY",
    "compressed, but not by gzip or deflate": rb"\x28\xb5\x2f\xfd|BZh|\xfd7zXZ|\x04\x22\x4d\x18",
    "a multipart form (with curl, use --data-binary @FILE for -F)": rb"\s*--\S+\r?\n",
    "a URL-encoded form": rb"[\w.%+\[\]-]+=|%7[Bb]",
    "XML": rb"\s*<[?\w]",
    "CSV": rb'"?[A-Za-z][\w ]*"?[,;\t][^\n]*\n',
}


def is_json(body: bytes | bytearray) -> bool:
    return _JSON.match(body, 0, _LOOK_BYTES) is not None


def is_arrow(body: bytearray) -> bool:
    return body.startswith(_ARROW_MARKS)


def refuse_other_formats(body: bytearray, *, takes_arrow: bool) -> None:
    """Refuse a known format that the route does not read, and leave the rest to its parser."""
    if is_json(body) or (takes_arrow and is_arrow(body)):
        return
    start = body[:_LOOK_BYTES]
    names = (name for name, mark in _OTHER_FORMATS.items() if re.match(mark, start))
    if found := "Arrow, which only a surface query takes" if is_arrow(body) else next(names, None):
        wanted = "JSON, or as an Arrow IPC stream or file" if takes_arrow else "JSON"
        raise ServiceError("unsupported_media_type", f"The body is {found}: send it as {wanted}.")
