"""Gets the solution of a spec from memory, from Redis, or by solving it once."""

import asyncio
import time
from collections.abc import Callable, Coroutine, Mapping
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from typing import TypeVar

from service.cache import stored
from service.cache.flights import Flights
from service.cache.memory import MemoryStore
from service.cache.shared import SharedTier, report_unreadable
from service.pool import Lane, Pool, Ticket
from service.runtime import metrics
from service.runtime.settings import MEBIBYTE, Settings
from service.schemas.problems import ServiceError
from solver import Surface
from solver.backend import NUMERICS_VERSION, Solution, SolveSpec, Units, build, restore

T = TypeVar("T")

_LOCK_POLL_SECONDS = 0.02
_RENEW_SECONDS = 60
_SPECS_SHARE_OF_MEMORY = 1 / 16
_OBJECT_BYTES = 8192  # what Python spends on a solution beside its arrays, roughly
_SPEC_OBJECT_BYTES = 300
_INLINE_BYTES = MEBIBYTE // 2  # checksums of more than this run off the event loop
_MOST_UNWRITTEN_BYTES = 128 * MEBIBYTE


class Tier(IntEnum):
    """Says where a solution came from. The quickest source comes first."""

    MEMORY = 0
    REDIS = 1
    MISS = 2


_LOOKUPS = [metrics.CACHE_LOOKUPS.labels(tier.name.lower()) for tier in Tier]


@dataclass(slots=True)
class _Held:
    solution: Solution
    renew_at: float  # when a hit should next remind Redis of it
    surface: Surface | None = None


def _pack(solution: Solution) -> bytes:
    return stored.pack_arrays(solution.spec.key, NUMERICS_VERSION, solution.to_arrays())


def _unpack(spec: SolveSpec, value: bytes) -> Solution:
    return restore(spec, stored.unpack_arrays(spec.key, NUMERICS_VERSION, value))


class SolutionCache:
    """Caches solutions. A batch's are marked `bulk`, and never push out those of others.

    A trivial solve, or any quick one while `is_overloaded`, goes to Redis only if it is used again:
    sending it would take the event loop from other requests, and its spec keeps its id alive.
    """

    def __init__(self, settings: Settings, pool: Pool) -> None:
        budget = settings.memory_cache_mb * MEBIBYTE
        self._pool = pool
        self._solutions = MemoryStore[_Held](budget * (1 - _SPECS_SHARE_OF_MEMORY))
        self._specs = MemoryStore[bytes](max(budget * _SPECS_SHARE_OF_MEMORY, MEBIBYTE))
        self._shared = SharedTier(settings, on_deleted=self._drop, on_return=self._renew_soon)
        self._renew_seconds = min(_RENEW_SECONDS, settings.surface_ttl_seconds / 4)
        self._flights = Flights[tuple[Solution, Tier]]()
        self._writes: dict[asyncio.Task[None], str] = {}
        self._unwritten_bytes = 0
        self.redis = self._shared.link
        self.is_overloaded: Callable[[], bool] = lambda: False

    def holds(self, key: str) -> bool:
        return self._solutions.get(key, touch=False) is not None

    def from_memory(self, key: str, *, bulk: bool = False) -> Solution | None:
        held = self._solutions.get(key, touch=not bulk)
        if held is None:
            return None
        _LOOKUPS[Tier.MEMORY].inc()
        if (now := time.monotonic()) >= held.renew_at:
            held.renew_at = now + self._renew_seconds
            self._write_later(key, self._renew(held.solution, bulk))
        return held.solution

    def surface(self, solution: Solution, units: Units) -> Surface:
        """Return a solution's surface, and keep it so that its error is estimated once."""
        held = self._solutions.get(solution.spec.key, touch=False)
        if held is None:
            return Surface(solution, units)
        if held.surface is None or held.surface.units != units:
            held.surface = Surface(held.solution, units)
        return held.surface

    async def fetch(
        self, spec: SolveSpec, ticket: Ticket, lock_seconds: float | None, *, bulk: bool = False
    ) -> tuple[Solution, Tier]:
        """Get a solution from Redis, or solve it. With `lock_seconds`, replicas share a solve."""
        work = partial(self._load_or_solve, spec, ticket, lock_seconds, bulk)
        solution, tier = await self._flights.share(spec.key, ticket, work)
        _LOOKUPS[tier].inc()
        return solution, tier

    async def publish(self, solution: Solution) -> None:
        """Return once other replicas can read the solution, if Redis takes it."""
        await self._until_written(solution.spec.key)
        await self._renew(solution, bulk=False)

    async def spec(self, key: str) -> SolveSpec | None:
        """Return the spec that is stored under a key, which need not be its own key today."""
        text = await self._shared.spec(key) or self._specs.get(key)
        if text is None:
            return None
        try:
            spec = SolveSpec.from_json(text)
        except ValueError as error:
            report_unreadable(key, error)
            return None
        self._hold_spec(key, text)
        return spec

    async def remember(self, specs: Mapping[str, bytes], *, bulk: bool = False) -> None:
        """Store the specs of solves that were done elsewhere, so that their ids work."""
        for key, text in specs.items():
            self._hold_spec(key, text)
        await self._shared.put_specs(specs, bulk=bulk)

    async def delete(self, key: str) -> bool:
        """Forget a surface and its table on every replica, and return whether it was known."""
        held = self._solutions.get(key, touch=False)
        spec = held.solution.spec if held else await self.spec(key)
        keys = {key} if spec is None else {key, spec.key, spec.with_table().key}
        await self._until_written(*keys)  # or a late write would bring it back
        if not await self._shared.delete(keys):
            cause = "Redis cannot be written, so the surface is not deleted: see /readyz."
            raise ServiceError("overloaded", f"{cause} Try again after Retry-After seconds.")
        for each in keys:
            self._drop(each)
        return spec is not None

    async def close(self) -> None:
        if self._writes:
            await asyncio.wait(self._writes, timeout=2)
        await self.redis.close()

    async def _load_or_solve(
        self, spec: SolveSpec, ticket: Ticket, lock_seconds: float | None, bulk: bool
    ) -> tuple[Solution, Tier]:
        key, text = spec.key, spec.to_json()
        self._hold_spec(key, text)
        solution = await self._load(spec, text, bulk)
        locked, tier = False, Tier.REDIS
        put_off = ticket.trivial or (ticket.lane is Lane.QUICK and self.is_overloaded())
        try:
            if solution is None and lock_seconds is not None:
                # A holder that dies or stalls delays us only as long as its lock lasts.
                patience = time.monotonic() + lock_seconds
                while solution is None and not locked and time.monotonic() < patience:
                    if not (locked := await self._shared.lock(key, lock_seconds)):
                        await asyncio.sleep(_LOCK_POLL_SECONDS)
                    solution = await self._load(spec, text, bulk)
            if solution is None:
                solution, tier = await self._pool.run(partial(build, spec), ticket), Tier.MISS
                metrics.SOLVES.inc()
                metrics.NODE_UPDATES.inc(solution.work)
        finally:
            unstored = solution if tier is Tier.MISS and not put_off else None
            if unstored is not None or locked:
                self._write_later(key, self._store_after_reply(key, unstored, locked, bulk))
        held = _Held(solution, 0 if put_off else time.monotonic() + self._renew_seconds)
        self._solutions.put(key, held, solution.nbytes + _OBJECT_BYTES, spare_room_only=bulk)
        metrics.MEMORY_BYTES.set(self._solutions.size_bytes)
        return solution, tier

    async def _load(self, spec: SolveSpec, text: bytes, bulk: bool) -> Solution | None:
        value = await self._shared.arrays(spec.key, text, bulk=bulk)
        if value is None:
            return None
        try:
            return await self._checksummed(partial(_unpack, spec, value), len(value))
        except (KeyError, ValueError) as error:
            report_unreadable(spec.key, error)
            return None

    async def _store_after_reply(
        self, key: str, solution: Solution | None, locked: bool, bulk: bool
    ) -> None:
        for _ in range(3):  # the turns of the event loop in which the waiters wake and reply
            await asyncio.sleep(0)
        if solution is not None:
            await self._store(solution, bulk)
        if locked:
            await self._shared.unlock(key)

    async def _store(self, solution: Solution, bulk: bool) -> None:
        if not self.redis.up:
            return
        key, size = solution.spec.key, solution.nbytes
        room = self._shared.most_bytes_in_transit
        if size > room:
            metrics.REDIS_ERRORS.labels("too_large").inc()
            return
        if self._unwritten_bytes > min(room - size, _MOST_UNWRITTEN_BYTES):
            metrics.REDIS_ERRORS.labels("backlog").inc()
            return
        self._unwritten_bytes += size
        try:
            value = await self._checksummed(partial(_pack, solution), size)
            await self._shared.put_arrays(key, value, bulk=bulk)
        finally:
            self._unwritten_bytes -= size

    async def _renew(self, solution: Solution, bulk: bool) -> None:
        key, text = solution.spec.key, solution.spec.to_json()
        self._hold_spec(key, text)
        if await self._shared.renew(key, text, bulk=bulk):
            await self._store(solution, bulk)

    async def _checksummed(self, work: Callable[[], T], size: int) -> T:
        if size <= _INLINE_BYTES:
            return work()
        return await self._pool.run(lambda _: work(), Ticket(Lane.READ, admitted=True))

    def _write_later(self, key: str, write: Coroutine[None, None, None]) -> None:
        task = asyncio.create_task(write)
        self._writes[task] = key
        task.add_done_callback(self._writes.pop)

    async def _until_written(self, *keys: str) -> None:
        if writes := [write for write, key in self._writes.items() if key in keys]:
            await asyncio.wait(writes)

    def _hold_spec(self, key: str, text: bytes) -> None:
        self._specs.put(key, text, len(text) + _SPEC_OBJECT_BYTES)

    def _drop(self, key: str) -> None:
        self._solutions.drop(key)
        self._specs.drop(key)
        metrics.MEMORY_BYTES.set(self._solutions.size_bytes)

    def _renew_soon(self) -> None:
        """Have surfaces stored again on their next use, as Redis may have come back empty."""
        for held in self._solutions.values():
            held.renew_at = 0
