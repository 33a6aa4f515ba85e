"""A pool of this process's threads. The solver releases the GIL, so they use every core."""

import asyncio
from concurrent.futures import ThreadPoolExecutor

from service.pool.interface import Job, Lane, T, Ticket
from service.problems import ProblemError, plain
from service.runtime import metrics
from solver.backend import StopFlag


def overloaded() -> ProblemError:
    return plain("overloaded", "The queue of solves is full. Try again after Retry-After seconds.")


class _Threads:
    """One lane: its threads, and a count of the jobs on them or waiting."""

    def __init__(self, lane: Lane, size: int) -> None:
        self.executor = ThreadPoolExecutor(size, thread_name_prefix=lane)
        self.size = size
        self.jobs = 0
        self._waiting = metrics.QUEUE_DEPTH.labels(lane.value)
        self._running = metrics.RUNNING_JOBS.labels(lane.value)

    def count(self, change: int) -> None:
        self.jobs += change
        self._running.set(min(self.jobs, self.size))
        self._waiting.set(max(self.jobs - self.size, 0))


class LocalPool:
    cluster_threads = 0

    def __init__(self, threads: int, queue_size: int) -> None:
        self._lanes = {lane: _Threads(lane, threads) for lane in Lane}
        self._capacity = threads + queue_size

    def admit(self, lane: Lane) -> None:
        if self._lanes[lane].jobs >= self._capacity:
            raise overloaded()

    async def run(self, job: Job[T], ticket: Ticket) -> T:
        if not ticket.admitted:
            self.admit(ticket.lane)
        stop = StopFlag()
        while True:
            threads = self._lanes[ticket.lane]
            threads.count(+1)
            try:
                ticket.attempt = attempt = threads.executor.submit(job, stop)
                return await asyncio.wrap_future(attempt)
            except asyncio.CancelledError:
                task = asyncio.current_task()
                if task is None or task.cancelling():
                    stop.set()
                    metrics.STOPPED_JOBS.inc()
                    raise
                # Otherwise Ticket.hurry took the job from the queue, for another lane.
            finally:
                ticket.attempt = None
                threads.count(-1)

    async def close(self) -> None:
        for threads in self._lanes.values():
            threads.executor.shutdown(wait=False, cancel_futures=True)
