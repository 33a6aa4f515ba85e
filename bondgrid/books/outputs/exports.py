"""Writes results as CSV or JSON, for spreadsheets and programs."""

import json
import re
from collections.abc import Callable, Iterable, Sequence
from datetime import date
from functools import lru_cache
from itertools import islice
from typing import Any

from pydantic_core import to_json

from bondgrid.books.book import Holding, Issuer
from bondgrid.books.inputs.stored import SCALED_NUMBERS
from bondgrid.books.inputs.units import split_unit
from bondgrid.books.naming import Naming, as_flags
from bondgrid.books.outputs.columns import Figures, default_probability
from bondgrid.books.outputs.figures import BY_COMMAND, FORMAT_VERSION, SMOOTH_FIGURES
from bondgrid.books.outputs.tables import Report, Table
from bondgrid.contract.dated import FixedRateBond
from bondgrid.instruments import DatedBond
from solver.basics import Notice

# A spreadsheet that splits on semicolons or tabs starts new cells inside ours.
_FORMULA_START = re.compile(
    r"""(?:^|(?<=[;\t\r\n]))(?=[\s"\0]{0,99}[-+=@\uff0b\uff0d\uff1d\uff20])"""
)
_FORMULA_SIGNS = frozenset("-+=@\uff0b\uff0d\uff1d\uff20")
_NOT_TEXT = frozenset((float, int, type(None)))
# JSON has its own way to write exponents, numbers below 1e-4, NaN and infinity.
_UNLIKE_REPR = "e", ",0.0000", "-0.0000", "N", "I"
_ROWS_AT_ONCE = 250
_NEEDS_QUOTES = re.compile(r'[,"\r\n]')
_SIGNED_NUMBER = re.compile(r"[-+][.,]?\d[\d.,]*(?:[eE][-+]?\d+)?(?: ?%)?", re.ASCII)


def as_csv(table: Table, clean: Callable[[str], str] = str) -> str:
    """Write a table as CSV, with `clean` applied to every piece of text.

    It works by column, which takes half as long as `csv.writer` does to write the same file.
    """

    @lru_cache(maxsize=None, typed=True)  # Columns repeat their cells.
    def as_text(cell: object) -> str:
        text = _inert(clean(cell)) if isinstance(cell, str) else str(cell).lower()
        return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text

    def as_texts(column: Sequence[object]) -> Iterable[str]:
        types = set(map(type, column))
        if types == {str}:
            return map(as_text, column)
        if types <= _NOT_TEXT:
            return _as_decimals(column)
        return [_as_decimal(cell) if type(cell) in _NOT_TEXT else as_text(cell) for cell in column]

    lines, rows = [",".join(map(as_text, table.header))], iter(table.rows)
    while batch := list(islice(rows, _ROWS_AT_ONCE)):
        columns = map(_in_unit_of, table.header, zip(*batch, strict=True))
        lines += map(",".join, zip(*map(as_texts, columns), strict=True))
    return "\r\n".join([*lines, ""])


def _in_unit_of(heading: str, column: Sequence[object]) -> Sequence[object]:
    """Return as shown the numbers that a format, which CSV loses, put in the heading's unit."""
    if not (power := split_unit(heading)[1].power):
        return column
    scaled = SCALED_NUMBERS.get(power)
    return [float(str(cell)) / 10**power if type(cell) is scaled else cell for cell in column]


def _as_decimal(number: object) -> str:
    return "" if number is None else repr(number)


def _as_decimals(numbers: Sequence[object]) -> Iterable[str]:
    """Write numbers as `_as_decimal` does, and most of them several times as fast."""
    text = "," + to_json(numbers).decode()[1:-1]
    if any(mark in text for mark in _UNLIKE_REPR):
        return map(_as_decimal, numbers)
    return text[1:].replace("null", "").split(",")


def _inert(cell: str) -> str:
    """Put an apostrophe before whatever a spreadsheet would run as a formula."""
    if _FORMULA_SIGNS.isdisjoint(cell):
        return cell
    return cell if _SIGNED_NUMBER.fullmatch(cell) else _FORMULA_START.sub("'", cell)


def as_json(report: Report) -> str:
    book, keys = report.book, distinct(report.book.header)
    document: Figures = {
        "format_version": FORMAT_VERSION,
        "results": [_item(report, *each, keys) for each in report.rows.values()],
    }
    if report.has_summary:
        document["issuers"] = [dict(row) for row in report.issuer_figures]
        document["totals"] = report.book_figures
    for row, issuer in zip(document.get("issuers", ()), book.issuers, strict=False):
        row |= _fitted(issuer)
        if issuer.other_ranks:
            row["other_ranks"] = [{"issuer": r.name} | _fitted(r) for r in issuer.other_ranks]
    return json.dumps(document, indent=2, default=date.isoformat) + "\n"


def _fitted(issuer: Issuer) -> Figures:
    fit = issuer.fit.model_dump(mode="json", include={"model", "state"}) if issuer.fit else {}
    return fit | _warnings(issuer.notices)


def _item(report: Report, row: Holding, figures: Figures, keys: list[str]) -> Figures:
    """Return a row as an item of /price/batch, with its place and, from a portfolio, its cells."""
    book = report.book
    item: Figures = {book.counts: row.number}
    if keys:
        item["columns"] = dict(zip(keys, row.cells, strict=True))
    if row.error:
        problem = row.error.problem.model_dump(mode="json")
        for fault in problem.get("errors", ()):
            fault["msg"] = as_flags(fault["msg"])
        return item | {"error": problem | {"detail": " | ".join(report.naming.faults(row.error))}}
    if book.command == "price" and row.reply:
        item["result"] = row.reply.model_dump(mode="json")
    else:
        names = *BY_COMMAND[book.command], *(SMOOTH_FIGURES if book.smooth else ())
        item["result"] = {name: figures[name] for name in names}
        if book.command == "quote" and row.bond:
            item["result"]["cash_flows"] = _cash_flows(row, row.bond)
            if figures["discount_margin"] is not None:
                item["result"]["discount_margin"] = figures["discount_margin"]
        item["result"] |= _warnings(row.notices)
    if row.risk:
        risk = row.risk.model_dump(mode="json", exclude={"result", "default_probabilities"})
        item["risk"] = risk | {"default_probability": default_probability(row.risk)}
    if held := [name for name in figures if name in report.position_names]:
        item["position"] = {name.removeprefix("position_"): figures[name] for name in held}
    return item


def _warnings(notices: Iterable[Notice]) -> Figures:
    """Return `warnings` and `notices` as a reply has them, with the paths of a request."""
    word = Naming(origins=None).message
    records = [{"code": n.code, "field": n.field, "message": word(n.template)} for n in notices]
    return {"warnings": [record["message"] for record in records], "notices": records}


def distinct(header: Sequence[str]) -> list[str]:
    """Rename repeated columns, so that a second `note` is `note_2`."""
    keys, names, counts = [], set(header), dict[str, int]()
    for name in header:
        count = counts.get(name, 0) + 1
        while count > 1 and f"{name}_{count}" in names:
            count += 1
        counts[name] = count
        keys.append(f"{name}_{count}" if count > 1 else name)
    return keys


def _cash_flows(row: Holding, terms: FixedRateBond) -> list[dict[str, Any]]:
    dated = DatedBond(terms)
    if dated.floats:
        from bondgrid.books.models import index_rates
        from bondgrid.curves.riskless import Riskless

        if given := index_rates(row, row.inputs):
            dated = dated.projected(Riskless.of(given["rates"], given["short_rate"]))
    return [payment._asdict() for payment in dated.cash_flows()]
