"""Reads what Redis says of its memory."""

from dataclasses import dataclass

from service.cache.link import RedisLink


@dataclass(frozen=True, slots=True)
class Usage:
    """Describes Redis's memory. A field is None if the server does not tell it."""

    data_bytes: int | None
    max_bytes: int | None  # 0 for no limit
    policy: str | None

    @property
    def evicts_only_arrays(self) -> bool:
        return self.policy is not None and self.policy.startswith("volatile-")


async def read_usage(link: RedisLink) -> Usage | None:
    """Ask Redis about its memory, or return None while it is down."""
    replies = await link.send(("INFO", "memory"))
    if replies is None:
        return None
    text = replies[0].decode("latin-1") if isinstance(replies[0], bytes) else ""
    fields = dict(line.split(":", 1) for line in text.splitlines() if ":" in line)
    sizes = {name: int(value) for name, value in fields.items() if value.isdecimal()}
    policy = fields.get("maxmemory_policy") or None
    return Usage(sizes.get("used_memory_dataset"), sizes.get("maxmemory"), policy)
