"""Paces new prices, and refuses them before parsing when they would only be refused after.

Parsing and planning cost a third of a cheap price, so far past capacity they would leave no time
for solving. A body that was answered lately, but for its state, is likely cached and always passes.
"""

import asyncio
import re
from collections.abc import Awaitable, Callable
from typing import TypeVar

from pydantic_core import to_json

from service.pool import Lane, Pool, overloaded
from service.runtime import metrics
from service.runtime.settings import Settings

T = TypeVar("T")

_STATE = re.compile(rb'"state"\s*:\s*\{[^}]*')
_LENGTH = re.compile(rb"\r\ncontent-length: *(\d{1,9})\r\n", re.IGNORECASE)
_MOST_REMEMBERED = 1 << 16
_FEWEST_UNDER_WAY = 64
_NEARLY = 0.85  # of full, which leaves room for the connections that are still opening
_BACKED_UP = 0.75  # of full: lower, as refusals hold the count just under `_NEARLY`

_PROBLEM = to_json(overloaded().problem)
_REFUSAL = (
    b"HTTP/1.1 503 Service Unavailable\r\nretry-after: 1\r\nconnection: close\r\n"
    b"content-type: application/problem+json\r\ncontent-length: %d\r\n\r\n%s"
) % (len(_PROBLEM), _PROBLEM)


def _problem_in(body: bytes | bytearray) -> int:
    return hash(_STATE.sub(b"", bytes(body)))


class Shedder:
    def __init__(self, settings: Settings, pool: Pool) -> None:
        self._under_way = 0  # from their arrival, so it counts those that no lane has yet
        self._most = max(settings.threads + settings.queue_size, _FEWEST_UNDER_WAY)
        self._pool, self._turn = pool, asyncio.Lock()
        self._answered, self._answered_before = set[int](), set[int]()

    def is_nearly_full(self) -> bool:
        return self._is_full(_NEARLY)

    def is_backed_up(self) -> bool:
        return self._is_full(_BACKED_UP)

    def _is_full(self, share: float = 1.0) -> bool:
        return self._under_way >= share * self._most or self._pool.is_full(Lane.QUICK)

    def refusal_of(self, request: bytes) -> bytes | None:
        """Return the reply of a full service, if these bytes are one whole new price request."""
        end = request.find(b"\r\n\r\n")
        length, body = _LENGTH.search(request, 0, end + 2), request[end + 4 :]
        whole = request.startswith(b"POST /price ") and length and int(length[1]) == len(body)
        if not whole or self._knows(_problem_in(body)):
            return None
        metrics.SHED.inc()
        return _REFUSAL

    async def admit(self, body: bytearray, answer: Callable[[], Awaitable[T]]) -> T:
        if self._knows(problem := _problem_in(body)):
            return await answer()
        if self._is_full():
            metrics.SHED.inc()
            raise overloaded()
        self._under_way += 1
        try:
            async with self._turn:  # one starts in each turn of the loop, which keeps turns short
                await asyncio.sleep(0)
            reply = await answer()
        finally:
            self._under_way -= 1
        if len(self._answered) >= _MOST_REMEMBERED:
            self._answered, self._answered_before = set(), self._answered
        self._answered.add(problem)
        return reply

    def _knows(self, problem: int) -> bool:
        return problem in self._answered or problem in self._answered_before
