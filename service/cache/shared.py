"""Keeps what replicas share in Redis: specs, arrays, locks and news of deletions."""

import logging
import math
from collections.abc import Callable, Iterable, Mapping

from service.cache import stored
from service.cache.link import Command, RedisLink
from service.cache.specs import SharedSpecs
from service.cache.usage import Usage, read_usage
from service.runtime import faults, metrics
from service.runtime.settings import Settings

logger = logging.getLogger(__name__)

_DELETIONS = "bondgrid:deleted"

# Under `volatile-ttl`, Redis prefers to evict what expires first: a batch's arrays.
_BULK_SHARE_OF_TTL = 0.25
# Redis counts a value against its limit while still receiving it, and evicts to fit it.
_SHARE_OF_REDIS_IN_TRANSIT = 0.25


def _arrays_key(key: str) -> str:
    return f"bondgrid:arrays:{stored.FORMAT_VERSION}:{key}"


def _lock_key(key: str) -> str:
    return f"bondgrid:lock:{key}"


def report_unreadable(key: str, error: Exception) -> None:
    metrics.REDIS_ERRORS.labels("unreadable").inc()
    logger.warning("ignoring the value in Redis for %s: %s", key, error)


class SharedTier:
    """Where Redis is down or refuses, reads find nothing and writes do nothing."""

    def __init__(
        self,
        settings: Settings,
        *,
        on_deleted: Callable[[str], None],
        on_return: Callable[[], None],
    ) -> None:
        url = settings.redis_url.get_secret_value() if settings.redis_url else None
        self.link = RedisLink(url, settings.redis_timeout_seconds, on_return)
        self.most_bytes_in_transit = math.inf
        id_life = max(settings.id_ttl_seconds, settings.surface_ttl_seconds)
        self._specs = SharedSpecs(self.link, id_life)
        self._arrays_ttl = settings.surface_ttl_seconds
        self.link.subscribe(_DELETIONS, lambda key: on_deleted(key.decode("latin-1")))
        self.link.monitor(self._maintain)

    async def spec(self, key: str) -> bytes | None:
        try:
            return await self._specs.get(key)
        except stored.UnreadableError as error:
            report_unreadable(key, error)
            return None

    async def put_specs(self, specs: Mapping[str, bytes], *, bulk: bool) -> None:
        await self._specs.put(specs, bulk=bulk)

    async def arrays(self, key: str, spec: bytes, *, bulk: bool) -> bytes | None:
        """Fetch a spec's arrays, and store the spec so that its id works on every replica."""
        name = _arrays_key(key)
        get: Command = ("GET", name) if bulk else ("GETEX", name, "EX", self._arrays_ttl)
        replies = await self._specs.put({key: spec}, get, bulk=bulk)
        return replies[0] if replies and isinstance(replies[0], bytes) else None

    async def put_arrays(self, key: str, value: bytes, *, bulk: bool) -> None:
        ttl = max(1, int(self._arrays_ttl * _BULK_SHARE_OF_TTL)) if bulk else self._arrays_ttl
        await self.link.send(("SET", _arrays_key(key), value, "EX", ttl))

    async def renew(self, key: str, spec: bytes, *, bulk: bool) -> bool:
        """Extend a surface's life, and return whether Redis lacks its arrays and has room."""
        name = _arrays_key(key)
        touch: Command = ("EXISTS", name) if bulk else ("EXPIRE", name, self._arrays_ttl)
        replies = await self._specs.put({key: spec}, touch, bulk=bulk)
        return replies is not None and not replies[0] and not isinstance(replies[-1], Exception)

    async def delete(self, keys: Iterable[str]) -> bool:
        """Delete surfaces from Redis, and return False if it may still hold them."""
        removals: list[Command] = []
        news: list[Command] = []
        for key in keys:
            removals += [*self._specs.deletion(key), ("DEL", _arrays_key(key))]
            news.append(("PUBLISH", _DELETIONS, key))
        replies = await self.link.send(*removals, *news)
        if replies is None:
            return not self.link.configured
        return not any(isinstance(reply, Exception) for reply in replies[: len(removals)])

    async def lock(self, key: str, seconds: float) -> bool:
        """Take a solve's lock. Return False only if another replica is known to hold it."""
        replies = await self.link.send(("SET", _lock_key(key), 1, "NX", "PX", int(1000 * seconds)))
        return replies is None or bool(replies[0])

    async def unlock(self, key: str) -> None:
        # Were the lock by now another's, the cost would be one needless solve.
        await self.link.send(("DEL", _lock_key(key)))

    async def _maintain(self) -> None:
        if usage := await read_usage(self.link):
            self.most_bytes_in_transit = (usage.max_bytes or math.inf) * _SHARE_OF_REDIS_IN_TRANSIT
            _check_policy(usage)
        await self._specs.expire()


def _check_policy(usage: Usage) -> None:
    if usage.max_bytes == 0 or usage.policy in (None, "volatile-ttl"):
        return
    if usage.evicts_only_arrays:
        found, harm = faults.REDIS_ADVICE, "a batch can evict the arrays of other requests"
    else:
        found, harm = faults.REDIS, "arrays can crowd out ids"
    found.report(
        f"Redis has maxmemory-policy {usage.policy}, under which {harm}: set it to volatile-ttl"
    )
