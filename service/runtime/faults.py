"""Records what is wrong with Redis or Dask at present, for the log and for /readyz.

Anyone may read these messages, so they must hold no secret.
"""

import logging
import time

logger = logging.getLogger(__name__)

_LINGER_SECONDS = 3  # longer than the pause between two checks


class Faults:
    """Holds the current faults of Redis or Dask, and logs each when it appears."""

    def __init__(self) -> None:
        self._outage: str | None = None
        self._ends: dict[str, float] = {}

    def set_outage(self, message: str | None) -> None:
        """Record why Redis or Dask is not in use at all, or None once it is in use again."""
        if message and message != self._outage:
            logger.warning("%s", message)
        self._outage = message

    def report(self, message: str) -> None:
        """Record a lesser fault, which is listed until it stops being reported."""
        now = time.monotonic()
        if self._ends.get(message, now) <= now:
            logger.warning("%s", message)
        self._ends[message] = now + _LINGER_SECONDS

    def current(self) -> list[str]:
        if self._outage:
            return [self._outage]
        now = time.monotonic()
        return [message for message, end in self._ends.items() if end > now]


REDIS = Faults()
REDIS_ADVICE = Faults()  # of settings under which it works, but less well
DASK = Faults()
