"""Finds the values in a large JSON body, so that each can be validated alone."""

import json
import re
from collections.abc import Iterator

from bondgrid.errors import Error, invalid

_SPACE = re.compile(rb"[ \t\r\n]*")
# Only the extent of each value matters here, so numbers are not converted.
_DECODER = json.JSONDecoder(parse_float=len, parse_int=len)


class Cursor:
    """Walks a body. `shape` ends each refusal, and says what the body should be."""

    def __init__(self, body: bytearray, largest_value: int, shape: str) -> None:
        self._body, self._shape = body, shape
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

    def items(self, closing: bytes) -> Iterator[int]:
        """Yield the index of each item of an open array or object, for the caller to read it."""
        count = 0
        while not self.takes(closing):
            if count:
                self.expect(b",")
            yield count
            count += 1

    def names(self) -> Iterator[str]:
        """Yield the name of each member of an open object, for the caller to read its value."""
        for _ in self.items(b"}"):
            name, text = self.value()
            if not isinstance(name, str):
                raise self._broken("expected a name in quotes")
            self.expect(b":")
            yield json.loads(text.decode(errors="replace")).encode(errors="replace").decode()

    def _skip_space(self) -> None:
        if space := _SPACE.match(self._body, self._position):
            self._position = space.end()

    def _broken(self, cause: str) -> Error:
        message = f"Invalid JSON at byte {self._position}: {cause}. {self._shape}"
        return invalid(["body"], message, "json_invalid")
