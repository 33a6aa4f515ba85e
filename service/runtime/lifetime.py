"""Ties each worker to the main process, so that neither goes on once the other cannot."""

import logging
import multiprocessing
import os
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.process import BaseProcess

logger = logging.getLogger(__name__)

_START_FAILED = 3  # the exit status, as in Uvicorn
_START_FAILED_SIGNAL = signal.SIGABRT  # Uvicorn takes most others

_main_pid: int | None = None


@contextmanager
def as_main_process() -> Iterator[None]:
    """Wrap the server, so that it drains and exits with a failure if a worker cannot start."""
    status = 0

    def stop_as_failed(*_: object) -> None:
        nonlocal status
        status = _START_FAILED
        signal.raise_signal(signal.SIGTERM)

    signal.signal(_START_FAILED_SIGNAL, stop_as_failed)
    # Uvicorn raises SIGTERM again once it has drained, which would skip our cleaning up.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(status))
    yield
    if status:
        sys.exit(status)


def become_worker() -> None:
    """Make this process a worker that stops with the main one. A lone worker is both."""
    global _main_pid
    parent = multiprocessing.parent_process()
    _main_pid = parent.pid if parent else os.getpid()
    if parent:
        threading.Thread(target=_stop_after, args=(parent,), name="orphan", daemon=True).start()


@contextmanager
def start_step(name: str) -> Iterator[None]:
    """Stop the whole service if this step of a worker's start fails, as a retry would too."""
    try:
        yield
    except Exception as error:
        logger.exception(
            "the service cannot start, as its %s step failed with %r. Check that the install is "
            "whole, and that there is memory to spare.",
            name,
            error,
        )
        if _main_pid is not None:
            os.kill(_main_pid, _START_FAILED_SIGNAL)
        raise


def _stop_after(parent: BaseProcess) -> None:
    parent.join()
    logger.warning("the main process has died, so this worker stops")
    os.kill(os.getpid(), signal.SIGTERM)
