"""Answers goals through the cache and the pool, within a deadline."""

import asyncio
import gc
import logging
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from service.cache.solutions import SolutionCache, Tier
from service.pool import Job, Lane, LocalPool, Pool, Ticket
from service.pricing.requests import Pricing, describe, domain_target
from service.pricing.surface_id import read_id, unknown_surface, write_id
from service.problems import plain
from service.runtime.background import in_background
from service.runtime.preload import load_scipy
from service.runtime.settings import Settings
from service.schemas.price import PriceReply, PriceRequest
from service.schemas.surface import SurfaceReply, SurfaceRequest
from solver import Surface, TooExpensiveError, Valuation
from solver.backend import (
    AccuracyTarget,
    Solution,
    SolveSpec,
    refine_async,
    warm_up,
    warm_up_small_claims,
)

logger = logging.getLogger(__name__)

T = TypeVar("T")

Obtain = Callable[[SolveSpec], Awaitable[tuple[Solution, Tier]]]


async def refine(target: AccuracyTarget[T], obtain: Obtain) -> tuple[T, Solution, Tier]:
    """The target's answer, the solution that gave it, and the slowest tier that was needed."""
    slowest = Tier.MEMORY

    async def solution_of(spec: SolveSpec) -> Solution:
        nonlocal slowest
        solution, tier = await obtain(spec)
        slowest = max(slowest, tier)
        return solution

    answer, solution = await refine_async(target, solution_of)
    return answer, solution, slowest


class Pricer:
    """One for each process. Cancelling any of its calls frees the threads that it held."""

    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self.pool = _open_pool(settings)
        self.cache = SolutionCache(settings, self.pool)
        self.ready = False
        self._compiled = asyncio.create_task(self._compile())
        self._loaded = asyncio.create_task(self._load_the_rest())

    async def price(self, request: PriceRequest) -> tuple[PriceReply, Tier]:
        await self.until_ready()
        pricing = Pricing(request)
        await self.until_ready_for(pricing.target.first_spec)
        valuation, solution, tier = await refine(pricing.target, self._obtainer(Lane.PRICE))
        return await self.reply(pricing, valuation, solution.spec), tier

    async def reply(self, pricing: Pricing, valuation: Valuation, spec: SolveSpec) -> PriceReply:
        if spec.problem.bond.has_options:  # the option-adjusted spread takes solves of its own
            return await self.read(lambda _: pricing.reply(valuation, spec))
        return pricing.reply(valuation, spec)

    async def create_surface(self, request: SurfaceRequest) -> tuple[SurfaceReply, Tier]:
        await self.until_ready()
        target = domain_target(request)
        await self.until_ready_for(target.first_spec)
        surface, solution, tier = await refine(target, self._obtainer(Lane.HEAVY))
        await self.cache.publish(solution)
        return describe(write_id(solution.spec.key, target.units), surface), tier

    async def open_surface(self, surface_id: str) -> tuple[Surface, Solution, Tier]:
        """The surface with this id, solved again if only its spec is left."""
        key, units = read_id(surface_id)
        await self.until_ready()
        solution, tier = self.cache.from_memory(key), Tier.MEMORY
        if solution is None:
            spec = await self.cache.spec(key)
            if spec is None:
                raise unknown_surface()
            await self.until_ready_for(spec)
            solution, tier = await self._obtainer(Lane.HEAVY)(spec)
        return self.cache.surface(solution, units), solution, tier

    async def with_table(self, surface: Surface, solution: Solution) -> tuple[Surface, Tier]:
        """The same surface with a table. A price's takes a step a point, or holds one time only."""
        spec = solution.spec.with_table()
        if spec is solution.spec:
            return surface, Tier.MEMORY
        try:
            table, tier = await self._obtainer(Lane.HEAVY)(spec)
        except TooExpensiveError:
            if solution.spec.focus:
                raise
            return surface, Tier.MEMORY
        return Surface(table, surface.units), tier

    async def delete_surface(self, surface_id: str) -> None:
        key, _ = read_id(surface_id)
        if not await self.cache.delete(key):
            raise unknown_surface()

    async def run_heavy(self, job: Job[T]) -> T:
        """Run a picklable `job(stop)` of one or many solves, here or on the cluster.

        A full queue raises `overloaded` and the deadline `timeout`. The flag is set at the deadline
        and when the client leaves: pass it to every `build`.
        """
        await self.until_loaded()
        work = self.pool.run(job, Ticket(Lane.HEAVY, portable=True))
        return await self._within(self.settings.timeout_seconds, work)

    async def read(self, work: Job[T]) -> T:
        """Run a large read of a solved surface, without queueing behind any solve."""
        reading = self.pool.run(work, Ticket(Lane.READ))
        return await self._within(self.settings.timeout_seconds, reading)

    async def until_ready(self) -> None:
        if not self.ready:
            await asyncio.shield(self._compiled)

    async def until_ready_for(self, spec: SolveSpec) -> None:
        if spec.problem.model.small_claim:
            await self.until_loaded()

    async def until_loaded(self) -> None:
        if not self._loaded.done():
            await asyncio.shield(self._loaded)

    async def close(self) -> None:
        self._compiled.cancel()
        self._loaded.cancel()
        await self.cache.close()
        await self.pool.close()

    def _obtainer(self, lane: Lane) -> Obtain:
        return partial(self._obtain, lane, time.monotonic() + self.settings.timeout_seconds)

    async def _obtain(self, lane: Lane, deadline: float, spec: SolveSpec) -> tuple[Solution, Tier]:
        solution = self.cache.from_memory(spec.key)
        if solution is not None:
            return solution, Tier.MEMORY
        return await self._within(deadline - time.monotonic(), self.cache.fetch(spec, lane))

    async def _within(self, seconds: float, work: Awaitable[T]) -> T:
        try:
            async with asyncio.timeout(seconds):
                return await work
        except TimeoutError:
            raise plain(
                "timeout",
                f"The work did not finish within {self.settings.timeout_seconds:g} s. Ask for a "
                "larger tolerance_bp or a coarser grid, or try again at a quieter time.",
            ) from None

    async def _compile(self) -> None:
        started = time.monotonic()
        await _prepare(warm_up, "compile")
        gc.freeze()  # else each full collection would walk the compiler's objects, and stall us
        self.ready = True
        logger.info("ready: the kernel took %.1f s", time.monotonic() - started)

    async def _load_the_rest(self) -> None:
        """After the kernel, since the default rule's prices need none of it and should not wait."""
        await self.until_ready()
        await _prepare(warm_up_small_claims, "compile")
        await _prepare(load_scipy, "preload")
        gc.freeze()


async def _prepare(work: Callable[[], None], name: str) -> None:
    try:
        await in_background(work, name)
    except Exception:
        detail = "This replica could not start, and its log says why. Try another."
        raise plain("overloaded", detail) from None


def _open_pool(settings: Settings) -> Pool:
    local = LocalPool(settings.threads, settings.queue_size)
    if settings.dask_scheduler is None:
        return local
    from service.pool.cluster import ClusterPool  # Dask is optional

    return ClusterPool(settings.dask_scheduler, local, settings.queue_size)
