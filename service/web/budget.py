"""Limits the memory that one worker spends on the bodies and replies of requests under way."""

from types import TracebackType

from service.runtime.settings import MEBIBYTE
from service.schemas.problems import ServiceError

PARSED_SIZE = 20  # what a request takes once parsed and resolved, in sizes of its JSON

_FULL_BODIES_AT_ONCE = 4
FREE_BYTES = 64 * 1024  # so that large requests never shut out small ones


class Budget:
    def __init__(self, megabytes_a_body: float) -> None:
        self.limit, self.held = _FULL_BODIES_AT_ONCE * int(megabytes_a_body * MEBIBYTE), 0


class Share:
    """Holds one request's part of the budget, until its reply has been sent."""

    __slots__ = ("_budget", "_held", "_taken")

    def __init__(self, budget: Budget) -> None:
        self._budget, self._taken, self._held = budget, 0, 0

    def take(self, size: int) -> None:
        """Claim memory. Past the limit this raises `overloaded`, unless the request is alone."""
        self._taken += size
        if self._taken <= FREE_BYTES:
            return
        budget, others = self._budget, self._budget.held - self._held
        if others and others + self._taken > budget.limit:
            raise ServiceError(
                "overloaded", "Too many large requests are in flight: try again shortly."
            )
        budget.held, self._held = others + self._taken, self._taken

    def __enter__(self) -> "Share":
        return self

    def __exit__(self, *_: type[BaseException] | BaseException | TracebackType | None) -> None:
        self._budget.held -= self._held
