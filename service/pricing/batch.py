"""Prices many requests over the whole pool. Each gives the JSON of one item of `results`."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from typing import TypeVar

from pydantic_core import to_json

from bondgrid.contract.price import PriceRequest
from bondgrid.errors import as_error
from bondgrid.jobs.inputs import is_large
from bondgrid.jobs.price import PriceJob
from service.cache.solutions import Tier
from service.pool import Lane, Ticket, overloaded
from service.pricing.pricer import Pricer, run_price_job
from service.pricing.solves import NODE_UPDATES_A_SECOND
from service.runtime import metrics
from service.runtime.shutdown import Shutdown
from service.schemas.problems import ServiceError, shutting_down
from solver import SolverError
from solver.backend import Solution, SolveSpec, build, expected_work
from solver.basics import StopFlag, StoppedError

T = TypeVar("T")

TASKS_A_THREAD = 2  # so that a thread always has its next job waiting
_CHUNK_SECONDS = 0.25  # twenty times what Dask spends on a task
_REQUEST_SECONDS = 0.001  # the cost of a request beside its lattice, roughly


@dataclass(frozen=True, slots=True)
class _Item:
    position: int
    body: bytes
    job: PriceJob
    large: bool


_Group = list[_Item]
"""Requests that start from the same solve. They hold its solutions only until all are answered."""


@dataclass
class _ChunkOutcome:
    results: list[bytes] = field(default_factory=list)
    specs: dict[str, bytes] = field(default_factory=dict)
    work: float = 0


def _failure(error: BaseException) -> bytes:
    return to_json({"error": as_error(error).problem})


async def price_batch(
    pricer: Pricer, bodies: Iterable[bytes], shutdown: Shutdown
) -> tuple[list[bytes], Tier]:
    await pricer.until_ready()
    if pricer.pool.is_full(Lane.HEAVY):
        raise overloaded()
    batch = _Batch(pricer)
    groups = await batch.read(bodies)
    seconds = pricer.settings.batch_timeout_seconds
    try:
        async with asyncio.timeout(seconds):
            await batch.price(groups)
    except TimeoutError:
        detail = f"The batch ran out of its {seconds:g} s first. Send this request again."
        late = _failure(ServiceError("timeout", detail))
    except asyncio.CancelledError:
        if not shutdown.is_due:
            raise
        late = _failure(shutting_down())
    else:
        return batch.results, batch.tier
    return [result or late for result in batch.results], Tier.MISS


class _Batch:
    def __init__(self, pricer: Pricer) -> None:
        self.results: list[bytes] = []
        self.tier = Tier.MEMORY
        self._pricer = pricer
        self._pool = pricer.pool
        self._cache = pricer.cache
        self._threads = pricer.settings.threads

    async def read(self, bodies: Iterable[bytes]) -> dict[str, _Group]:
        groups: dict[str, _Group] = {}
        for position, body in enumerate(bodies):
            try:
                request = PriceRequest.model_validate_json(body)
                await self._pricer.until_ready_for(request.model.default_rule)
                solves = self._pricer.solves(Lane.HEAVY, large=is_large(request.bond), bulk=True)
                job = await solves.compute(partial(PriceJob, request))
            except Exception as error:
                self.results.append(_failure(error))
            else:
                self.results.append(b"")
                key = job.target.first_spec.key
                groups.setdefault(key, []).append(
                    _Item(position, body, job, is_large(request.bond))
                )
            await asyncio.sleep(0)  # let other requests in
        return groups

    async def price(self, groups: dict[str, _Group]) -> None:
        here, away = list(groups.values()), []
        if cluster_threads := self._pool.cluster_threads:
            here = [group for key, group in groups.items() if self._cache.holds(key)]
            away = [group for key, group in groups.items() if not self._cache.holds(key)]
        async with asyncio.TaskGroup() as tasks:
            local, chunks = iter(here), _chunks(away)
            for _ in range(TASKS_A_THREAD * self._threads):
                tasks.create_task(handle_each(local, self._price_here))
            for _ in range(TASKS_A_THREAD * cluster_threads):
                tasks.create_task(handle_each(chunks, self._price_on_cluster))

    async def _price_here(self, group: _Group) -> None:
        solves = self._pricer.solves(Lane.HEAVY, large=group[0].large, bulk=True)
        for item in group:
            try:
                result = to_json({"result": await run_price_job(item.job, solves)})
                self.tier = max(self.tier, solves.tier)
            except Exception as error:
                result = _failure(error)
            self.results[item.position] = result
            await asyncio.sleep(0)

    async def _price_on_cluster(self, chunk: list[_Group]) -> None:
        job = partial(_price_chunk, [[item.body for item in group] for group in chunk])
        outcome = await self._pool.run(job, Ticket(Lane.HEAVY, portable=True, admitted=True))
        await self._cache.remember(outcome.specs, bulk=True)
        metrics.SOLVES.inc(len(outcome.specs))
        metrics.NODE_UPDATES.inc(outcome.work)
        self.tier = Tier.MISS
        items = (item for group in chunk for item in group)
        for item, result in zip(items, outcome.results, strict=True):
            self.results[item.position] = result


async def handle_each(shared: Iterator[T], handle: Callable[[T], Awaitable[None]]) -> None:
    for piece in shared:
        await handle(piece)


def _chunks(groups: list[_Group]) -> Iterator[list[_Group]]:
    chunk: list[_Group] = []
    seconds = 0.0
    for group in groups:
        chunk.append(group)
        with suppress(SolverError):  # its solve raises the same, and fails that item alone
            seconds += expected_work(group[0].job.target.first_spec) / NODE_UPDATES_A_SECOND
        seconds += _REQUEST_SECONDS * len(group)
        if seconds >= _CHUNK_SECONDS:
            yield chunk
            chunk, seconds = [], 0.0
    if chunk:
        yield chunk


def _price_chunk(groups: list[list[bytes]], stop: StopFlag) -> _ChunkOutcome:
    """Price on the cluster, and return only replies and specs, as the arrays are far larger."""
    outcome = _ChunkOutcome()
    held: dict[str, Solution] = {}

    def solve(spec: SolveSpec) -> Solution:
        if spec.key not in held:
            held[spec.key] = build(spec, stop)
            outcome.specs[spec.key] = spec.to_json()
            outcome.work += held[spec.key].work
        return held[spec.key]

    for bodies in groups:
        held.clear()
        for body in bodies:
            try:
                reply = PriceJob(PriceRequest.model_validate_json(body)).run(solve)
                outcome.results.append(to_json({"result": reply}))
            except StoppedError:
                raise
            except Exception as error:
                outcome.results.append(_failure(error))
    return outcome
