"""Refuses a price before parsing it, when it would only be refused after.

Parsing and planning cost a third of a cheap price, so far past capacity they would leave no time
for solving. A body that was answered lately, but for its state, is likely cached and still passes.
"""

import re

from service.pool import Lane, Pool
from service.runtime.settings import Settings

_STATE = re.compile(rb'"state"\s*:\s*\{[^}]*')
_MOST_REMEMBERED = 1 << 16
_FEWEST_UNDER_WAY = 64


def _problem_in(body: bytes | bytearray) -> int:
    return hash(_STATE.sub(b"", bytes(body)))


class Shedder:
    """`under_way` counts prices from their arrival, so it sees those that no lane has yet."""

    def __init__(self, settings: Settings, pool: Pool) -> None:
        self.under_way = 0
        self._most = max(settings.threads + settings.queue_size, _FEWEST_UNDER_WAY)
        self._pool, self._answered, self._answered_before = pool, set[int](), set[int]()

    def refuses(self, body: bytes | bytearray) -> bool:
        if self.under_way < self._most and not self._pool.is_full(Lane.QUICK):
            return False
        problem = _problem_in(body)
        return problem not in self._answered and problem not in self._answered_before

    def remember(self, body: bytes | bytearray) -> None:
        if len(self._answered) >= _MOST_REMEMBERED:
            self._answered, self._answered_before = set(), self._answered
        self._answered.add(_problem_in(body))
