"""Runs jobs on a thread a core, and can show how far a long run has got."""

import sys
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from bondgrid.cores import usable_cores

Job = TypeVar("Job")
Outcome = TypeVar("Outcome")

_SECONDS_BETWEEN_LINES = 10


@dataclass(frozen=True, slots=True)
class Runner:
    """Runs up to `threads` jobs at once. With `progress` it reports on standard error."""

    threads: int | None = None
    progress: bool = False

    def run(self, work: Callable[[Job], Outcome], jobs: Sequence[Job], label: str) -> list[Outcome]:
        """Return each job's outcome, in order."""
        if not jobs:
            return []
        from concurrent.futures import ThreadPoolExecutor

        pool = ThreadPoolExecutor(self.threads or usable_cores())
        try:
            outcomes = pool.map(work, jobs)
            return list(_shown(outcomes, len(jobs), label) if self.progress else outcomes)
        finally:
            pool.shutdown(cancel_futures=True)  # After a fault, wait only for the solves under way.


def _shown(steps: Iterable[Outcome], total: int, label: str) -> Iterator[Outcome]:
    """Show a bar on a terminal, and a line now and then in a log."""
    if sys.stderr.isatty():
        from rich.console import Console
        from rich.progress import track

        yield from track(steps, label, total, console=Console(stderr=True), transient=True)
        return
    shown = time.monotonic()
    for done, step in enumerate(steps, start=1):
        # The first step may have waited for the compiler, which says nothing of the rest.
        if done == 1 or time.monotonic() - shown >= _SECONDS_BETWEEN_LINES:
            if 1 < done < total:
                print(f"progress: {label}, {done / total:.0%} done", file=sys.stderr)
            shown = time.monotonic()
        yield step
