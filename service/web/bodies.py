"""Reads request bodies, within a limit on each and on all the large ones together."""

import codecs
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from starlette.requests import ClientDisconnect, Request

from service.problems import plain
from service.runtime.settings import MEBIBYTE

_FULL_BODIES_AT_ONCE = 4


class BodyBudget:
    """The bytes of bulk bodies that one worker holds at once."""

    def __init__(self, megabytes_each: float) -> None:
        self._free = _FULL_BODIES_AT_ONCE * int(megabytes_each * MEBIBYTE)

    @contextmanager
    def share(self) -> Iterator[Callable[[int], None]]:
        """Yields a function that takes bytes from the budget. Leaving gives them all back."""
        held = 0

        def take(size: int) -> None:
            nonlocal held
            if size > self._free:
                raise plain("overloaded", "Too many large bodies are in flight: try again shortly.")
            self._free -= size
            held += size

        try:
            yield take
        finally:
            self._free += held


async def read_body(
    request: Request, megabytes: float, take: Callable[[int], None] | None = None
) -> bytearray:
    limit = int(megabytes * MEBIBYTE)
    size = 0
    for name, value in request.scope["headers"]:
        if name == b"content-length":
            size = int(value)
    body = bytearray()
    while size <= limit:
        message = await request.receive()
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        piece = message.get("body", b"")
        if take is not None:
            take(len(piece))
        body += piece
        size = len(body)  # a chunked body declares no length
        if size <= limit and not message.get("more_body"):
            if body.startswith(codecs.BOM_UTF8):
                del body[:3]
            return body
    raise plain("too_large", f"This route takes a body of at most {limit:,} bytes: send less.")
