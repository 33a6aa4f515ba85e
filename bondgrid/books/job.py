"""One run of a command: read, answer, write and report."""

import sys
from argparse import Namespace

from bondgrid.books.book import Book
from bondgrid.books.errors import UnusableFileError, listed
from bondgrid.books.outputs.exports import as_csv, as_json
from bondgrid.books.outputs.files import Destination, destination
from bondgrid.books.outputs.messages import printable, tell, tell_errors, tell_warnings
from bondgrid.books.outputs.tables import Report
from bondgrid.books.positions import add_position_figures, is_in_totals
from bondgrid.books.reading import read_book

_VERBS = {"price": "priced", "quote": "quoted", "fit": "fitted"}


def run_job(args: Namespace) -> int:
    try:
        output, summary = _destinations(args)
        book = read_book(args)
        _answer(book, args, output.format)
        report = Report(book, args.command, args.risk)
        _write(report, output, summary)
    except UnusableFileError as error:
        tell("error", str(error))
        return 2
    tell_warnings(book)
    if report.has_positions and (lines := [e.number for e in book.entries if not is_in_totals(e)]):
        message = "The totals leave out what failed, has no position or has an empty figure."
        tell("warning", f"{book.name}, {listed(book.counts, lines)}: {message}")
    tell_errors(book, _VERBS[args.command])
    return 1 if any(entry.problem for entry in book.entries) else 0


def _destinations(args: Namespace) -> tuple[Destination, Destination | None]:
    inputs = args.file, args.curve
    output = destination(args.output, args.format, "--output", inputs)
    if args.summary is None:
        return output, None
    if args.summary.suffix.lower() != ".csv":
        raise UnusableFileError(f"{args.summary}: --summary writes CSV, so end its name in .csv")
    summary = destination(args.summary, "csv", "--summary", inputs)
    if output.path and output.path.resolve() == args.summary.resolve():
        raise UnusableFileError(f"{args.summary}: is the --output too: choose another --summary")
    return output, summary


def _answer(book: Book, args: Namespace, output_format: str) -> None:
    if args.command == "quote":
        from bondgrid.books.quoting import quote_book

        quote_book(book, with_cash_flows=output_format == "json")
    elif args.command == "fit":
        from bondgrid.books.fitting import fit_book

        fit_book(book, args.threads, args.hazard_until, risk=args.risk)
    else:
        from bondgrid.books.solving import price_book

        price_book(book, args.threads, risk=args.risk)
    for entry in book.sound:
        add_position_figures(entry)


def _written(report: Report, output: Destination) -> str | bytes:
    if output.format == "csv":
        return as_csv(report.bonds(), printable if output.on_screen else str)
    if output.format == "json":
        return as_json(report)
    if output.format == "xlsx":
        from bondgrid.books.outputs.workbook import as_workbook

        return as_workbook(report)
    from bondgrid.books.outputs.terminal import as_text

    return as_text(report)


def _write(report: Report, output: Destination, summary: Destination | None) -> None:
    """A CSV file holds one table, so the issuers' goes to a file of its own, or is shown."""
    content = _written(report, output)
    if summary and report.has_summary:
        with summary.writing(as_csv(report.issuers())):  # If either fails, both files are kept.
            output.write(content)
        return
    output.write(content)
    if summary:
        needs = "--risk and a position" if report.command == "price" else "a position"
        tell("note", f"--summary is not written: totals need {needs} column")
    elif report.has_summary and output.format == "csv":
        from bondgrid.books.outputs.terminal import summary_text

        print(summary_text(report), end="", file=sys.stderr)
