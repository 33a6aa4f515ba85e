"""A pool of this process's threads. The solver releases the GIL, so they use every core."""

import asyncio
import itertools
import math
import os
import sys
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from queue import PriorityQueue

from bondgrid.errors import Error
from service.pool.interface import Job, Lane, T, Ticket
from service.runtime import metrics
from service.schemas.problems import ServiceError
from solver.basics import StopFlag

# Of a request's deadline: the longest wait expected on admission, and the longest in fact.
_EXPECTED_WAIT, _LONGEST_WAIT = 0.25, 0.5
_MEMORY = 0.9  # what each finished job leaves of the weight of those before it
_FIRST_OVERRUN = 2.0
_MARGIN = 2.0  # on the time that a new request needs, as its solves take turns with others
_SLOW_LANES, _NICENESS = (Lane.PRICE, Lane.HEAVY), 5


def overloaded() -> Error:
    return ServiceError(
        "overloaded", "The queue of solves is full. Try again after Retry-After seconds."
    )


def _give_way() -> None:
    """Lower this thread's priority, on Linux, in favour of the event loop and short solves."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)


class _Threads:
    """Holds one lane's threads and its queue, in which the oldest request goes first."""

    def __init__(self, lane: Lane, size: int, deadline: float) -> None:
        self.executor = ThreadPoolExecutor(size, lane, _give_way if lane in _SLOW_LANES else None)
        self.size, self.jobs, self._seconds = size, 0, 0.0
        self._deadline = deadline
        self._queue = PriorityQueue[tuple[float, int, Callable[[], None]]]()
        self._serial = itertools.count()
        # Lately, what jobs took, and what their requests and the jobs themselves were expected to.
        # A lost update does no harm.
        self._took, self._expected, self._expected_of_jobs = _FIRST_OVERRUN * 0.01, 0.01, 0.01
        self._longest = 0.0
        self._waiting = metrics.QUEUE_DEPTH.labels(lane.value)
        self._running = metrics.RUNNING_JOBS.labels(lane.value)

    @property
    def expected_wait(self) -> float:
        if self.jobs <= self.size:
            return 0.0
        waiting = self._seconds * (1 - self.size / self.jobs)
        return waiting * self._took / (self._expected + 1e-9) / self.size

    def count(self, change: int, seconds: float) -> None:
        self.jobs += change
        self._seconds += change * seconds
        self._running.set(min(self.jobs, self.size))
        self._waiting.set(max(self.jobs - self.size, 0))

    def submit(self, job: Job[T], stop: StopFlag, ticket: Ticket) -> Future[T]:
        attempt: Future[T] = Future()
        refusable = self.jobs >= self.size and (ticket.follow_up or not ticket.admitted)
        run = partial(self._run, attempt, partial(job, stop), ticket, refusable)
        self._queue.put((ticket.since, next(self._serial), run))
        self.executor.submit(lambda: self._queue.get()[-1]())
        return attempt

    def _run(
        self, attempt: Future[T], job: Callable[[], T], ticket: Ticket, refusable: bool
    ) -> None:
        started = time.monotonic()
        if refusable and started + self._time_needed(ticket) > ticket.since + self._deadline:
            attempt.cancel()  # it would hold the thread until its deadline, and answer nobody
        if not attempt.set_running_or_notify_cancel():
            return
        try:
            attempt.set_result(job())
        except BaseException as error:
            attempt.set_exception(error)
        self._learn(ticket, time.monotonic() - started, whole=attempt.exception() is None)

    def _time_needed(self, ticket: Ticket) -> float:
        """Estimate a job's time, with a cap so that poor estimates refuse no other kind of job."""
        if ticket.follow_up:
            return min(ticket.seconds * self._took / (self._expected_of_jobs + 1e-9), self._longest)
        return _MARGIN * min(ticket.seconds * self._took / (self._expected + 1e-9), self._longest)

    def _learn(self, ticket: Ticket, took: float, *, whole: bool) -> None:
        self._longest = max(_MEMORY * self._longest, took)
        if whole or took * self._expected_of_jobs > ticket.seconds * self._took:
            # A job that was cut short can show that the lane is slow, but never that it is fast.
            self._took = _MEMORY * self._took + took
            self._expected = _MEMORY * self._expected + ticket.new_seconds
            self._expected_of_jobs = _MEMORY * self._expected_of_jobs + ticket.seconds


class LocalPool:
    cluster_threads = 0

    def __init__(self, threads: int, queue_size: int, deadline: float = math.inf) -> None:
        self._lanes = {lane: _Threads(lane, threads, deadline) for lane in Lane}
        self._capacity, self._deadline = threads + queue_size, min(deadline, 1e9)

    def is_full(self, lane: Lane) -> bool:
        threads = self._lanes[lane]
        late = threads.expected_wait > _EXPECTED_WAIT * self._deadline
        return late or threads.jobs >= self._capacity

    def has_queue(self, lane: Lane) -> bool:
        return self._lanes[lane].jobs > self._lanes[lane].size

    async def run(self, job: Job[T], ticket: Ticket) -> T:
        if ticket.trivial:
            return job(StopFlag())
        if not ticket.admitted and self.is_full(ticket.lane):
            raise overloaded()
        stop = StopFlag()
        while True:
            lane = ticket.lane
            try:
                return await self._attempt(job, stop, ticket)
            except asyncio.CancelledError:
                task = asyncio.current_task()
                if task is None or task.cancelling():
                    stop.set()
                    metrics.STOPPED_JOBS.inc()
                    raise
                if ticket.lane is lane:  # or else `Ticket.hurry` moved it
                    raise overloaded() from None

    async def close(self) -> None:
        for threads in self._lanes.values():
            threads.executor.shutdown(wait=False, cancel_futures=True)

    async def _attempt(self, job: Job[T], stop: StopFlag, ticket: Ticket) -> T:
        threads, give_up = self._lanes[ticket.lane], None
        ticket.attempt = attempt = threads.submit(job, stop, ticket)
        threads.count(+1, ticket.new_seconds)
        if not ticket.admitted and threads.jobs > threads.size:
            # Should the wait be far longer than expected: a late start would end in a timeout.
            patience = _LONGEST_WAIT * self._deadline
            give_up = asyncio.get_running_loop().call_later(patience, attempt.cancel)
        try:
            return await asyncio.wrap_future(attempt)
        finally:
            ticket.attempt = None
            threads.count(-1, ticket.new_seconds)
            if give_up:
                give_up.cancel()
