"""Runs slow start-up work on threads that a stopping service does not wait for."""

import asyncio
import logging
import os
import threading
from collections.abc import Callable
from concurrent.futures import Future

from service.runtime.lifetime import start_step

_threads: list[threading.Thread] = []


async def in_background(work: Callable[[], None], name: str) -> None:
    done: Future[None] = Future()
    done.set_running_or_notify_cancel()

    def run() -> None:
        try:
            with start_step(name):
                work()
            done.set_result(None)
        except Exception as error:
            done.set_exception(error)

    _threads.append(thread := threading.Thread(target=run, name=name, daemon=True))
    thread.start()
    await asyncio.wrap_future(done)


def exit_if_busy(status: int) -> None:
    """End the process at once if such work is under way. Call it after all cleaning up.

    Python's own exit would freeze that thread, perhaps holding the import lock, and then deadlock.
    """
    if any(thread.is_alive() for thread in _threads):
        logging.shutdown()
        os._exit(status)
