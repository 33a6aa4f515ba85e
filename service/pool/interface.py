"""What the rest of the service knows of a pool."""

from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass
from enum import StrEnum
from typing import Any, Protocol, TypeVar

from solver.backend import StopFlag

T = TypeVar("T")

Job = Callable[[StopFlag], T]
"""Blocking work that ends soon after its flag is set."""


class Lane(StrEnum):
    """Each lane has its own threads and queue, so that none can starve another."""

    PRICE = "price"  # the solves of /price
    HEAVY = "heavy"  # surfaces, batches and jobs of many solves
    READ = "read"  # large reads of what is already solved


@dataclass(slots=True)
class Ticket:
    """How one job is to be run."""

    lane: Lane
    portable: bool = False  # picklable, and long enough to be worth a trip to a cluster
    admitted: bool = False  # part of a request already let in, so never refused
    attempt: Future[Any] | None = None

    def hurry(self) -> None:
        """Move the job to the price lane, unless it has begun."""
        if self.lane is not Lane.PRICE:
            self.lane, self.portable = Lane.PRICE, False
            if self.attempt is not None:
                self.attempt.cancel()


class Pool(Protocol):
    @property
    def cluster_threads(self) -> int:
        """Threads on other machines that portable jobs would now go to."""

    def admit(self, lane: Lane) -> None:
        """Raise the `overloaded` problem if the lane's queue is full."""

    async def run(self, job: Job[T], ticket: Ticket) -> T:
        """The job's result. Cancelling this stops the job."""

    async def close(self) -> None: ...
