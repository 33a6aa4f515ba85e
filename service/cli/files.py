"""Decides where results go and in which format, and writes them there."""

import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO, TextIO

from bondgrid.books.errors import UnusableFileError
from bondgrid.books.inputs.source import STANDARD_INPUT
from service.cli.replacing import replacing, write_all

_FORMATS = {".csv": "csv", ".json": "json", ".txt": "table", ".xlsx": "xlsx"}


@dataclass(frozen=True, slots=True)
class Destination:
    """Stands for a file, or with no `path` for standard output."""

    path: Path | None
    format: str

    @property
    def on_screen(self) -> bool:
        return self.path is None and _standard_output().isatty()

    def write(self, content: str | bytes) -> None:
        with self.writing(content):
            pass

    @contextmanager
    def writing(self, content: str | bytes) -> Iterator[None]:
        """Write only if the block succeeds. A file is drafted, and may fail, before the block."""
        if isinstance(content, str):
            encoding = sys.stdout.encoding if self.on_screen else "utf-8"
            content = content.encode(encoding, "backslashreplace")
        try:
            descriptor = None if self.path is None else _descriptor(self.path)
            if self.path is None:
                yield
                _write_standard_output(content)
            elif descriptor is None and (self.path.is_file() or not self.path.exists()):
                with replacing(self.path, content):
                    yield
            else:  # A pipe, a device, or a file that the shell has opened, perhaps to append.
                yield
                file = self.path.open("wb") if descriptor is None else _reopened(descriptor)
                with file:
                    file.write(content)
        except BrokenPipeError:
            pass  # The reader, such as `head`, has had enough.
        except OSError as error:
            name = self.path or "standard output"
            raise UnusableFileError(f"{name}: cannot be written: {error.strerror}") from None


def _standard_output() -> TextIO:
    if sys.stdout is None:
        raise UnusableFileError("standard output is closed: open it, or pass --output FILE")
    return sys.stdout


def _write_standard_output(content: bytes) -> None:
    try:
        write_all(_standard_output().buffer, content)
    except OSError:
        # Python would try again on its way out, and change the exit status.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        raise


def _reopened(descriptor: int) -> BinaryIO:
    return os.fdopen(descriptor, "wb", closefd=False)


def _descriptor(path: Path) -> int | None:
    """Return the number of the open file that a path such as /dev/stdout stands for."""
    if path.name.isdecimal() and path.parent.resolve() == Path("/dev/fd").resolve():
        return int(path.name)
    return _descriptor(path.parent / path.readlink()) if path.is_symlink() else None


def destination(
    path: Path | None, chosen_format: str | None, flag: str, inputs: Iterable[Path | None]
) -> Destination:
    """Check a destination before the work starts. `flag` is the one that gave the path."""
    path = None if path == STANDARD_INPUT else path
    form = chosen_format or (_FORMATS.get(path.suffix.lower()) if path else "table")
    if form is None:
        raise UnusableFileError(f"{path}: end its name in .csv, .json or .xlsx, or pass --format")
    if path is not None:
        _check_writable(path, flag, inputs)
    elif _standard_output().isatty() and form == "xlsx":
        raise UnusableFileError("a workbook cannot be shown here: pass --output FILE.xlsx")
    return Destination(path, form)


def _check_writable(output: Path, flag: str, inputs: Iterable[Path | None]) -> None:
    try:
        with suppress(FileNotFoundError):
            output.stat()  # Unlike `exists`, it reports a loop of links.
        if output.is_file() and any(_is_read_from(path, output) for path in inputs if path):
            raise UnusableFileError(f"{output}: is one of the inputs: choose another {flag}")
        folder = output.resolve().parent
        writable = os.access(output, os.W_OK) if output.exists() else _takes_files(folder)
        if output.is_dir() or not writable:
            raise UnusableFileError(f"{output}: cannot be written: choose another {flag}")
    except OSError as error:
        raise UnusableFileError(f"{output}: cannot be written: {error.strerror}") from None


def _takes_files(folder: Path) -> bool:
    return folder.is_dir() and os.access(folder, os.W_OK)


def _is_read_from(path: Path, output: Path) -> bool:
    if path == STANDARD_INPUT:
        return os.path.samestat(os.fstat(0), output.stat())
    return path.exists() and path.samefile(output)
