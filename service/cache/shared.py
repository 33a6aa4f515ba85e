"""What replicas share in Redis: specs, arrays, locks and news of deletions."""

import logging
from collections.abc import Callable, Mapping

from service.cache import stored
from service.cache.link import Command, RedisLink
from service.runtime import metrics
from service.runtime.settings import Settings

logger = logging.getLogger(__name__)

_DELETIONS = "bondgrid:deleted"

# Under `volatile-ttl`, Redis evicts what expires first: a batch's arrays, other arrays, specs.
_BULK_SHARE_OF_TTL = 0.25


def _spec_key(key: str) -> str:
    return f"bondgrid:recipe:{key}"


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
        self.link.subscribe(_DELETIONS, lambda key: on_deleted(key.decode("latin-1")))
        self._spec_ttl = max(settings.id_ttl_seconds, settings.surface_ttl_seconds)
        self._arrays_ttl = settings.surface_ttl_seconds

    async def spec(self, key: str) -> bytes | None:
        value = await self._read(("GETEX", _spec_key(key), "EX", self._spec_ttl))
        try:
            return None if value is None else stored.unpack_spec(key, value)
        except stored.UnreadableError as error:
            report_unreadable(key, error)
            return None

    async def put_specs(self, specs: Mapping[str, bytes]) -> None:
        await self.link.send(*[self._set_spec(key, spec) for key, spec in specs.items()])

    async def arrays(self, key: str, spec: bytes, *, bulk: bool) -> bytes | None:
        """Also stores the spec, so that the id works everywhere before any caller has it."""
        name = _arrays_key(key)
        get: Command = ("GET", name) if bulk else ("GETEX", name, "EX", self._arrays_ttl)
        return await self._read(get, self._set_spec(key, spec))

    async def put_arrays(self, key: str, value: bytes, *, bulk: bool) -> None:
        ttl = max(1, int(self._arrays_ttl * _BULK_SHARE_OF_TTL)) if bulk else self._arrays_ttl
        await self.link.send(("SET", _arrays_key(key), value, "EX", ttl))

    async def renew(self, key: str, spec: bytes, *, bulk: bool) -> bool:
        """Extend a surface's life. True if Redis has lost its arrays and can take them."""
        name = _arrays_key(key)
        touch: Command = ("EXISTS", name) if bulk else ("EXPIRE", name, self._arrays_ttl)
        replies = await self.link.send(touch, self._set_spec(key, spec))
        return replies is not None and not replies[0] and not isinstance(replies[1], Exception)

    async def delete(self, key: str) -> None:
        await self.link.send(
            ("DEL", _spec_key(key), _arrays_key(key)), ("PUBLISH", _DELETIONS, key)
        )

    async def lock(self, key: str, seconds: float) -> bool:
        """False only if another replica is known to be solving this."""
        replies = await self.link.send(("SET", _lock_key(key), 1, "NX", "PX", int(1000 * seconds)))
        return replies is None or bool(replies[0])

    async def unlock(self, key: str) -> None:
        # Were the lock by now another's, the cost would be one needless solve.
        await self.link.send(("DEL", _lock_key(key)))

    def _set_spec(self, key: str, spec: bytes) -> Command:
        return "SET", _spec_key(key), stored.pack_spec(key, spec), "EX", self._spec_ttl

    async def _read(self, *commands: Command) -> bytes | None:
        replies = await self.link.send(*commands)
        return replies[0] if replies and isinstance(replies[0], bytes) else None
