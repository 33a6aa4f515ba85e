"""Names a Dask scheduler of another version, whose own errors do not."""

import asyncio
from importlib.metadata import version
from typing import Any


async def version_mismatch(client: Any, seconds: float) -> str | None:
    """Return a warning if the scheduler runs another version. A failed client can still tell."""
    try:
        versions = await asyncio.wait_for(client.scheduler.versions(), seconds)
        theirs = versions["packages"]["distributed"]
    except Exception:  # unreachable, which the caller reports
        return None
    ours = version("distributed")
    if theirs == ours:
        return None
    return (
        f"the Dask scheduler runs distributed {theirs!s:.40} and this service runs {ours}, which "
        f"may not work together: install distributed=={ours} on the scheduler and its workers"
    )
