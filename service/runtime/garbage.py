"""Keeps the garbage collector's pauses short.

Python collects by objects made less objects freed. A full cache frees as many as it makes, so the
young generation would grow for seconds, and its collection then hold the event loop for 100 ms.
"""

import asyncio
import gc

_SECONDS_BETWEEN_COLLECTIONS = 0.05
_YOUNG_TO_A_FULL_ONE = 6000  # which walks the whole cache, and finds almost nothing


async def collect_little_and_often() -> None:
    gc.set_threshold(5000, 10, _YOUNG_TO_A_FULL_ONE)
    while True:
        for _ in range(_YOUNG_TO_A_FULL_ONE):
            await asyncio.sleep(_SECONDS_BETWEEN_COLLECTIONS)
            gc.collect(1)
        gc.collect()
