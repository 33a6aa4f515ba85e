"""Runs one job on a Dask worker."""

import threading
from importlib.metadata import version

from distributed import get_worker
from distributed.worker import thread_state

from service.pool.interface import Job, T
from solver.backend import NUMERICS_VERSION
from solver.basics import StopFlag

BUILD = f"bondgrid {version('bondgrid')} with numerics {NUMERICS_VERSION}"

_WATCH_SECONDS = 0.1


def run_job(job: Job[T], sender_build: str) -> T:
    if sender_build != BUILD:
        raise RuntimeError(f"this worker runs {BUILD}, but the service runs {sender_build}")
    stop, finished = StopFlag(), threading.Event()
    task = get_worker().state.tasks[thread_state.key]

    def stop_when_cancelled() -> None:
        # Dask cannot interrupt a running task. It only marks it.
        while not finished.wait(_WATCH_SECONDS):
            if task.state == "cancelled":
                stop.set()

    threading.Thread(target=stop_when_cancelled, daemon=True).start()
    try:
        return job(stop)
    finally:
        finished.set()
