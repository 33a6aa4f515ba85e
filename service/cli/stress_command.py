"""Runs `bondgrid stress`, and writes and prints what the library returns."""

import sys
from argparse import Namespace
from typing import cast

from bondgrid.books.errors import UnusableFileError, printable
from bondgrid.books.naming import as_flags
from bondgrid.books.options import StressOptions
from bondgrid.books.outputs.exports import as_csv
from bondgrid.books.reading import read_book, with_swaps
from bondgrid.books.stress import formats
from bondgrid.books.stress.report import StressReport
from bondgrid.books.stress.stressing import stressed
from service.cli.book_arguments import options_of
from service.cli.book_command import conclude, destinations, give_up, tell, tell_notes
from service.cli.files import Destination


def run(args: Namespace) -> int:
    """Return 0 if every row was revalued, 1 if some failed, and 2 if nothing could be done."""
    options = cast(StressOptions, options_of(args))
    try:
        output, summary = destinations(args, args.scenarios, args.spread_history, args.cds)
        book = read_book("fit" if args.fit else "stress", args.file, args.curve, options)
        book = with_swaps(book, args.cds, options)
        tell_notes(book.notes)
        stress = stressed(book, args.scenarios, args.spread_history, options, progress=True)
        tell_notes(stress.book.notes[len(book.notes) :])
        report = StressReport(stress.book, stress=stress)
        _write(report, output, summary)
    except UnusableFileError as error:
        return give_up(error, args)
    for warning in stress.warnings:
        tell("warning", as_flags(warning.template))
    return conclude(report, args)


def _content(report: StressReport, output: Destination) -> str | bytes:
    if output.format == "csv":
        table = report.cells() if report.has_cells else report.table(report.scenario_figures)
        return as_csv(table, printable if output.on_screen else str)
    if output.format == "xlsx":
        content, notes = formats.as_workbook(report)
        tell_notes(notes)
        return content
    return formats.as_json(report) if output.format == "json" else formats.as_text(report)


def _write(report: StressReport, output: Destination, summary: Destination | None) -> None:
    content = _content(report, output)
    if summary:
        with summary.writing(as_csv(report.issuers())):  # If either fails, both files are kept.
            output.write(content)
    else:
        output.write(content)
    if output.format == "csv":  # It holds one table, and the tail is not in it.
        print(formats.summary_text(report), end="", file=sys.stderr)
