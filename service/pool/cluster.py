"""A pool that sends portable jobs to Dask, and all others, or all when Dask fails, to threads."""

import asyncio
import logging
import pickle
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

from distributed import Client

from service.pool.dask_versions import report_mismatch
from service.pool.interface import Job, Lane, T, Ticket
from service.pool.local import LocalPool, overloaded
from service.pool.worker import BUILD, run_job
from service.problems import ProblemError
from service.runtime import metrics
from solver import SolverError

logger = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 0.5
_PATIENCE_SECONDS = 5


@dataclass
class _Link:
    """A connection to a scheduler that has workers."""

    client: Any
    lost: asyncio.Future[None]


@dataclass
class _Sealed:
    """A job that runs when unpickled.

    The scheduler opens every task. Given only bytes, it does not stall to import the solver.
    """

    job: Job[Any]

    def __reduce__(self) -> tuple[Any, ...]:
        return run_job, (self.job, BUILD)


class ClusterPool:
    def __init__(self, address: str, local: LocalPool, queue_size: int) -> None:
        # Dask installs its own plain-text handler when imported.
        dask_logger = logging.getLogger("distributed")
        dask_logger.handlers.clear()
        dask_logger.propagate = True
        dask_logger.setLevel(logging.WARNING)

        self.cluster_threads = 0
        self._local = local
        self._queue_size = queue_size
        self._jobs = 0
        self._link: _Link | None = None
        self._connecting = asyncio.create_task(self._stay_connected(address))

    def admit(self, lane: Lane) -> None:
        if lane is not Lane.HEAVY or self._link is None:
            self._local.admit(lane)
        elif self._jobs >= self.cluster_threads + self._queue_size:
            raise overloaded()

    async def run(self, job: Job[T], ticket: Ticket) -> T:
        link = self._link
        if link is None or not ticket.portable:
            return await self._local.run(job, ticket)
        if not ticket.admitted:
            self.admit(ticket.lane)
        self._jobs += 1
        remote = asyncio.create_task(_run_remotely(link.client, job))
        try:
            either: list[asyncio.Future[Any]] = [remote, link.lost]
            await asyncio.wait(either, return_when=asyncio.FIRST_COMPLETED)
        except asyncio.CancelledError:
            metrics.STOPPED_JOBS.inc()
            raise
        finally:
            self._jobs -= 1
            remote.cancel()
        if remote.done() and not remote.cancelled():
            failure = remote.exception()
            if failure is None or isinstance(failure, SolverError | ProblemError):
                metrics.DASK_JOBS.labels("done").inc()
                return remote.result()
            logger.warning("a Dask job failed, and runs here instead: %r", failure)
        metrics.DASK_JOBS.labels("fell_back").inc()
        return await self._local.run(job, replace(ticket, admitted=True))

    async def close(self) -> None:
        self._connecting.cancel()
        await asyncio.wait([self._connecting], timeout=_PATIENCE_SECONDS)
        await self._local.close()

    async def _stay_connected(self, address: str) -> None:
        logger.info("connecting to Dask; until it has workers, all work runs here")
        while True:
            client = None
            try:
                client = Client(
                    address, asynchronous=True, set_as_default=False, timeout=_PATIENCE_SECONDS
                )
                await client
                await report_mismatch(client, _PATIENCE_SECONDS)
                while client.status == "running":
                    workers = await asyncio.wait_for(client.nthreads(), _PATIENCE_SECONDS)
                    self._use(client, sum(workers.values()))
                    await asyncio.sleep(_HEARTBEAT_SECONDS)
            except Exception as error:
                self._use(client, 0)
                if isinstance(error, OSError) or not await report_mismatch(client, 1):
                    logger.warning("the Dask scheduler does not answer (%s)", type(error).__name__)
            finally:
                self._use(client, 0)
                if client is not None:
                    with suppress(Exception):
                        await client.close(timeout=1)
            await asyncio.sleep(_HEARTBEAT_SECONDS * 4)

    def _use(self, client: Any, threads: int) -> None:
        if threads and self._link is None:
            logger.info("batches and heavy surfaces now run on Dask")
            self._link = _Link(client, asyncio.get_running_loop().create_future())
        elif not threads and self._link is not None:
            logger.warning("Dask is no longer in use: all work runs here")
            self._link.lost.set_result(None)
            self._link = None
        self.cluster_threads = threads
        metrics.DASK_THREADS.set(threads)


async def _run_remotely(client: Any, job: Job[T]) -> T:
    future = client.submit(pickle.loads, pickle.dumps(_Sealed(job)), key=f"bondgrid-{uuid4()}")
    try:
        result: T = await future
        return result
    finally:
        future.release()  # which also cancels it
