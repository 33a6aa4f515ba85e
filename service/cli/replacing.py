"""Gives a file new content, or leaves it as it was if that fails or the run is stopped."""

import errno
import os
import shutil
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import BinaryIO

_STOPS = [each for each in signal.Signals if each.name in ("SIGINT", "SIGTERM", "SIGHUP")]
# A file that is mounted alone, as in a container, or whose folder or owner is not ours.
_NOT_REPLACEABLE = errno.EBUSY, errno.EROFS, errno.EACCES, errno.EPERM, errno.EINVAL, errno.ENOTSUP


@contextmanager
def replacing(path: Path, content: bytes) -> Iterator[None]:
    """Write a draft beside a regular file, and put it in the file's place if the block succeeds."""
    path = path.resolve()  # A symbolic link stays, and its target changes.
    draft = path.with_name(f".bondgrid-{os.urandom(8).hex()}.tmp")
    with _exiting_on_signals():
        try:
            drafted = _write_draft(draft, path, content)
            yield
            if not (drafted and _rename(draft, path)):
                _overwrite(path, content)
        finally:
            if draft.exists():
                draft.unlink()


def write_all(file: BinaryIO, content: bytes) -> None:
    """Write and flush all of `content`, of which an unbuffered file may take a part at a time."""
    rest = memoryview(content)
    while rest:
        rest = rest[file.write(rest) or 0 :]
    file.flush()


def _write_draft(draft: Path, path: Path, content: bytes) -> bool:
    """Return False if a new file cannot have the old one's folder, owner or other names."""
    old = path.stat() if path.exists() else None
    if old and old.st_nlink > 1:
        return False
    try:
        draft.touch(0o600 if old else 0o666, exist_ok=False)
        with draft.open("wb", buffering=0) as file:
            if old and sys.platform != "win32":
                os.chown(draft, old.st_uid, old.st_gid)
                shutil.copystat(path, draft)
            write_all(file, content)
            os.fsync(file.fileno())
    except OSError as error:
        if old and error.errno in _NOT_REPLACEABLE:
            return False
        raise
    return True


def _rename(draft: Path, path: Path) -> bool:
    try:
        draft.replace(path)
    except OSError as error:
        if error.errno in _NOT_REPLACEABLE:
            return False
        raise
    return True


def _overwrite(path: Path, content: bytes) -> None:
    """Write in place, and put the old bytes back if that is cut short."""
    with path.open("r+b", buffering=0) as file:
        old = file.read()
        file.seek(0)
        try:
            write_all(file, content)
            os.fsync(file.fileno())
        except BaseException:
            changed = file.tell()
            if changed > len(old):
                file.truncate(len(old))
            file.seek(0)
            write_all(file, old[:changed])
            raise
        file.truncate()


@contextmanager
def _exiting_on_signals() -> Iterator[None]:
    """Turn a signal to stop into an exception, so that cleaning up is not skipped."""
    with ExitStack() as handlers:
        for stop in _STOPS if threading.current_thread() is threading.main_thread() else ():
            if (handler := signal.getsignal(stop)) not in (signal.SIG_IGN, None):
                handlers.callback(signal.signal, stop, handler)
                signal.signal(stop, lambda number, _: sys.exit(128 + number))
        yield
