"""Runs the solves of one request, and chooses the lane and the turn of each."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from functools import partial
from typing import TypeVar

from service.cache.solutions import SolutionCache, Tier
from service.pool import Lane, Pool, Ticket
from service.schemas.problems import ServiceError
from solver.backend import (
    AccuracyTarget,
    Solution,
    SolveSpec,
    expected_work,
    refine_async,
    work_in_prospect,
)

T = TypeVar("T")

NODE_UPDATES_A_SECOND = 1e9
_SLOW_SECONDS = 0.05  # from here, a lock or a trip to a cluster costs little by comparison
TRIVIAL_WORK = 5e4  # node updates, which take less time than a change of threads


async def within(seconds: float, work: Awaitable[T], since: float | None = None) -> T:
    """Await the work, but raise `timeout` at `seconds` after `since`, which by default is now."""
    try:
        async with asyncio.timeout(seconds - (time.monotonic() - since if since else 0.0)):
            return await work
    except TimeoutError:
        raise ServiceError(
            "timeout",
            f"The work did not finish within {seconds:g} s. Ask for a larger tolerance_bp or for "
            "less work, or try again at a quieter time.",
        ) from None


class Solves:
    """A request is admitted once. Its later solves go ahead of newer requests, so none is wasted.

    It has `seconds` in all. If it is `large`, even its checks and plans take too long for the event
    loop. `bulk` is for a part of a batch. `tier` is the slowest source that it has needed.
    """

    def __init__(
        self, cache: SolutionCache, pool: Pool, lane: Lane, seconds: float, large: bool, bulk: bool
    ) -> None:
        self.tier = Tier.MEMORY
        self._cache, self._pool, self._lane = cache, pool, lane
        self._large, self._bulk, self._since = large, bulk, time.monotonic()
        self._seconds = seconds
        self._lanes: set[Lane] = set()
        self._held: dict[str, Solution] = {}

    async def refine(self, target: AccuracyTarget[T]) -> tuple[T, Solution]:
        return await refine_async(target, self.obtain, self.compute)

    async def obtain(self, spec: SolveSpec) -> Solution:
        solution = self._held.get(spec.key) or self._cache.from_memory(spec.key, bulk=self._bulk)
        if solution is None:
            work = await self.compute(partial(expected_work, spec))
            seconds = work / NODE_UPDATES_A_SECOND
            slow = seconds > _SLOW_SECONDS
            ticket = await self._ticket_to_solve(spec, seconds)
            ticket.portable = slow and ticket.lane is Lane.HEAVY
            ticket.trivial = (
                work < TRIVIAL_WORK
                and ticket.lane is Lane.QUICK
                and bool(spec.focus)
                and not self._large
            )
            lock_seconds = 2 + 5 * seconds if slow else None
            fetching = self._cache.fetch(spec, ticket, lock_seconds, bulk=self._bulk)
            solution, tier = await within(self._seconds, fetching, self._since)
            self.tier = max(self.tier, tier)
        if self._bulk:  # the cache may have no room for it, and the next item may need it
            self._held[spec.key] = solution
        return solution

    async def compute(self, work: Callable[[], T], *, slow: bool = False) -> T:
        if not (slow or self._large):
            return work()
        running = self._pool.run(lambda _: work(), self._ticket(Lane.READ, Ticket.USUAL_SECONDS))
        return await within(self._seconds, running, self._since)

    async def _ticket_to_solve(self, spec: SolveSpec, seconds: float) -> Ticket:
        if self._lane is not Lane.PRICE:
            return self._ticket(self._lane, seconds)
        if self._lanes <= {Lane.READ} and self._pool.has_queue(Lane.PRICE):
            # Better admitted or refused now, than refused after a first solve that is then wasted.
            prospect = await self.compute(partial(work_in_prospect, spec)) / NODE_UPDATES_A_SECOND
            seconds = max(seconds, prospect)
        return self._ticket(Lane.PRICE if seconds > _SLOW_SECONDS else Lane.QUICK, seconds)

    def _ticket(self, lane: Lane, seconds: float) -> Ticket:
        # A quick solve does not admit a request to slow ones.
        again = lane in self._lanes or (lane is Lane.READ and bool(self._lanes))
        self._lanes.add(lane)
        admitted, follow_up = again or self._bulk, again and not self._bulk
        return Ticket(
            lane, admitted=admitted, follow_up=follow_up, seconds=seconds, since=self._since
        )
