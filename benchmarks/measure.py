"""Timing, checking and reporting."""

import time
from dataclasses import dataclass
from statistics import median


@dataclass(frozen=True)
class Row:
    """One line of the results."""

    work: str
    ours: str
    beside: str = ""
    ratio: float | None = None

    def __str__(self):
        ratio = "" if self.ratio is None else f"{self.ratio:.3g}"
        return f"| {self.work} | {self.ours} | {self.beside} | {ratio} |"


def timed(work):
    """The seconds that `work()` takes, and its result."""
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def side_by_side(*works, rounds):
    """The median seconds of each work. They take turns, so that noise falls on all alike."""
    for work in works:
        work()
    seconds = [[timed(work)[0] for work in works] for _ in range(rounds)]
    return [median(column) for column in zip(*seconds, strict=True)]


def check(error_bp, allowed_bp, what):
    """A fast wrong answer must not reach the table."""
    if not error_bp <= allowed_bp:
        raise SystemExit(f"{what} is off by {error_bp:.3g} bp, more than {allowed_bp:.3g}")
    return error_bp


def duration(seconds):
    return f"{seconds:.3g} s" if seconds >= 1 else f"{1e3 * seconds:.3g} ms"
