"""A pool of this process's threads. The solver releases the GIL, so they use every core."""

import asyncio
import itertools
import math
import os
import sys
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from queue import PriorityQueue
from typing import Any

from service.pool.interface import Job, Lane, T, Ticket
from service.problems import ProblemError, plain
from service.runtime import metrics
from solver.basics import StopFlag

# Of a request's deadline: the longest wait expected on admission, and the longest in fact.
_EXPECTED_WAIT, _LONGEST_WAIT = 0.25, 0.5
_MEMORY = 0.9  # what each finished job leaves of the weight of those before it
_FIRST_OVERRUN = 2.0
_SLOW_LANES, _NICENESS = (Lane.PRICE, Lane.HEAVY), 5


def overloaded() -> ProblemError:
    return plain("overloaded", "The queue of solves is full. Try again after Retry-After seconds.")


def _give_way() -> None:
    """To the event loop and to short solves. Only Linux gives a thread a priority of its own."""
    if sys.platform == "linux":
        with suppress(OSError):
            os.nice(_NICENESS)


class _Threads:
    """One lane: its threads, and its queue, in which the oldest request goes first."""

    def __init__(self, lane: Lane, size: int) -> None:
        self.executor = ThreadPoolExecutor(size, lane, _give_way if lane in _SLOW_LANES else None)
        self.size, self.jobs, self._seconds = size, 0, 0.0
        self._queue = PriorityQueue[tuple[float, int, Future[Any], Job[Any], StopFlag, float]]()
        self._serial = itertools.count()
        # Lately, what jobs took and what they were expected to. A lost update does no harm.
        self._took, self._expected = _FIRST_OVERRUN * 0.01, 0.01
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
        self._queue.put((ticket.since, next(self._serial), attempt, job, stop, ticket.seconds))
        self.executor.submit(self._run_first)
        return attempt

    def _run_first(self) -> None:
        _, _, attempt, job, stop, seconds = self._queue.get()
        if not attempt.set_running_or_notify_cancel():
            return
        started = time.monotonic()
        try:
            attempt.set_result(job(stop))
        except BaseException as error:
            attempt.set_exception(error)
        self._took = _MEMORY * self._took + time.monotonic() - started
        self._expected = _MEMORY * self._expected + seconds


class LocalPool:
    cluster_threads = 0

    def __init__(self, threads: int, queue_size: int, deadline: float = math.inf) -> None:
        self._lanes = {lane: _Threads(lane, threads) for lane in Lane}
        self._capacity, self._deadline = threads + queue_size, min(deadline, 1e9)

    def is_full(self, lane: Lane) -> bool:
        threads = self._lanes[lane]
        late = threads.expected_wait > _EXPECTED_WAIT * self._deadline
        return late or threads.jobs >= self._capacity

    def has_queue(self, lane: Lane) -> bool:
        return self._lanes[lane].jobs > self._lanes[lane].size

    async def run(self, job: Job[T], ticket: Ticket) -> T:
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
        threads.count(+1, ticket.seconds)
        if not ticket.admitted and threads.jobs > threads.size:
            # Should the wait be far longer than expected: a late start would end in a timeout.
            patience = _LONGEST_WAIT * self._deadline
            give_up = asyncio.get_running_loop().call_later(patience, attempt.cancel)
        try:
            return await asyncio.wrap_future(attempt)
        finally:
            ticket.attempt = None
            threads.count(-1, ticket.seconds)
            if give_up:
                give_up.cancel()
