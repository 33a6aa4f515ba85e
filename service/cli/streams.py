"""Keeps a closed or full standard stream from spoiling a command's results or its status."""

import io
import os
import sys
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer


class _BestEffortFile(io.FileIO):
    """Drops what it cannot write."""

    def write(self, data: "ReadableBuffer", /) -> int:
        try:
            return super().write(data) or memoryview(data).nbytes
        except OSError:
            return memoryview(data).nbytes


def guard_standard_streams() -> None:
    """Make writing to standard error always succeed. A closed input or output stays None."""
    # Otherwise the next file to be opened would take a closed stream's number, and its messages.
    # Read-only, so that results sent to a closed /dev/stdout fail and do not vanish.
    while (descriptor := os.open(os.devnull, os.O_RDONLY)) <= 2:
        os.set_inheritable(descriptor, True)
    os.close(descriptor)
    if sys.stderr is None or os.name == "posix":  # A Windows console needs Python's own stream.
        sys.stderr = io.TextIOWrapper(
            io.BufferedWriter(_BestEffortFile(2, "w", closefd=False)),
            encoding=sys.stderr.encoding if sys.stderr else "utf-8",
            errors="backslashreplace",
            line_buffering=True,
        )
