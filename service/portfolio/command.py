"""The arguments of `bondgrid price`."""

import argparse
from pathlib import Path

from service.portfolio.columns import PORTFOLIO_COLUMNS
from service.portfolio.spellings import DATE_ORDERS, DECIMAL_MARKS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help="a JSON request or a CSV portfolio; - for stdin")
    add("--curve", type=Path, metavar="FILE", help="a CSV of time and zero_rate, for a portfolio")
    add("-o", "--output", type=Path, metavar="FILE", help="where to write (default: stdout)")
    add(
        "--format",
        choices=("table", "csv", "json"),
        help="default: by the output's extension, or a table on stdout",
    )
    add("--threads", type=_count, metavar="N", help="solves at once (default: one a core)")

    add = parser.add_argument_group("for a file that could be read in two ways").add_argument
    add("--date-order", choices=DATE_ORDERS, help="of a date such as 03/04/2031")
    add("--decimal-mark", choices=DECIMAL_MARKS, help="of an amount such as 1.234")
    add("--encoding", type=_encoding, metavar="NAME", help="if not Unicode, such as cp1252")

    add = parser.add_argument_group(
        "inputs of a portfolio",
        "Each flag fills the column of the same name wherever that is absent or empty.",
    ).add_argument
    for column in PORTFOLIO_COLUMNS:
        add(column.flag, metavar="DATE" if "date" in column.kind else "X", help=column.help)


def run(args: argparse.Namespace) -> int:
    """Exits 0 if all was priced, 1 if some rows failed, and 2 if nothing could be done."""
    # Imported late, so that --help and the other commands do not wait for the solver.
    from service.portfolio.job import price_file

    return price_file(args)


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
