"""HTTP responses for problems and for large bodies."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Mapping
from contextlib import suppress

from pydantic_core import to_json
from starlette.requests import ClientDisconnect
from starlette.responses import Response, StreamingResponse
from starlette.types import Message, Receive, Scope, Send

from bondgrid.contract.problem import Problem

JSON = "application/json"
PROBLEM_JSON = "application/problem+json"

_PIECE_BYTES = 1 << 20
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


class _Stream(StreamingResponse):
    """Gives up on a client that reads nothing for a whole deadline, and so frees its memory."""

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_in_time(message: Message) -> None:
            async with asyncio.timeout(scope["state"]["pricer"].settings.timeout_seconds):
                await send(message)

        with suppress(TimeoutError, ClientDisconnect):
            await super().__call__(scope, receive, send_in_time)


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    headers = headers or _HEADERS.get(problem.status)
    return Response(to_json(problem), problem.status, headers, PROBLEM_JSON)


def json_stream(pieces: Iterator[bytes]) -> Response:
    return _Stream(_paced(pieces), media_type=JSON)


def binary_response(content: memoryview, media_type: str, filename: str | None = None) -> Response:
    headers = {"Content-Length": str(len(content))}
    if filename:
        headers["Content-Disposition"] = f'attachment; filename="{filename}"'
    starts = range(0, len(content), _PIECE_BYTES)
    pieces = (bytes(content[start : start + _PIECE_BYTES]) for start in starts)
    return _Stream(_paced(pieces), headers=headers, media_type=media_type)


async def _paced(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    for piece in pieces:
        yield piece
        await asyncio.sleep(0)  # let other requests in
