"""Declares the arguments of the commands on files, from the library's options."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any, cast

from bondgrid.books.inputs.columns import COLUMNS
from bondgrid.books.inputs.needs import Command, Needs
from bondgrid.books.options import FitOptions, Flag, flags_of

# These flags may be repeated, and each takes a pair such as its example.
_PAIRS = {"column": "issuer=Name", "curve_column": "GOV10=10Y"}
_LISTS = "percent", "tag", "with_"  # So may these, and each adds one item.


def add_arguments(parser: argparse.ArgumentParser, command: Command = "price") -> None:
    parser.set_defaults(command=command, cds=None)
    add = parser.add_argument
    kinds = "CSV, a workbook or JSON" if command == "price" else "CSV or a workbook"
    add("file", type=Path, metavar="FILE", help=f"the bonds, as {kinds}; - for stdin")
    add("--curve", type=Path, metavar="FILE", help="the riskless curve, or a history of it")
    if command == "stress":
        add(
            "--scenarios", type=Path, metavar="FILE", help="a row for each (default: standard ones)"
        )
        add("--spread-history", type=Path, metavar="FILE", help="each day's spreads, by tag")
    if command in ("fit", "stress"):
        add("--cds", type=Path, metavar="FILE", help="fit issuers to these default swaps")
    add("-o", "--output", type=Path, metavar="FILE", help="where to write (default: stdout)")
    add(
        "--format",
        choices=("table", "csv", "json", "xlsx"),
        help="default: by the output's extension, or a table on stdout",
    )
    add("--summary", type=Path, metavar="FILE", help="also write a CSV with a row for each issuer")

    reading = parser.add_argument_group("for a file that does not say how to read it")
    for_reading = flags_of("quote").keys() - {"spread_compounding"}
    for name, (flag, choices) in flags_of(command).items():
        (reading if name in for_reading else parser).add_argument(
            "--" + name.rstrip("_").replace("_", "-"),
            dest=name,
            help=flag.help.replace("%", "%%"),
            **_parsing(name, flag, choices),
        )

    add = parser.add_argument_group(
        "inputs of a portfolio",
        "Each flag fills the column of the same name wherever that is absent or empty.",
    ).add_argument
    # One set of flags serves every command. Those that this one does not read get a note.
    read = Needs("fit" if command == "stress" else command, risk=True, smooth=True).columns
    for column in COLUMNS.values():
        meaning = column.help if column in read else argparse.SUPPRESS
        add(column.flag, metavar="DATE" if "date" in column.kind else "X", help=meaning)


def options_of(args: argparse.Namespace) -> FitOptions:
    """Return the flags that were given, as the library's keywords."""
    names = *flags_of(args.command), *COLUMNS
    options = {name: value for name in names if (value := getattr(args, name)) is not None}
    options |= {name: dict(options[name]) for name in _PAIRS if name in options}
    return cast(FitOptions, options)


def _parsing(name: str, flag: Flag, choices: tuple[object, ...]) -> dict[str, Any]:
    if choices == (False, True):
        return {"action": "store_true"}
    if flag.read is None:
        return {"choices": choices, "type": type(choices[0])}
    read: Callable[[Any], Any] = flag.read

    def parse(text: str) -> object:
        try:
            if name not in _PAIRS:
                return read(text)[0] if name in _LISTS else read(text)
            key, equals, header = text.partition("=")
            if not equals:
                raise ValueError(f"must be {flag.metavar}, as in {_PAIRS[name]}")
            return read({key: header}).popitem()
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    action = "append" if name in (*_PAIRS, *_LISTS) else "store"
    return {"type": parse, "metavar": flag.metavar, "action": action}
