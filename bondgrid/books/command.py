"""The arguments of `bondgrid price`, `quote` and `fit`."""

import argparse
from itertools import pairwise
from pathlib import Path

from bondgrid.books.inputs.columns import COLUMNS, Column, simplified
from bondgrid.books.inputs.needs import Needs
from bondgrid.books.inputs.spellings import DATE_ORDERS, DECIMAL_MARKS, tenor_years

COMMANDS = {
    "price": "price a portfolio or a JSON request under the model",
    "quote": "give each bond's yields, spreads and DV01 at its own price",
    "fit": "fit each issuer's default curve, and find its rich and cheap bonds",
}

_MOST_PIECE_ENDS = 19


def add_arguments(parser: argparse.ArgumentParser, command: str = "price") -> None:
    parser.set_defaults(command=command, risk=False, threads=None)
    add = parser.add_argument
    kinds = "CSV, .xlsx or JSON" if command == "price" else "CSV or .xlsx"
    add("file", type=Path, metavar="FILE", help=f"the bonds, as {kinds}; - for stdin")
    add("--curve", type=Path, metavar="FILE", help="the riskless curve, or a history of it")
    add("-o", "--output", type=Path, metavar="FILE", help="where to write (default: stdout)")
    add(
        "--format",
        choices=("table", "csv", "json", "xlsx"),
        help="default: by the output's extension, or a table on stdout",
    )
    add("--summary", type=Path, metavar="FILE", help="also write a CSV with a row for each issuer")
    if command != "quote":
        add("--risk", action="store_true", help="add DV01s, jump to default and sensitivities")
        add("--threads", type=_count, metavar="N", help="solves at once (default: one a core)")
    if command == "fit":
        add(
            "--hazard-until",
            type=_piece_ends,
            metavar="YEARS",
            help="fit by least squares, with the hazard stepping at these, as in 3,7; or flat",
        )
    _add_reading_flags(parser)

    add = parser.add_argument_group(
        "inputs of a portfolio",
        "Each flag fills the column of the same name wherever that is absent or empty.",
    ).add_argument
    # One set of flags serves all three commands. Those that this one does not read get a note.
    read = Needs(command, risk=True).columns
    for column in COLUMNS.values():
        meaning = column.help if column in read else argparse.SUPPRESS
        add(column.flag, metavar="DATE" if "date" in column.kind else "X", help=meaning)


def _add_reading_flags(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("for a file that does not say how to read it").add_argument
    add(
        "--column",
        type=_renaming,
        action="append",
        default=[],
        metavar="NAME=HEADER",
        help="read the column HEADER as the input NAME; with no HEADER, read none",
    )
    add(
        "--percent",
        type=_rate_column,
        action="append",
        default=[],
        metavar="NAME",
        help="that input's column holds percentages with no %% sign",
    )
    add("--curve-kind", choices=("par", "zero"), help="par yields, or continuous zero rates")
    add("--curve-unit", choices=("percent", "decimal"), help="of a curve's rates")
    add(
        "--curve-frequency",
        type=int,
        choices=(1, 2, 3, 4, 6, 12),
        help="coupons a year of par yields (default: 2)",
    )
    add("--sheet", metavar="NAME", help="the worksheet that has the bonds")
    add("--curve-sheet", metavar="NAME", help="the worksheet that has the curve")
    add("--date-order", choices=DATE_ORDERS, help="of a date such as 03/04/2031")
    add("--decimal-mark", choices=DECIMAL_MARKS, help="of an amount such as 1.234")
    add("--encoding", type=_encoding, metavar="NAME", help="if not Unicode, such as cp1252")


def run(args: argparse.Namespace) -> int:
    """Exits 0 if all was answered, 1 if some rows failed, and 2 if nothing could be done."""
    from bondgrid.books.job import run_job  # Late, so that --help and serve do not wait for it.

    return run_job(args)


def _count(text: str) -> int:
    if not (text.isdecimal() and 1 <= int(text) <= 1024):
        raise argparse.ArgumentTypeError("must be a whole number from 1 to 1024")
    return int(text)


def _encoding(name: str) -> str:
    try:
        b"text".decode(name, "replace")
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError("must name a text encoding, such as cp1252") from None
    return name


def _column(name: str) -> Column:
    for column in COLUMNS.values():
        if simplified(name) in map(simplified, (column.name, *column.aliases)):
            return column
    raise argparse.ArgumentTypeError(f"{name!r} is not one of {', '.join(COLUMNS)}")


def _renaming(text: str) -> tuple[Column, str]:
    name, equals, header = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError("must be NAME=HEADER, as in issuer=Name")
    return _column(name), header.strip()


def _rate_column(name: str) -> Column:
    if (column := _column(name)).kind not in ("rate", "price"):
        raise argparse.ArgumentTypeError(f"{column.name} is not a rate or a price")
    return column


def _piece_ends(text: str) -> list[float]:
    parts = [] if text == "flat" else [part.strip().lower() for part in text.split(",")]
    ends = [tenor_years(part) or tenor_years(f"{part}y") or 0.0 for part in parts]
    if len(ends) > _MOST_PIECE_ENDS or any(end <= last for last, end in pairwise([0.0, *ends])):
        cure = f"must be up to {_MOST_PIECE_ENDS} rising years, such as 3,7, or the word flat"
        raise argparse.ArgumentTypeError(cure)
    return ends
