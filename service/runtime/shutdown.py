"""Interrupts the work that is still running at the shutdown deadline, so that it can reply."""

import asyncio
from typing import Any

REPLY_SECONDS = 3  # after the deadline, for clients to read their replies


class Shutdown:
    """Sets `is_due` at the shutdown deadline, and cancels each task that is in `working`.

    Uvicorn's own deadline would cancel them too, but leaves them no time to send a reply.
    """

    def __init__(self, seconds: float) -> None:
        self.seconds = seconds
        self.working: set[asyncio.Task[Any]] = set()
        self.is_due = False
        self._timer: asyncio.TimerHandle | None = None

    def begin(self) -> None:
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(self.seconds, self._interrupt)

    def _interrupt(self) -> None:
        self.is_due = True
        for task in self.working:
            task.cancel()
