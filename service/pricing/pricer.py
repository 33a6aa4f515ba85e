"""Answers requests through the cache and the pool, within a deadline."""

import asyncio
import gc
import logging
import time
from collections.abc import Callable
from functools import partial
from typing import TypeVar

from bondgrid.contract.price import PriceReply, PriceRequest
from bondgrid.contract.surface import SurfaceReply, SurfaceRequest
from bondgrid.jobs.inputs import is_large
from bondgrid.jobs.price import PriceJob
from bondgrid.jobs.surface import describe, domain_target
from bondgrid.jobs.surface_id import read_id, write_id
from service.cache.solutions import SolutionCache, Tier
from service.pool import Job, Lane, LocalPool, Pool, Ticket
from service.pricing.solves import TRIVIAL_WORK, Solves, within
from service.runtime.background import in_background
from service.runtime.preload import load_scipy
from service.runtime.settings import Settings
from service.schemas.problems import ServiceError, unknown_surface
from solver import Surface, TooExpensiveError
from solver.backend import (
    Solution,
    SolveSpec,
    Units,
    warm_up,
    warm_up_central,
)

logger = logging.getLogger(__name__)

T = TypeVar("T")

_NEVER = 1e9  # seconds


class Pricer:
    """Runs the jobs of one process. Cancelling any of its calls frees the threads that it held."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.pool = _open_pool(settings)
        self.cache = SolutionCache(settings, self.pool)
        self.ready = False
        self._compiled = asyncio.create_task(self._compile())
        self._loaded = asyncio.create_task(self._load_the_rest())

    async def price(self, request: PriceRequest) -> tuple[PriceReply, Tier]:
        await self.until_ready_for(request.model.default_rule)
        solves = self.solves(Lane.PRICE, large=is_large(request.bond))
        job = await solves.compute(partial(PriceJob, request))
        return await run_price_job(job, solves), solves.tier

    async def create_surface(self, request: SurfaceRequest) -> tuple[SurfaceReply, Tier]:
        await self.until_ready_for(request.model.default_rule)
        solves = self.solves(Lane.HEAVY)
        target = await solves.compute(partial(domain_target, request))
        surface, solution = await solves.refine(target)
        await self.cache.publish(solution)
        return describe(write_id(solution.spec.key, target.units), surface), solves.tier

    async def open_surface(self, surface_id: str) -> tuple[Surface, Solution, Tier]:
        """Return the surface with this id, and solve it again if only its spec is left."""
        key, units = _key_and_units(surface_id)
        await self.until_ready()
        solution, tier = self.cache.from_memory(key), Tier.MEMORY
        if solution is None:
            spec = await self.cache.spec(key)
            if spec is None:
                raise unknown_surface()
            await self.until_ready_for(spec.problem.model.default_rule)
            solution, tier = await self._obtain(spec)
        return self.cache.surface(solution, units), solution, tier

    async def with_table(self, surface: Surface, solution: Solution) -> tuple[Surface, Tier]:
        """Return the surface with a table, without which a read is slow or holds one time only."""
        spec = solution.spec.with_table()
        if spec is solution.spec:
            return surface, Tier.MEMORY
        try:
            table, tier = await self._obtain(spec)
        except TooExpensiveError:
            if solution.spec.focus:
                raise
            return surface, Tier.MEMORY
        return Surface(table, surface.units), tier

    async def delete_surface(self, surface_id: str) -> None:
        key, _ = _key_and_units(surface_id)
        if not await self.cache.delete(key):
            raise unknown_surface()

    async def run_heavy(self, job: Job[T]) -> T:
        """Run a picklable `job(stop)` of one or many solves, here or on the cluster.

        A full queue raises `overloaded` and the deadline `timeout`. The flag is set at the deadline
        and when the client leaves: pass it to every `build`.
        """
        await self.until_loaded()
        running = self.pool.run(job, Ticket(Lane.HEAVY, portable=True))
        return await within(self.settings.timeout_seconds, running)

    async def read(self, work: Job[T]) -> T:
        """Run a large read of a solved surface, without queueing behind any solve."""
        return await within(self.settings.timeout_seconds, self.pool.run(work, Ticket(Lane.READ)))

    def solves(self, lane: Lane, *, large: bool = True, bulk: bool = False) -> Solves:
        # A batch keeps its own deadline.
        seconds = _NEVER if bulk else self.settings.timeout_seconds
        return Solves(self.cache, self.pool, lane, seconds, large, bulk)

    @property
    def loaded(self) -> bool:
        return self._loaded.done()

    async def until_ready(self) -> None:
        if not self.ready:
            await asyncio.shield(self._compiled)

    async def until_ready_for(self, rule: str) -> None:
        await (self.until_loaded() if rule in ("barrier", "hazard_only") else self.until_ready())

    async def until_loaded(self) -> None:
        await asyncio.shield(self._loaded)

    async def close(self) -> None:
        self._compiled.cancel()
        self._loaded.cancel()
        await self.cache.close()
        await self.pool.close()

    async def _obtain(self, spec: SolveSpec) -> tuple[Solution, Tier]:
        solves = self.solves(Lane.HEAVY)
        return await solves.obtain(spec), solves.tier

    async def _compile(self) -> None:
        started = time.monotonic()
        await _prepare(warm_up, "compile")
        gc.freeze()  # else each full collection would walk the compiler's objects, and stall us
        self.ready = True
        logger.info("ready: the kernel took %.1f s", time.monotonic() - started)

    async def _load_the_rest(self) -> None:
        """Load the other rules and SciPy last, so that the default rule's prices need not wait."""
        await self.until_ready()
        await _prepare(warm_up_central, "compile")
        await _prepare(load_scipy, "preload")
        gc.freeze()


async def run_price_job(job: PriceJob, solves: Solves) -> PriceReply:
    valuation, solution = await solves.refine(job.target)
    reply = partial(job.reply, valuation, solution.spec)
    return await solves.compute(reply, slow=job.quote_needs_solves and solution.work > TRIVIAL_WORK)


def _key_and_units(surface_id: str) -> tuple[str, Units]:
    if (found := read_id(surface_id)) is None:
        raise unknown_surface()
    return found


async def _prepare(work: Callable[[], None], name: str) -> None:
    try:
        await in_background(work, name)
    except Exception:
        detail = "This replica could not start, and its log says why. Try another."
        raise ServiceError("overloaded", detail) from None


def _open_pool(settings: Settings) -> Pool:
    local = LocalPool(settings.threads, settings.queue_size, settings.timeout_seconds)
    if settings.dask_scheduler is None:
        return local
    from service.pool.cluster import ClusterPool  # Dask is optional

    return ClusterPool(settings.dask_scheduler, local, settings.queue_size)
