"""A least-recently-used store, bounded in bytes."""

from collections import OrderedDict
from collections.abc import Iterator
from typing import Generic, TypeVar

V = TypeVar("V")


class MemoryStore(Generic[V]):
    """Holds values for one event loop, and so has no lock."""

    def __init__(self, capacity_bytes: float) -> None:
        self.size_bytes = 0
        self._capacity = capacity_bytes
        self._entries: OrderedDict[str, tuple[V, int]] = OrderedDict()

    def get(self, key: str, *, touch: bool = True) -> V | None:
        entry = self._entries.get(key)
        if entry is None:
            return None
        if touch:
            self._entries.move_to_end(key)
        return entry[0]

    def put(self, key: str, value: V, size: int, *, spare_room_only: bool = False) -> None:
        """Keep the value if it fits. One put in spare room evicts nothing, and goes first."""
        self.drop(key)
        if size > self._capacity - (self.size_bytes if spare_room_only else 0):
            return
        self._entries[key] = value, size
        self._entries.move_to_end(key, last=not spare_room_only)
        self.size_bytes += size
        while self.size_bytes > self._capacity:
            self.drop(next(iter(self._entries)))

    def drop(self, key: str) -> None:
        if (entry := self._entries.pop(key, None)) is not None:
            self.size_bytes -= entry[1]

    def values(self) -> Iterator[V]:
        return (value for value, _ in self._entries.values())
