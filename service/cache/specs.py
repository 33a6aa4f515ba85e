"""The specs in Redis, which keep ids alive.

Under a `volatile-*` policy Redis may evict any key that has a TTL, as it only samples them. So
specs have none. Their deadlines are kept in sorted sets, and the service removes those now due.
"""

import asyncio
import time
from collections.abc import Mapping
from typing import Any

from redis.exceptions import OutOfMemoryError

from service.cache import stored
from service.cache.link import Command, RedisLink
from service.cache.usage import read_usage
from service.runtime import faults

# A spec may be in both, and lasts until it is in neither. The 1 is the version of the format.
_DEADLINES = "bondgrid:deadlines:1"
_BULK_DEADLINES = "bondgrid:batch-deadlines:1"

_PREFIX = "bondgrid:recipe:"
_REMOVED_AT_ONCE = 250
_WRITE_ATTEMPTS = 6
_TRANSIT_SECONDS = 0.1

# A script, so that no replica can renew a spec between its being found due and its removal.
# One with a TTL was last used by an earlier release, and Redis expires it.
_REMOVE_EARLIEST = f"""
local keys = redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', ARGV[1], 'LIMIT', 0, {_REMOVED_AT_ONCE})
for _, key in ipairs(keys) do
    local name = '{_PREFIX}' .. key
    redis.call('ZREM', KEYS[1], key)
    if not redis.call('ZSCORE', KEYS[2], key) and redis.call('TTL', name) == -1 then
        redis.call('DEL', name)
    end
end
return #keys
"""


class SharedSpecs:
    def __init__(self, link: RedisLink, life_seconds: int) -> None:
        self._link = link
        self._life_seconds = life_seconds
        self._scan_cursor = b"0"

    async def get(self, key: str) -> bytes | None:
        """Return a stored spec and start its life anew. A damaged one raises `UnreadableError`."""
        replies = await self._link.send(("GET", _PREFIX + key))
        if not replies or not isinstance(replies[0], bytes):
            return None
        spec = stored.unpack_spec(key, replies[0])
        await self.put({key: spec}, bulk=False)
        return spec

    async def put(
        self, specs: Mapping[str, bytes], *others: Command, bulk: bool
    ) -> list[Any] | None:
        """Store specs in one trip with any other commands, whose replies come first."""
        index = _BULK_DEADLINES if bulk else _DEADLINES
        deadline = time.time() + self._life_seconds
        writes: list[Command] = []
        for key, spec in specs.items():
            writes.append(("ZADD", index, "GT", deadline, key))
            writes.append(("SET", _PREFIX + key, stored.pack_spec(key, spec)))
        for attempt in range(_WRITE_ATTEMPTS):
            replies = await self._link.send(*others, *writes)
            full = any(isinstance(reply, OutOfMemoryError) for reply in replies or ())
            if not (full and await self._make_room(bulk, first_try=attempt == 0)):
                break
        return replies

    def deletion(self, key: str) -> list[Command]:
        return [("DEL", _PREFIX + key), ("ZREM", _DEADLINES, key), ("ZREM", _BULK_DEADLINES, key)]

    async def expire(self) -> None:
        for bulk in (True, False):
            while await self._remove_earliest(time.time(), bulk=bulk) == _REMOVED_AT_ONCE:
                pass

    async def _make_room(self, bulk: bool, *, first_try: bool) -> bool:
        """Free memory, and return whether to write again. If ids must go, a batch's go first."""
        usage = await read_usage(self._link)
        if usage is None or (usage.policy and not usage.evicts_only_arrays):
            return False
        if usage.policy and usage.max_bytes and usage.data_bytes is not None:
            if usage.data_bytes < usage.max_bytes / 2:  # only values in transit fill it
                return True
        elif first_try:  # Redis does not say what fills it, and a value in transit soon leaves
            await asyncio.sleep(_TRANSIT_SECONDS)
            return True
        elif await self._remove_some_arrays():
            return True
        faults.REDIS.report(
            "Redis is full of specs, so the oldest ids end early, those of batches first: raise "
            "its maxmemory, or lower BONDGRID_ID_TTL_SECONDS"
        )
        if await self._remove_earliest("+inf", bulk=True):
            return True
        return not bulk and await self._remove_earliest("+inf", bulk=False) > 0

    async def _remove_some_arrays(self) -> bool:
        """Delete arrays before any id, as a server of unknown policy may not evict them."""
        scan = ("SCAN", self._scan_cursor, "MATCH", "bondgrid:arrays:*", "COUNT", 1000)
        replies = await self._link.send(scan)
        if not replies or not isinstance(replies[0], list):
            return False
        self._scan_cursor, names = replies[0]
        return bool(names and await self._link.send(("DEL", *names)))

    async def _remove_earliest(self, due_by: float | str, *, bulk: bool) -> int:
        indexes = (_BULK_DEADLINES, _DEADLINES) if bulk else (_DEADLINES, _BULK_DEADLINES)
        replies = await self._link.send(("EVAL", _REMOVE_EARLIEST, 2, *indexes, due_by))
        return replies[0] if replies and isinstance(replies[0], int) else 0
