"""Names a Dask scheduler of another version, whose own errors do not."""

import asyncio
import logging
from importlib.metadata import version
from typing import Any

logger = logging.getLogger(__name__)


async def report_mismatch(client: Any, seconds: float) -> bool:
    """Whether the scheduler runs another version. It tells even a client that it has failed."""
    try:
        versions = await asyncio.wait_for(client.scheduler.versions(), seconds)
        theirs = versions["packages"]["distributed"]
    except Exception:  # unreachable, which the caller reports
        return False
    ours = version("distributed")
    if theirs != ours:
        logger.warning(
            "the Dask scheduler runs distributed %.40s and this service runs %s, which may not "
            "work together: install distributed==%s on the scheduler and its workers",
            theirs,
            ours,
            ours,
        )
    return bool(theirs != ours)
