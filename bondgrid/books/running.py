"""Runs jobs on a thread a core, and shows how far a long run has got."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import TypeVar

from bondgrid.books.outputs.messages import tell
from bondgrid.cores import usable_cores

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_SECONDS_BETWEEN_LINES = 10


def run_all(
    work: Callable[[Job], Outcome], jobs: Sequence[Job], threads: int | None, label: str
) -> Iterator[Outcome]:
    """Each job's outcome, in order."""
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(threads or usable_cores())
    try:
        yield from with_progress(pool.map(work, jobs), len(jobs), label)
    finally:
        pool.shutdown(cancel_futures=True)  # After a fault, wait only for the solves under way.


def with_progress(steps: Iterable[Job], total: int, label: str) -> Iterable[Job]:
    """A bar on a terminal. In a log, a line now and then."""
    if not (sys.stderr.isatty() and total):
        return _with_lines(steps, total, label)
    from rich.console import Console
    from rich.progress import track

    return track(steps, label, total, console=Console(stderr=True), transient=True)


def _with_lines(steps: Iterable[Job], total: int, label: str) -> Iterator[Job]:
    shown = time.monotonic()
    for done, step in enumerate(steps, start=1):
        # The first step may have waited for the compiler, which says nothing of the rest.
        if done == 1 or time.monotonic() - shown >= _SECONDS_BETWEEN_LINES:
            if 1 < done < total:
                tell("progress", f"{label}, {done / total:.0%} done")
            shown = time.monotonic()
        yield step
