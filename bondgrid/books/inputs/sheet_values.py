"""Reads the inputs in the rows of one sheet, by that sheet's own conventions."""

from collections.abc import Mapping
from datetime import date
from itertools import product
from typing import Any

from bondgrid.books.errors import BadCellError, UnusableFileError
from bondgrid.books.inputs.amounts import Amounts
from bondgrid.books.inputs.cells import CellReader, Hints
from bondgrid.books.inputs.columns import OPTIONS, Column
from bondgrid.books.inputs.headings import Heading
from bondgrid.books.inputs.sheet import Row, Sheet
from bondgrid.books.inputs.spellings import numbered_day
from bondgrid.books.inputs.stored import DAY_ZERO, StoredDate

# What data vendors write where a bond has no call, put or figure.
_NONE = frozenset(("n/a", "na", "n.a.", "none", "nc", "#n/a n/a", "#n/a field not applicable"))

Values = dict[str, Any]
Faults = dict[str, str]


class SheetValues:
    """Gives each row's values and faults, by the names of their columns."""

    def __init__(
        self, sheet: Sheet, headings: Mapping[Column, Heading], hints: Hints, amounts: Amounts
    ) -> None:
        _date_days_from_1904(sheet, headings)
        self._amounts, self.cells = amounts, CellReader(sheet.source, hints)
        self.cells.observe(sheet, headings)
        # Columns repeat their cells, so each keeps the values that it has read.
        self._columns = [
            (column, heading.position, dict[tuple[str, type], Any]())
            for column, heading in headings.items()
        ]

    def read(self, row: Row, cells: list[str]) -> tuple[Values, Faults]:
        """Read a row, whose `cells` are as many as the header's."""
        values, faults = {}, {}
        for column, position, known in self._columns:
            if (key := (text := cells[position], type(text))) in known:
                values[column.name] = known[key]
            elif text and row.at(position):
                try:
                    values[column.name] = known[key] = self.cells.read(column, text, row.line)
                except BadCellError as error:
                    if not ((column.optional or column in OPTIONS) and text.casefold() in _NONE):
                        faults[column.name] = str(error)
                except UnusableFileError as error:
                    if not column.optional:
                        raise
                    faults[column.name] = error.template
        self._amounts.rescale(values)
        return values, faults

    def dates(self) -> dict[int, dict[str, date]]:
        """Return what each text of a column of dates was read as, by the column's place."""
        return {
            position: {text: day for (text, _), day in known.items()}
            for column, position, known in self._columns
            if column.kind.endswith("date")
        }


def _date_days_from_1904(sheet: Sheet, headings: Mapping[Column, Heading]) -> None:
    """Write such counts of days as dates, or any other workbook would show them four years off."""
    if sheet.source.day_zero == DAY_ZERO:
        return
    places = {h.position for column, h in headings.items() if column.kind.endswith("date")}
    places |= {k for k, text in enumerate(sheet.header.cells) if "date" in text.casefold()}
    for row, place in product(sheet.rows, places):
        if day := numbered_day(row.at(place), sheet.source.day_zero):
            row.cells[place] = StoredDate(day)
