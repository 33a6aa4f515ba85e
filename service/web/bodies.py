"""Reads request bodies within a limit. `take` is told of all the memory that they need."""

import asyncio
import codecs
from collections.abc import Callable, Iterator

from starlette.requests import ClientDisconnect, Request
from starlette.types import Message

from bondgrid.errors import Error, invalid
from service.formats import sniffing
from service.runtime.settings import MEBIBYTE
from service.schemas.problems import ServiceError
from service.web import decoding
from service.web.budget import FREE_BYTES


async def read_body(request: Request, megabytes: float, take: Callable[[int], None]) -> bytearray:
    """Return the body uncompressed, and in UTF-8 if it is text. The limit holds at each step."""
    limit = int(megabytes * MEBIBYTE)
    size, encodings = 0, []
    for name, value in request.scope["headers"]:
        if name == b"content-length":
            size = int(value)
        elif name == b"content-encoding":
            encodings.append(value.decode("latin-1"))
    compressed = bool(encodings) and decoding.declares_compression(",".join(encodings))
    if size > limit:
        raise _too_large(limit)
    body = await _receive(request, limit, take)
    if body.startswith(b'{"'):  # nearly every body, and one that needs nothing more
        return body
    if body and (compressed or decoding.is_gzip(body)):
        try:
            body = await _collect(decoding.inflate(body), limit, take)
        except decoding.NotCompressedError:
            # A proxy may have uncompressed the body and left the header.
            if not (sniffing.is_json(body) or sniffing.is_arrow(body)):
                message = "Is not whole gzip or deflate: compress it again, or send it as it is"
                raise invalid(["body"], message, "compression_invalid") from None
    if encoding := decoding.wide_encoding(body):
        body = await _collect(decoding.as_utf8(body, encoding), limit, take)
    if body.startswith(codecs.BOM_UTF8):
        del body[:3]
    return body


async def _receive(request: Request, limit: int, take: Callable[[int], None]) -> bytearray:
    body = bytearray()
    while True:
        message = await (_in_time(request) if len(body) > FREE_BYTES else request.receive())
        if message["type"] == "http.disconnect":
            raise ClientDisconnect
        piece = message.get("body", b"")
        take(len(piece))
        body += piece
        if len(body) > limit:  # a chunked body declares no length
            raise _too_large(limit)
        if not message.get("more_body"):
            return body


async def _in_time(request: Request) -> Message:
    """Give up on a stalled upload, which would hold its memory and shut out other requests."""
    seconds = request.scope["state"]["pricer"].settings.timeout_seconds
    try:
        async with asyncio.timeout(seconds):
            return await request.receive()
    except TimeoutError:
        message = f"Stopped arriving for {seconds:g} s: send it again, with no pause"
        raise invalid(["body"], message, "body_stalled") from None


async def _collect(pieces: Iterator[bytes], limit: int, take: Callable[[int], None]) -> bytearray:
    body = bytearray()
    for piece in pieces:
        if len(body) + len(piece) > limit:
            raise _too_large(limit, " once uncompressed")
        take(len(piece))
        body += piece
        await asyncio.sleep(0)  # let other requests in
    return body


def _too_large(limit: int, when: str = "") -> Error:
    detail = f"This route takes a body of at most {limit:,} bytes{when}: send less."
    return ServiceError("too_large", detail)
