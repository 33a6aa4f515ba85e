"""Where results go, and in which format."""

import os
import sys
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path

from service.portfolio.errors import UnusableFileError
from service.portfolio.inputs.source import STANDARD_INPUT

_FORMATS = {".csv": "csv", ".json": "json", ".txt": "table", ".xlsx": "xlsx"}


@dataclass(frozen=True, slots=True)
class Destination:
    """A file, or with no `path` standard output."""

    path: Path | None
    format: str

    @property
    def on_screen(self) -> bool:
        return self.path is None and sys.stdout.isatty()

    def write(self, content: str | bytes) -> None:
        if isinstance(content, str):
            encoding = sys.stdout.encoding if self.on_screen else "utf-8"
            content = content.encode(encoding, "backslashreplace")
        try:
            if self.path is not None:
                self.path.write_bytes(content)
            else:
                sys.stdout.buffer.write(content)
                sys.stdout.buffer.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python would try again on its way out.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        except OSError as error:
            name = self.path or "standard output"
            raise UnusableFileError(f"{name}: cannot be written: {error.strerror}") from None


def destination(
    path: Path | None, chosen_format: str | None, flag: str, inputs: Iterable[Path | None]
) -> Destination:
    """Refuses before the work, and not after it. `flag` is the one that gave the path."""
    path = None if path == STANDARD_INPUT else path
    form = chosen_format or (_FORMATS.get(path.suffix.lower()) if path else "table")
    if form is None:
        raise UnusableFileError(f"{path}: end its name in .csv, .json or .xlsx, or pass --format")
    if path is not None:
        _check_writable(path, flag, inputs)
    elif form == "xlsx" and sys.stdout.isatty():
        raise UnusableFileError("a workbook cannot be shown here: pass --output FILE.xlsx")
    return Destination(path, form)


def _check_writable(output: Path, flag: str, inputs: Iterable[Path | None]) -> None:
    try:
        exists = output.exists()
        if exists and any(_is_read_from(path, output) for path in inputs if path):
            raise UnusableFileError(f"{output}: is one of the inputs: choose another {flag}")
        writable = output.parent.is_dir() and os.access(
            output if exists else output.parent, os.W_OK
        )
        if output.is_dir() or not writable:
            raise UnusableFileError(f"{output}: cannot be written: choose another {flag}")
    except OSError as error:
        raise UnusableFileError(f"{output}: cannot be written: {error.strerror}") from None


def _is_read_from(path: Path, output: Path) -> bool:
    if path == STANDARD_INPUT:
        return os.path.samestat(os.fstat(0), output.stat())
    return path.exists() and path.samefile(output)
