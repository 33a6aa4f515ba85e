"""Holds what a workbook says of its cells besides their values, and applies their formats."""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from functools import lru_cache

from bondgrid.books.errors import cell_name, quoted
from bondgrid.books.inputs.stored import SCALED_NUMBERS, Grid, StoredNumber

PERCENT_FORMAT = "0%"

_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')  # A % in these is shown, and scales nothing.
_SCALING_COMMAS = re.compile(r"[0#?](,+)(?![0#?,])")
# A sheet is held as the whole rectangle from A1 to its last row and column. It may have so many
# cells, and so many times those of the rows and columns that are in use.
_SPARE_CELLS, _SPARE_FACTOR = 300_000, 3

Place = tuple[int, int]  # A row and a column, from 0.


class BadWorkbookError(Exception):
    """A workbook cannot be read. The message says what to do."""


@dataclass(slots=True)
class Layout:
    """Holds what calamine loses: it gives 5% as 0.05, and #N/A or a bare formula as empty.

    Under a heading of `Coupon (%)` the first would be misread, and the others would take a default.
    `merged` has the last row of each cell that spans several. Rows count from 0.
    """

    texts: dict[Place, str] = field(default_factory=dict)
    formats: dict[Place, str] = field(default_factory=dict)
    merged: dict[Place, int] = field(default_factory=dict)
    hidden_rows: set[int] = field(default_factory=set)

    def restore(self, grid: Grid) -> Grid:
        """Put the texts into the grid, and give its numbers their formats."""
        for (row, column), text in self.texts.items():
            grid.extend([] for _ in range(row + 1 - len(grid)))
            grid[row].extend([""] * (column + 1 - len(grid[row])))
            grid[row][column] = text
        for (row, column), code in self.formats.items():
            grid[row][column] = _formatted(grid[row][column], code)
        return grid

    def fill_merged(self, grid: Grid, header: int) -> None:
        """Give each row under the header the value of any cell that spans it."""
        for (first, column), last in self.merged.items():
            if header < first < len(grid) and column < len(grid[first]):
                for cells in filter(any, grid[first + 1 : last + 1]):
                    cells.extend([""] * (column + 1 - len(cells)))
                    cells[column] = grid[first][column]


@lru_cache(maxsize=256)
def telling_part(code: str) -> str:
    """Return what a number format does to a value's meaning: "%", scaling commas, zeros or ""."""
    code = _LITERAL.sub("", code).partition(";")[0]
    if "%" in code or code == "Percent":
        return "%"
    if commas := _SCALING_COMMAS.search(code):
        return commas[1]
    return code if len(code) > 1 and not code.strip("0") else ""


def _formatted(text: str, code: str) -> str:
    if not isinstance(text, StoredNumber) or not (part := telling_part(code)):
        return text
    if part == "%":
        return StoredNumber(f"{Decimal(text).scaleb(2):f}%")
    if part.startswith(","):
        return SCALED_NUMBERS.get(3 * len(part), StoredNumber)(text)
    return text.zfill(len(part)) if text.isdecimal() else text  # It is a code, such as a CUSIP.


def check_extent(sheet: str, places: list[Place]) -> None:
    """Refuse a sheet that a stray cell makes vast."""
    rows, columns = {row for row, _ in places}, {column for _, column in places}
    height, width = max(rows, default=0) + 1, max(columns, default=0) + 1
    if height * width <= _SPARE_CELLS + _SPARE_FACTOR * len(rows) * len(columns):
        return
    too_tall = height / len(rows) > width / len(columns)
    place = max(places) if too_tall else max(places, key=lambda each: each[1])
    raise BadWorkbookError(
        f"has a cell at {cell_name(*place)} of sheet {quoted(sheet)}, far from the "
        "others: delete it, or choose another sheet with <--sheet> or <--curve-sheet>"
    )
