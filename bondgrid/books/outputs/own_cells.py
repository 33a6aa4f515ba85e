"""Gives a CSV file's own cells the types that a spreadsheet needs to sum and sort them."""

import re
from collections.abc import Iterable, Sequence

from bondgrid.books.book import Book
from bondgrid.books.inputs import spellings
from bondgrid.books.inputs.columns import COLUMNS
from bondgrid.books.inputs.stored import StoredDate, StoredNumber

_CODE_HEADING = re.compile(r"cusip|sedol|isin|wkn|ticker|code|account|(\b|_)(id|no|ref)\b|ident")
# A number would lose its leading zeros or its sixteenth digit, and 12345E10 is a CUSIP.
_CODE = re.compile(r"0\d|\+|\d{16}|\d{2,}e\d")
_LONGEST_VALUE = 40


def typed_columns(book: Book) -> list[dict[str, str]]:
    """Return, for each of the file's columns, the number or the date that each text stands for."""
    kinds = {position: COLUMNS[name].kind for name, position in book.positions.items()}
    columns: list[dict[str, str]] = []
    for position, heading in enumerate(book.header):
        cells = (row.cells[position] for row in book.rows)
        texts = {
            cell: spellings.plain(cell)
            for cell in cells
            if type(cell) is str and len(cell) <= _LONGEST_VALUE and re.search(r"\d", cell)
        }
        kind = kinds.get(position)
        if dates := book.dates.get(position):
            columns.append({text: StoredDate(day) for text, day in dates.items()})
        elif kind == "text" or (kind is None and _CODE_HEADING.search(heading.casefold())):
            columns.append({})
        else:
            columns.append(_numbers(texts, book, is_input=kind is not None) or _dates(texts))
    return columns


def _numbers(texts: dict[str, str], book: Book, *, is_input: bool) -> dict[str, str]:
    if not is_input and any(map(_CODE.match, texts.values())):
        return {}
    readings = {
        cell: spellings.number_readings(text.removesuffix("%").rstrip(), money=True)
        for cell, text in texts.items()
    }
    if not is_input and not all(readings.values()):
        return {}
    marks = spellings.DECIMAL_MARKS[:: -1 if book.has_decimal_comma else 1]
    mark = next(iter(_common(marks, filter(None, readings.values()))), marks[0])
    return {
        cell: StoredNumber(f"{found[mark]:.15g}" + "%" * cell.endswith("%"))
        for cell, found in readings.items()
        if mark in found
    }


def _dates(texts: dict[str, str]) -> dict[str, str]:
    """Return the dates of a column that can be read in only one way."""
    if not all(re.search(r"\d{4}", text) for text in texts.values()):
        return {}
    readings = [spellings.date_readings(text, earliest_year=2000) for text in texts.values()]
    orders = _common(spellings.DATE_ORDERS, readings)
    if len({tuple(each[order] for each in readings) for order in orders}) != 1:
        return {}
    pairs = zip(texts, readings, strict=True)
    return {cell: StoredDate(each[orders[0]]) for cell, each in pairs if ":" not in cell}


def _common(options: Sequence[str], readings: Iterable[Iterable[str]]) -> list[str]:
    return sorted(set(options).intersection(*readings), key=options.index)
