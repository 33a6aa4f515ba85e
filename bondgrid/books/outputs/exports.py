"""Results as CSV or JSON, for spreadsheets and programs."""

import csv
import io
import json
import re
from collections.abc import Callable
from datetime import date
from functools import cache

from bondgrid.books.book import Book, Entry, Values
from bondgrid.books.outputs.figures import FORMAT_VERSION
from bondgrid.books.outputs.tables import Report, Table

# A spreadsheet that splits on semicolons or tabs starts new cells inside ours.
_FORMULA_START = re.compile(
    r"""(?:^|(?<=[;\t\r\n]))(?=[\s"\0]{0,99}[-+=@\uff0b\uff0d\uff1d\uff20])"""
)
_SIGNED_NUMBER = re.compile(r"[-+][.,]?\d[\d.,]*(?:[eE][-+]?\d+)?(?: ?%)?", re.ASCII)


def as_csv(table: Table, clean: Callable[[str], str] = str) -> str:
    """`clean` is applied to every piece of text."""

    @cache  # Columns repeat their cells.
    def as_text(cell: str | bool) -> str:
        return _inert(clean(cell)) if isinstance(cell, str) else str(cell).lower()

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(map(as_text, table.header))
    writer.writerows(
        [as_text(cell) if isinstance(cell, (str, bool)) else cell for cell in row]
        for row in table.rows
    )
    return text.getvalue()


def _inert(cell: str) -> str:
    """Text that a spreadsheet will not run: an apostrophe goes before what looks like a formula."""
    return cell if _SIGNED_NUMBER.fullmatch(cell) else _FORMULA_START.sub("'", cell)


def as_json(report: Report) -> str:
    book, keys = report.book, _distinct(report.book.header)
    document: Values = {
        "format_version": FORMAT_VERSION,
        "results": [_result(book, entry, keys) for entry in book.entries],
    }
    if report.has_summary:
        document["issuers"] = [dict(row) for row in report.issuer_figures]
        document["totals"] = report.book_figures
    for row, issuer in zip(document.get("issuers", ()), book.issuers, strict=False):
        if issuer.fit:
            row |= issuer.fit.model_dump(mode="json", include={"model", "state"})
        row["warnings"] = issuer.warnings
    return json.dumps(document, indent=2, default=date.isoformat) + "\n"


def _result(book: Book, entry: Entry, keys: list[str]) -> Values:
    """As an item of /price/batch, with its place and, from a portfolio, its cells."""
    result: Values = {book.counts: entry.number}
    if keys:
        result["columns"] = dict(zip(keys, entry.cells, strict=True))
    if entry.problem is None:
        return result | entry.sections
    detail = " | ".join(book.faults(entry))
    return result | {"error": entry.problem.model_dump(mode="json") | {"detail": detail}}


def _distinct(header: list[str]) -> list[str]:
    """An object cannot repeat a key, so a second `note` is `note_2`."""
    keys, names, counts = [], set(header), dict[str, int]()
    for name in header:
        count = counts.get(name, 0) + 1
        while count > 1 and f"{name}_{count}" in names:
            count += 1
        counts[name] = count
        keys.append(f"{name}_{count}" if count > 1 else name)
    return keys
