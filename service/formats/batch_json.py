"""Splits the body of a batch into its requests, one at a time."""

import json
import re
from collections.abc import Iterator

from bondgrid.errors import UNKNOWN_FIELD, Error, invalid
from service.schemas.batch import MOST_REQUESTS

_SPACE = re.compile(rb"[ \t\r\n]*")
# Only the extent of each value matters here, so numbers are not converted.
_DECODER = json.JSONDecoder(parse_float=len, parse_int=len)
_SHAPE = 'The body must be {"requests": [...]}'


class _Cursor:
    def __init__(self, body: bytearray, largest_value: int) -> None:
        self._body = body
        self._largest_value = largest_value
        self._position = 0
        self._window, self._window_start = "", -2 * largest_value

    def takes(self, mark: bytes) -> bool:
        self._skip_space()
        found = self._body.startswith(mark, self._position)
        self._position += len(mark) * found
        return found

    def expect(self, mark: bytes) -> None:
        if not self.takes(mark):
            raise self._broken(f"expected {mark.decode()}")

    def expect_end(self) -> None:
        self._skip_space()
        if self._position < len(self._body):
            raise self._broken("expected the end")

    def value(self) -> tuple[object, bytes]:
        """Read the next value and its text, within a window that bounds the work on it."""
        self._skip_space()
        start = self._position
        if start - self._window_start > self._largest_value:
            # Latin-1 has one character a byte, so positions carry over.
            self._window = self._body[start : start + 2 * self._largest_value].decode("latin-1")
            self._window_start = start
        try:
            value, end = _DECODER.raw_decode(self._window, start - self._window_start)
        except (ValueError, RecursionError):
            raise self._broken(
                f"a value is broken, nested too deeply or over {self._largest_value:,} bytes"
            ) from None
        self._position = self._window_start + end
        return value, bytes(self._body[start : self._position])

    def _skip_space(self) -> None:
        if space := _SPACE.match(self._body, self._position):
            self._position = space.end()

    def _broken(self, cause: str) -> Error:
        message = f"Invalid JSON at byte {self._position}: {cause}. {_SHAPE}"
        return invalid(["body"], message, "json_invalid")


def split_requests(body: bytearray, largest_request: int) -> Iterator[bytes]:
    cursor = _Cursor(body, largest_request)
    cursor.expect(b"{")
    if cursor.takes(b"}"):
        raise invalid(["body", "requests"], "Field required", "missing")
    _expect_requests(cursor)
    cursor.expect(b":")
    if not cursor.takes(b"["):
        raise invalid(["body", "requests"], "Input should be a valid array", "list_type")
    count = 0
    while not cursor.takes(b"]"):
        if count:
            cursor.expect(b",")
        if count == MOST_REQUESTS:
            message = f"A batch takes at most {MOST_REQUESTS:,} requests: split it"
            raise invalid(["body", "requests"], message, "too_long")
        yield cursor.value()[1]
        count += 1
    if cursor.takes(b","):
        _expect_requests(cursor)
        raise invalid(["body", "requests"], "Field given twice")
    cursor.expect(b"}")
    cursor.expect_end()


def _expect_requests(cursor: _Cursor) -> None:
    name, text = cursor.value()
    if name != "requests":
        shown = text.strip(b'"').decode(errors="replace")
        raise invalid(["body", shown], UNKNOWN_FIELD, "extra_forbidden")
