"""One run of `bondgrid price`: read, price, write and report."""

import os
import sys
from argparse import Namespace
from pathlib import Path

from service.portfolio import exports, terminal
from service.portfolio.book import Book
from service.portfolio.errors import UnusableFileError
from service.portfolio.reading import read_book
from service.portfolio.solving import price_book
from service.portfolio.source import STANDARD_INPUT

_FORMATS = {".csv": "csv", ".json": "json", ".txt": "table"}


def price_file(args: Namespace) -> int:
    output = None if args.output == STANDARD_INPUT else args.output
    try:
        form = args.format or _format_of(output)
        _check_output(output, [args.file, args.curve])
        book = read_book(args)
        price_book(book, args.threads)
        _write(book, form, output)
    except UnusableFileError as error:
        terminal.tell("error", str(error))
        return 2
    terminal.report(book)
    return 1 if any(entry.problem for entry in book.entries) else 0


def _format_of(output: Path | None) -> str:
    form = _FORMATS.get(output.suffix.lower()) if output else "table"
    if form is None:
        raise UnusableFileError(f"{output}: end its name in .csv or .json, or pass --format")
    return form


def _check_output(output: Path | None, inputs: list[Path | None]) -> None:
    """Refuse before the work, and not after it."""
    if output is None:
        return
    try:
        exists = output.exists()
        if exists and any(_is_read_from(path, output) for path in inputs if path):
            raise UnusableFileError(f"{output}: is one of the inputs: choose another --output")
        writable = output.parent.is_dir() and os.access(
            output if exists else output.parent, os.W_OK
        )
        if output.is_dir() or not writable:
            raise UnusableFileError(f"{output}: cannot be written: choose another --output")
    except OSError as error:
        raise UnusableFileError(f"{output}: cannot be written: {error.strerror}") from None


def _is_read_from(path: Path, output: Path) -> bool:
    if path == STANDARD_INPUT:
        return os.path.samestat(os.fstat(0), output.stat())
    return path.exists() and path.samefile(output)


def _write(book: Book, form: str, output: Path | None) -> None:
    on_screen = output is None and sys.stdout.isatty()
    if form == "csv":
        text = exports.as_csv(book, terminal.printable if on_screen else str)
    else:
        text = exports.as_json(book) if form == "json" else terminal.as_table(book)
    data = text.encode(sys.stdout.encoding if on_screen else "utf-8", "backslashreplace")
    try:
        if output is not None:
            output.write_bytes(data)
        else:
            sys.stdout.buffer.write(data)
            sys.stdout.buffer.flush()
    except BrokenPipeError:
        # The reader, such as `head`, has had enough. Python would try again on its way out.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        name = output or "standard output"
        raise UnusableFileError(f"{name}: cannot be written: {error.strerror}") from None
