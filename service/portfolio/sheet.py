"""The header and rows of a delimited file, found under any title and between any blank rows."""

import csv
import io
import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

from service.portfolio.columns import Column, simplified
from service.portfolio.errors import quoted
from service.portfolio.lookalikes import resembled
from service.portfolio.source import Source

_DELIMITERS = ",;\t|"
_LATEST_HEADER_LINE = 100
_TOTALS = ("total", "totals", "subtotal", "grandtotal", "sum")
# As in "Coupon (%)" or "hazard_bp": the unit of the numbers below.
_UNIT = re.compile(r"(?:[\s_(\[]+(?:in\s+)?(?:(%|pct|percent)|(bps?))[)\]]?|(%))\s*$", re.I)


@dataclass(frozen=True, slots=True)
class Row:
    """`line` is where the row starts in the file, from 1."""

    line: int
    cells: list[str]

    def at(self, position: int) -> str:
        return self.cells[position] if position < len(self.cells) else ""


@dataclass(frozen=True, slots=True)
class Heading:
    """Where a known column is, what the file calls it, and the unit that its name gives."""

    position: int
    text: str
    unit: str


@dataclass(frozen=True, slots=True)
class Sheet:
    source: Source
    header: Row
    headings: dict[Column, Heading]
    rows: list[Row]

    def shape_fault(self, row: Row) -> str | None:
        """Why the row's cells cannot be matched to the header, if they cannot."""
        found, expected = len(row.cells), len(self.header.cells)
        if any(row.cells[expected:]):
            return (
                f"has {found} cells, but the header has {expected}: "
                "put quotes around any cell that holds the separator"
            )
        return None


def read_sheet(source: Source, columns: Sequence[Column]) -> Sheet:
    lines = list(io.StringIO(source.text, newline=""))
    start, delimiter = _find_header(source, lines, columns)
    header, *rows = _rows(source, lines, start, delimiter)
    while not header.cells[-1] and not any(row.at(len(header.cells) - 1) for row in rows):
        header.cells.pop()
    headings = _headings(source, header, columns)

    footer = _footer_line(rows)
    kept = []
    for row in rows:
        if not any(row.cells) or row.cells[: len(header.cells)] == header.cells:
            continue
        if row.line >= footer or _is_comment(row) or _is_total(row, headings):
            text = quoted(next(filter(None, row.cells)))
            source.note(row.line, f"skipped {text} as a remark or a total")
        else:
            kept.append(row)
    if not kept:
        raise source.unusable("has a header but no rows under it")
    sheet = Sheet(source, header, headings, kept)
    _note_lookalikes(sheet, [column for column in columns if column not in headings])
    return sheet


def _note_lookalikes(sheet: Sheet, absent: list[Column]) -> None:
    """An input under another name would otherwise pass as the user's own, and change the price."""
    taken = {heading.position for heading in sheet.headings.values()}
    for position, text in enumerate(sheet.header.cells):
        cells = (row.at(position) for row in sheet.rows)
        if position not in taken and (column := resembled(text, cells, absent)):
            message = (
                f"column {quoted(text)} is kept but not used: if it is {column.name}, name it so"
            )
            sheet.source.note(sheet.header.line, message)


def _footer_line(rows: list[Row]) -> float:
    """Where the closing remarks start: lines of one piece of text each, under a blank line."""
    footer = math.inf
    for row in reversed(rows):
        filled = [cell for cell in row.cells if cell]
        if not filled:
            footer = row.line
        elif len(filled) > 1 or filled[0][0].isdigit():
            break
    return footer


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "```")) and not any(row.cells[1:])


def _is_total(row: Row, headings: dict[Column, Heading]) -> bool:
    # An issuer can be called Total too, but its bonds have dates.
    dates = (row.at(h.position) for column, h in headings.items() if column.kind.endswith("date"))
    return simplified(row.cells[0]) in _TOTALS and not any(dates)


def _find_header(source: Source, lines: list[str], columns: Sequence[Column]) -> tuple[int, str]:
    """The line and the delimiter that name the most known columns."""
    known = {simplified(name) for column in columns for name in (column.name, *column.aliases)}
    best, most = None, 0
    for index, line in enumerate(islice(lines, _LATEST_HEADER_LINE)):
        for delimiter in _DELIMITERS:
            names = {
                simplified(_UNIT.sub("", cell[:100].strip('"\r\n ')))
                for cell in line.split(delimiter)
            }
            if (count := len(names & known)) > most:
                best, most = (index, delimiter), count
    if best is None:
        needed = ", ".join(column.name for column in columns if column.required)
        raise source.unusable(f"has no header row. It needs columns named {needed}")
    return best


def _rows(source: Source, lines: list[str], start: int, delimiter: str) -> Iterator[Row]:
    # Strict, since otherwise a quote that is never closed swallows the rows after it.
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    line = start + 1
    try:
        for cells in reader:
            yield Row(line, [cell.strip() for cell in cells])
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise source.unusable(
            f"cannot be split into cells ({error}): a cell that starts with a quote must end "
            "with one, and a quote inside it is written twice",
            line,
        ) from None


def _headings(source: Source, header: Row, columns: Sequence[Column]) -> dict[Column, Heading]:
    headings = {}
    for column in columns:
        # An alias counts only where the column's own name is absent: otherwise it is the user's.
        for name in (column.name, *column.aliases):
            found = list(_headings_named(name, header, with_unit=column.kind == "rate"))
            if len(found) > 1:
                places = " and ".join(str(heading.position + 1) for heading in found)
                message = f"columns {places} both give {column.name}: rename or remove one"
                raise source.unusable(message, header.line)
            if found:
                headings[column] = found[0]
                break
    return headings


def _headings_named(name: str, header: Row, *, with_unit: bool) -> Iterator[Heading]:
    for position, text in enumerate(header.cells):
        unit = _UNIT.search(text[:100])
        if unit and with_unit and simplified(text[: unit.start()]) == simplified(name):
            yield Heading(position, text, "bp" if unit[2] else "%")
        elif simplified(text) == simplified(name) and "%" not in text:
            yield Heading(position, text, "")
