"""Splits the body of a batch into its requests, one at a time."""

from collections.abc import Iterator

from bondgrid.errors import UNKNOWN_FIELD, invalid
from service.formats.json_cursor import Cursor
from service.schemas.batch import MOST_REQUESTS

_SHAPE = 'The body must be {"requests": [...]}'


def split_requests(body: bytearray, largest_request: int) -> Iterator[bytes]:
    cursor = Cursor(body, largest_request, _SHAPE)
    cursor.expect(b"{")
    if cursor.takes(b"}"):
        raise invalid(["body", "requests"], "Field required", "missing")
    _expect_requests(cursor)
    cursor.expect(b":")
    if not cursor.takes(b"["):
        raise invalid(["body", "requests"], "Input should be a valid array", "list_type")
    for count in cursor.items(b"]"):
        if count == MOST_REQUESTS:
            message = f"A batch takes at most {MOST_REQUESTS:,} requests: split it"
            raise invalid(["body", "requests"], message, "too_long")
        yield cursor.value()[1]
    if cursor.takes(b","):
        _expect_requests(cursor)
        raise invalid(["body", "requests"], "Field given twice")
    cursor.expect(b"}")
    cursor.expect_end()


def _expect_requests(cursor: Cursor) -> None:
    name, text = cursor.value()
    if name != "requests":
        shown = text.strip(b'"').decode(errors="replace")
        raise invalid(["body", shown], UNKNOWN_FIELD, "extra_forbidden")
