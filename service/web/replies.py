"""HTTP responses for problems and for large bodies."""

import asyncio
from collections.abc import AsyncIterator, Iterator, Mapping

from pydantic_core import to_json
from starlette.responses import Response, StreamingResponse

from service.schemas.problem import Problem

JSON = "application/json"
PROBLEM_JSON = "application/problem+json"

_PIECE_BYTES = 1 << 20
_HEADERS = {401: {"WWW-Authenticate": "Bearer"}, 503: {"Retry-After": "1"}}


def problem_response(problem: Problem, headers: Mapping[str, str] | None = None) -> Response:
    headers = headers or _HEADERS.get(problem.status)
    return Response(to_json(problem), problem.status, headers, PROBLEM_JSON)


def json_stream(pieces: Iterator[bytes]) -> Response:
    return StreamingResponse(_paced(pieces), media_type=JSON)


def binary_response(content: memoryview, media_type: str, filename: str | None = None) -> Response:
    headers = {"Content-Length": str(len(content))}
    if filename:
        headers["Content-Disposition"] = f'attachment; filename="{filename}"'
    starts = range(0, len(content), _PIECE_BYTES)
    pieces = (bytes(content[start : start + _PIECE_BYTES]) for start in starts)
    return StreamingResponse(_paced(pieces), headers=headers, media_type=media_type)


async def _paced(pieces: Iterator[bytes]) -> AsyncIterator[bytes]:
    for piece in pieces:
        yield piece
        await asyncio.sleep(0)  # let other requests in
