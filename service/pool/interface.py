"""Defines what the rest of the service knows of a pool."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any, ClassVar, Protocol, TypeVar

from solver.basics import StopFlag

T = TypeVar("T")

Job = Callable[[StopFlag], T]
"""Blocking work that ends soon after its flag is set."""


class Lane(StrEnum):
    """Each lane has its own threads and queue, so that none can starve another."""

    QUICK = "quick"  # the short solves of /price
    PRICE = "price"  # its others
    HEAVY = "heavy"  # surfaces, batches and jobs of many solves
    READ = "read"  # large reads of what is already solved


@dataclass(slots=True)
class Ticket:
    """Says how one job is to be run."""

    USUAL_SECONDS: ClassVar[float] = 0.02

    lane: Lane
    portable: bool = False  # picklable, and long enough to be worth a trip to a cluster
    admitted: bool = False  # part of a request already let in, so a full lane takes it
    follow_up: bool = False  # a further job of a request, whose first job stood for all its work
    trivial: bool = False  # quicker than a change of threads, or than a read from Redis
    seconds: float = USUAL_SECONDS  # that it is expected to take
    since: float = field(default_factory=time.monotonic)  # when its request came
    attempt: Future[Any] | None = None

    @property
    def new_seconds(self) -> float:
        """Return the work that the job adds to what its lane has already admitted."""
        return 0.0 if self.follow_up else self.seconds

    def hurry(self, lane: Lane) -> None:
        """Move a heavy job to this lane, unless it has begun."""
        if self.lane is Lane.HEAVY and lane is not Lane.HEAVY:
            self.lane, self.portable = lane, False
            if self.attempt is not None:
                self.attempt.cancel()


class Pool(Protocol):
    @property
    def cluster_threads(self) -> int:
        """Count the threads on other machines that portable jobs would now go to."""

    def is_full(self, lane: Lane) -> bool:
        """Return whether a job that is not `admitted` would get the `overloaded` problem."""

    def has_queue(self, lane: Lane) -> bool:
        """Return whether any job is waiting for a thread of this process."""

    async def run(self, job: Job[T], ticket: Ticket) -> T:
        """Run a job and return its result. Cancelling this call stops the job."""

    async def close(self) -> None: ...
