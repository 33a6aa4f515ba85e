"""What Redis says of its memory."""

from dataclasses import dataclass

from service.cache.link import RedisLink


@dataclass(frozen=True, slots=True)
class Usage:
    data_bytes: int
    max_bytes: int  # 0 for no limit
    policy: str

    @property
    def evicts_only_arrays(self) -> bool:
        return self.policy.startswith("volatile-")


async def read_usage(link: RedisLink) -> Usage | None:
    """None if Redis does not tell."""
    replies = await link.send(("INFO", "memory"))
    if not replies or not isinstance(replies[0], bytes):
        return None
    fields = dict(line.split(":", 1) for line in replies[0].decode().splitlines() if ":" in line)
    try:
        return Usage(
            int(fields["used_memory_dataset"]), int(fields["maxmemory"]), fields["maxmemory_policy"]
        )
    except (KeyError, ValueError):
        return None
