"""Lets callers who need the same thing at the same time share one piece of work."""

import asyncio
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from typing import Generic, TypeVar

from service.pool import Ticket

T = TypeVar("T")


@dataclass(slots=True)
class _Flight(Generic[T]):
    task: asyncio.Task[T]
    ticket: Ticket
    waiters: int = 0


class Flights(Generic[T]):
    """The work goes on while anyone waits for it, and is cancelled when the last one leaves."""

    def __init__(self) -> None:
        self._flights: dict[str, _Flight[T]] = {}

    async def share(
        self, key: str, ticket: Ticket, work: Callable[[], Coroutine[None, None, T]]
    ) -> T:
        flight = self._flights.get(key)
        if flight is None:
            flight = self._flights[key] = _Flight(asyncio.create_task(work()), ticket)
        else:
            flight.ticket.hurry(ticket.lane)  # a price must not wait its turn behind heavy work
        flight.waiters += 1
        try:
            return await asyncio.shield(flight.task)
        finally:
            flight.waiters -= 1
            if not flight.waiters:
                del self._flights[key]
                flight.task.cancel()
