"""Starts the `bondgrid` command. It imports little, so that Ctrl-C is handled at once."""

import gc
import os
import signal
import sys
from collections.abc import Sequence

_INTERRUPTED = 130
_OBJECTS_BETWEEN_COLLECTIONS = 500_000
_SHOW_CURSOR = b"\x1b[?25h\n"  # A progress bar hides it.


def _stop_at_once(*_: object) -> None:
    """Exit without an exception, which a library that is loading could swallow or print."""
    try:
        os.write(2, _SHOW_CURSOR * os.isatty(2) + b"error: interrupted\n")
    finally:
        os._exit(_INTERRUPTED)


def _spare_a_short_run() -> None:
    """Turn off work that a command on a book gains nothing from. Call it before any import."""
    # A book's matrices are tiny, and starting threads for them takes a tenth of a quote's CPU.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # To look for its plugins, Pydantic reads a file of every installed package.
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")
    # A run keeps nearly all that it makes, so looking for garbage often would only waste its time.
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. With no `argv`, it has the process to itself."""
    if argv is None and signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, _stop_at_once)
    if argv is None and sys.argv[1:2] != ["serve"]:
        _spare_a_short_run()
    from service.cli.commands import run
    from service.cli.streams import guard_standard_streams

    if argv is None:
        guard_standard_streams()
    try:
        return run(argv)
    except KeyboardInterrupt:
        return _INTERRUPTED
