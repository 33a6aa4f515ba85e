"""Runs `bondgrid price`, `quote` or `fit`, and writes and prints what the library returns."""

import re
import shlex
import sys
from argparse import Namespace
from collections import defaultdict
from collections.abc import Iterable, Sequence
from pathlib import Path

from bondgrid.books.errors import UnusableFileError, printable
from bondgrid.books.naming import as_flags, marked_words
from bondgrid.books.outputs.exports import as_csv, as_json
from bondgrid.books.outputs.tables import Report
from bondgrid.books.reading import read_book, with_swaps
from bondgrid.books.valuing import value_book
from service.cli.book_arguments import options_of
from service.cli.files import Destination, destination
from solver.basics import Notice

_VERBS = {"price": "priced", "quote": "quoted", "fit": "fitted", "stress": "revalued"}
_MOST_OF_A_KIND = 5
_PERCENT_FLAG = re.compile(r"<--percent \w+>")


def run(args: Namespace) -> int:
    """Return 0 if every row was valued, 1 if some failed, and 2 if nothing could be done."""
    options = options_of(args)
    try:
        output, summary = destinations(args, args.cds)
        book = read_book(args.command, args.file, args.curve, options)
        book = with_swaps(book, args.cds, options)
        tell_notes(book.notes)
        report = Report(value_book(book, options, progress=True))
        tell_notes(report.book.notes[len(book.notes) :])
        _write(report, output, summary)
    except UnusableFileError as error:
        return give_up(error, args)
    return conclude(report, args)


def give_up(error: UnusableFileError, args: Namespace) -> int:
    """Say why nothing could be done, and return the exit status."""
    tell_notes(error.notes)
    tell("error", str(error))
    _tell_commands(args, error.cures)
    return 2


def conclude(report: Report, args: Namespace) -> int:
    """Print the rows' warnings and errors, and return the exit status."""
    book = report.book
    _tell_warnings(report)
    failed = [row for row in report.book.rows if row.error]
    _tell_faults(report)
    if failed:
        tell("error", f"{len(failed)} of {len(book.rows)} could not be {_VERBS[book.command]}")
        templates = (fault.template for row in failed if row.error for fault in row.error.faults)
        flags = sorted({flag for t in templates for flag in _PERCENT_FLAG.findall(t)})
        _tell_commands(args, [flags])
    return 1 if failed else 0


def _tell_commands(args: Namespace, cures: Sequence[Sequence[str]]) -> None:
    """Print the command again with each cure's marked options added, ready to paste."""
    if not any(cures):
        return
    if len(cures) == 1:
        tell("note", "check that the added values suit these bonds, and run")
    else:
        tell("note", "run the one of these that describes the file")
    for flags in cures:
        words = [*args.typed, *(word for flag in flags for word in marked_words(flag))]
        print(f"  bondgrid {printable(shlex.join(words))}", file=sys.stderr)


def destinations(
    args: Namespace, *other_inputs: Path | None
) -> tuple[Destination, Destination | None]:
    inputs = args.file, args.curve, *(args.with_ or ()), *other_inputs
    output = destination(args.output, args.format, "--output", inputs)
    if args.summary is None:
        return output, None
    if args.summary.suffix.lower() != ".csv":
        raise UnusableFileError(f"{args.summary}: --summary writes CSV, so end its name in .csv")
    summary = destination(args.summary, "csv", "--summary", inputs)
    if output.path and output.path.resolve() == args.summary.resolve():
        raise UnusableFileError(f"{args.summary}: is the --output too: choose another --summary")
    return output, summary


def _content(report: Report, output: Destination) -> str | bytes:
    if output.format == "csv":
        return as_csv(report.bonds(), printable if output.on_screen else str)
    if output.format == "json":
        return as_json(report)
    if output.format == "xlsx":
        from bondgrid.books.outputs.workbook import as_workbook

        content, notes = as_workbook(report)
        tell_notes(notes)
        return content
    from bondgrid.books.outputs.terminal import as_text

    return as_text(report)


def _write(report: Report, output: Destination, summary: Destination | None) -> None:
    """Write the results. A CSV file holds one table, so the issuers' goes elsewhere."""
    content = _content(report, output)
    if summary and report.has_summary:
        with summary.writing(as_csv(report.issuers())):  # If either fails, both files are kept.
            output.write(content)
        return
    output.write(content)
    if summary:
        needs = "--risk and a position" if report.book.command == "price" else "a position"
        tell("note", f"--summary is not written: totals need {needs} column")
    elif report.has_summary and output.format == "csv":
        from bondgrid.books.outputs.terminal import summary_text

        print(summary_text(report), end="", file=sys.stderr)


def tell(kind: str, message: str) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def tell_notes(notes: Iterable[Notice]) -> None:
    for note in notes:
        tell("note", as_flags(note.template))


def _tell_faults(report: Report) -> None:
    """Print each fault once. Of those in one column, a few stand for the rest."""
    columns: dict[object, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for row in report.book.rows:
        faults = row.error.faults if row.error else ()
        for fault, message in zip(faults, report.naming.faults(row.error), strict=True):
            columns[fault.field or message][message].append(row.number)
    for messages in columns.values():
        alike = list(messages.items())
        for message, numbers in alike[:_MOST_OF_A_KIND]:
            tell("error", f"{report.place(numbers)}, {message}")
        if rest := sorted(number for _, others in alike[_MOST_OF_A_KIND:] for number in others):
            message = "The like. An --output file has each row's error in full."
            tell("error", f"{report.place(rest)}: {message}")


def _tell_warnings(report: Report) -> None:
    """Print each warning once. Of those with one code and field, a few stand for the rest."""
    kinds: dict[object, list[tuple[Notice, Sequence[int]]]] = defaultdict(list)
    for notice, numbers in report.row_notices().items():
        kinds[notice.code, report.naming.field(notice.field)].append((notice, numbers))
    for alike in kinds.values():
        for notice, shown in alike[:_MOST_OF_A_KIND]:
            message = report.naming.message(notice.template)
            tell("warning", f"{report.place(shown, notice)}: {message}")
        if rest := sorted(number for _, others in alike[_MOST_OF_A_KIND:] for number in others):
            message = "The like. An --output file has each row's warnings in full."
            tell("warning", f"{report.place(rest)}: {message}")
