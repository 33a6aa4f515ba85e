"""Starts the `bondgrid` command. It imports little, so that Ctrl-C is handled at once."""

import os
import signal
import sys
from collections.abc import Sequence

_INTERRUPTED = 130
_SHOW_CURSOR = b"\x1b[?25h\n"  # A progress bar hides it.


def _stop_at_once(*_: object) -> None:
    """Exit without an exception, which a library that is loading could swallow or print."""
    try:
        os.write(2, _SHOW_CURSOR * os.isatty(2) + b"error: interrupted\n")
    finally:
        os._exit(_INTERRUPTED)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. With no `argv`, it has the process to itself."""
    if argv is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop_at_once)
    if argv is None and sys.argv[1:2] != ["serve"]:
        # A book's matrices are tiny, and starting threads for them takes a tenth of a quote's CPU.
        os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from service.cli.commands import run
    from service.cli.streams import guard_standard_streams

    if argv is None:
        guard_standard_streams()
    try:
        return run(argv)
    except KeyboardInterrupt:
        return _INTERRUPTED
