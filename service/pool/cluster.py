"""A pool that sends portable jobs to Dask, and all others, or all when Dask fails, to threads."""

import asyncio
import logging
import pickle
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any
from uuid import uuid4

from distributed import Client

from bondgrid.errors import Error
from service.pool.dask_health import WorkerHealth
from service.pool.dask_versions import version_mismatch
from service.pool.interface import Job, Lane, T, Ticket
from service.pool.local import LocalPool, overloaded
from service.pool.worker import BUILD, run_job
from service.runtime import faults, metrics
from solver import SolverError

logger = logging.getLogger(__name__)

_HEARTBEAT_SECONDS = 0.5
_PATIENCE_SECONDS = 5

_NO_SCHEDULER = (
    "Dask is not in use, as its scheduler does not answer: check it, and BONDGRID_DASK_SCHEDULER"
)
_NO_WORKERS = "Dask is not in use, as it has no workers: start some"
_ALL_STALLED = "Dask is not in use, as its workers are paused or silent: check their memory"
_SOME_STALLED = "some Dask workers are paused or silent, and get no jobs: check their memory"


@dataclass
class _Sealed:
    """Wraps a job so that it runs when it is unpickled.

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
        self._jobs: dict[str, asyncio.Task[Any]] = {}  # cancelling one makes it run here
        self._client: Any = None  # while the cluster can take work
        self._workers = WorkerHealth()
        self._connecting = asyncio.create_task(self._stay_connected(address))

    def is_full(self, lane: Lane) -> bool:
        if lane is not Lane.HEAVY or self._client is None:
            return self._local.is_full(lane)
        return len(self._jobs) >= self.cluster_threads + self._queue_size

    def has_queue(self, lane: Lane) -> bool:
        return self._local.has_queue(lane)

    async def run(self, job: Job[T], ticket: Ticket) -> T:
        if self._client is None or not ticket.portable:
            return await self._local.run(job, ticket)
        if not ticket.admitted and self.is_full(ticket.lane):
            raise overloaded()
        key = f"bondgrid-{uuid4()}"
        remote = asyncio.create_task(self._run_remotely(key, job))
        self._jobs[key] = remote
        try:
            await asyncio.wait([remote])
        except asyncio.CancelledError:
            metrics.STOPPED_JOBS.inc()
            raise
        finally:
            del self._jobs[key]
            remote.cancel()
        if not remote.cancelled():
            failure = remote.exception()
            if failure is None or isinstance(failure, SolverError | Error):
                metrics.DASK_JOBS.labels("done").inc()
                return remote.result()
            logger.warning("a Dask job failed, and runs here instead: %r", failure)
        metrics.DASK_JOBS.labels("fell_back").inc()
        return await self._local.run(job, replace(ticket, admitted=True))

    async def close(self) -> None:
        self._connecting.cancel()
        await asyncio.wait([self._connecting], timeout=_PATIENCE_SECONDS)
        await self._local.close()

    async def _run_remotely(self, key: str, job: Job[T]) -> T:
        future = self._client.submit(
            pickle.loads,
            pickle.dumps(_Sealed(job)),
            key=key,
            workers=list(self._workers.threads) if self._workers.stalled else None,
            allow_other_workers=bool(self._workers.stalled),  # should those leave
        )
        try:
            result: T = await future
            return result
        finally:
            future.release()  # which also cancels it

    async def _stay_connected(self, address: str) -> None:
        logger.info("connecting to Dask; until it has workers, all work runs here")
        while True:
            client = None
            try:
                client = Client(
                    address, asynchronous=True, set_as_default=False, timeout=_PATIENCE_SECONDS
                )
                await client
                if mismatch := await version_mismatch(client, _PATIENCE_SECONDS):
                    logger.warning("%s", mismatch)
                while client.status == "running":
                    await asyncio.wait_for(self._check_workers(client), _PATIENCE_SECONDS)
                    await asyncio.sleep(_HEARTBEAT_SECONDS)
                raise ConnectionResetError
            except Exception as error:
                self._use(None)
                mismatch = None if isinstance(error, OSError) else await version_mismatch(client, 1)
                faults.DASK.set_outage(mismatch or _NO_SCHEDULER)
            finally:
                self._use(None)
                if client is not None:
                    with suppress(Exception):
                        await client.close(timeout=1)
            await asyncio.sleep(_HEARTBEAT_SECONDS * 4)

    async def _check_workers(self, client: Any) -> None:
        workers = self._workers
        workers.update((await client.scheduler.identity())["workers"])
        if not workers.threads:
            faults.DASK.set_outage(_ALL_STALLED if workers.stalled else _NO_WORKERS)
            self._use(None)
            return
        faults.DASK.set_outage(None)
        self._use(client)
        if workers.stalled:
            faults.DASK.report(_SOME_STALLED)
            # Their jobs, and their results that we have yet to fetch.
            for held in (await client.scheduler.processing(), await client.scheduler.has_what()):
                self._take_back(key for address in workers.stalled for key in held.get(address, ()))

    def _use(self, client: Any) -> None:
        if client is None:
            self._take_back(self._jobs)
        elif self._client is None:
            logger.info("batches and heavy surfaces now run on Dask")
        self._client = client
        self.cluster_threads = 0 if client is None else sum(self._workers.threads.values())
        metrics.DASK_THREADS.set(self.cluster_threads)

    def _take_back(self, keys: Iterable[str]) -> None:
        for key in self._jobs.keys() & keys:
            self._jobs[key].cancel()
