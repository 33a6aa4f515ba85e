"""Reads the cells of an .xlsx workbook, as its user sees them."""

import io
import re
from collections.abc import Iterator
from datetime import date
from decimal import Decimal
from pathlib import PurePosixPath
from xml.etree import ElementTree
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bondgrid.books.errors import cell_name, quoted
from bondgrid.books.inputs.stored import DAY_ZERO, DAY_ZERO_1904, Grid, StoredDate, StoredNumber

_PERCENT_FORMATS = {"9", "10"}  # The built-in 0% and 0.00%.
_LITERAL = re.compile(r'"[^"]*"|[\\_*].|\[[^]]*]')  # A % in these is shown, and scales nothing.
_ADDRESS = re.compile(r"([A-Z]+)(\d+)")
_UNCALCULATED = "#UNCALCULATED"
# calamine fills the whole rectangle from A1 to the last row and column. It may have so many cells,
# and so many times those of the rows and columns that are in use.
_SPARE_CELLS, _SPARE_FACTOR = 300_000, 3

# A row and a column, from 0, and the cell's text. None stands for its number as a percentage.
_SpecialCell = tuple[int, int, str | None]


class BadWorkbookError(Exception):
    """A workbook cannot be read. The message says what to do."""


def read_worksheets(data: bytes, chosen: str | None) -> tuple[dict[str, Grid], date]:
    """Return the sheet that is `chosen`, or else all visible ones, and the workbook's day 0."""
    try:
        markup = _Markup(ZipFile(io.BytesIO(data)))
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {}
        for name in _names(workbook, chosen):
            special = markup.special_cells(name)  # First, as it refuses what would fill memory.
            rows = workbook.get_sheet_by_name(name).to_python(skip_empty_area=False)
            grids[name] = [list(map(_text, row)) for row in rows]
            _restore(grids[name], special)
    except BadWorkbookError:
        raise
    except Exception:  # Damage shows as any of a dozen errors from three libraries.
        message = "is not a readable .xlsx workbook: save it again as .xlsx, or as CSV UTF-8"
        raise BadWorkbookError(message) from None
    if not any(grids.values()):
        raise BadWorkbookError("is empty")
    return grids, markup.day_zero


def _names(workbook: CalamineWorkbook, chosen: str | None) -> list[str]:
    sheets = [each for each in workbook.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    if chosen is None:
        return [each.name for each in sheets if each.visible == SheetVisibleEnum.Visible]
    if named := [each.name for each in sheets if each.name.casefold() == chosen.casefold()]:
        return named
    names = ", ".join(quoted(each.name) for each in sheets)
    raise BadWorkbookError(f"has no sheet {quoted(chosen)}: choose one of {names}")


def _text(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # A spreadsheet shows 15 digits, and hides the rounding of its formulas behind them.
        return StoredNumber(f"{value:.15g}")
    if isinstance(value, date):
        return StoredDate(str(value)[:19].removesuffix(" 00:00:00"))
    return str(value).strip()


class _Markup:
    """Restores what calamine loses: it gives 5% as 0.05, and #N/A or a bare formula as empty.

    Under a heading of `Coupon (%)` the first would be misread, and the others would take a default.
    """

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        links = self._parse("xl/_rels/workbook.xml.rels")
        paths = {
            link.get("Id"): str(PurePosixPath("/xl", link.attrib["Target"])).lstrip("/")
            for link in links
        }
        workbook = self._parse("xl/workbook.xml")
        from_1904 = (each.get("date1904") for each in workbook.iterfind("{*}workbookPr"))
        self.day_zero = DAY_ZERO_1904 if next(from_1904, "") in ("1", "true") else DAY_ZERO
        self._paths = {
            sheet.get("name"): paths[value]
            for sheet in workbook.iterfind("{*}sheets/{*}sheet")
            for attribute, value in sheet.items()
            if attribute.endswith("}id")
        }
        self._percent_styles = self._find_percent_styles()

    def special_cells(self, sheet: str) -> list[_SpecialCell]:
        """Find the cells that calamine misreads, and check that the sheet is not vast."""
        special: list[_SpecialCell] = []
        last_columns, columns = dict[int, int](), set[int]()
        for row, column, cell in self._cells(sheet):
            if cell.get("t") == "e":
                special.append((row, column, cell.findtext("{*}v") or "#N/A"))
            elif len(cell) == 0:  # It has only a format.
                continue
            elif _is_uncalculated(cell):
                special.append((row, column, _UNCALCULATED))
            elif cell.get("s", "0") in self._percent_styles and cell.findtext("{*}v"):
                special.append((row, column, None))
            last_columns[row] = column
            columns.add(column)
        _check_extent(sheet, last_columns, columns)
        return special

    def _parse(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(path))

    def _find_percent_styles(self) -> set[str]:
        if "xl/styles.xml" not in self._archive.namelist():
            return set()
        styles = self._parse("xl/styles.xml")
        formats = _PERCENT_FORMATS | {
            each.attrib["numFmtId"]
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
            if "%" in _LITERAL.sub("", each.get("formatCode", ""))
        }
        cell_styles = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
        return {str(index) for index, style in cell_styles if style.get("numFmtId") in formats}

    def _cells(self, sheet: str) -> Iterator[tuple[int, int, ElementTree.Element]]:
        """Yield cells with their rows and columns, from 0. One with no address comes next."""
        row = -1
        with self._archive.open(self._paths[sheet]) as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag.endswith("}row"):
                    row, column = int(element.get("r", row + 2)) - 1, -1
                    for cell in element:
                        address = _ADDRESS.fullmatch(cell.get("r", ""))
                        column = _column_number(address[1]) if address else column + 1
                        yield int(address[2]) - 1 if address else row, column, cell
                    element.clear()


def _check_extent(sheet: str, last_columns: dict[int, int], columns: set[int]) -> None:
    """Refuse a sheet that a stray cell makes vast. `last_columns` has each used row's last."""
    height, width = max(last_columns, default=0) + 1, max(columns, default=0) + 1
    if height * width <= _SPARE_CELLS + _SPARE_FACTOR * len(last_columns) * len(columns):
        return
    too_tall = height / len(last_columns) > width / len(columns)
    row = height - 1 if too_tall else max(last_columns, key=last_columns.__getitem__)
    raise BadWorkbookError(
        f"has a cell at {cell_name(row, last_columns[row])} of sheet {quoted(sheet)}, far from the "
        "others: delete it, or choose another sheet with <--sheet> or <--curve-sheet>"
    )


def _restore(grid: Grid, special: list[_SpecialCell]) -> None:
    for row, column, text in special:
        _put(grid, row, column, _as_percentage(grid[row][column]) if text is None else text)


def _as_percentage(text: str) -> str:
    is_number = isinstance(text, StoredNumber)
    return StoredNumber(f"{Decimal(text).scaleb(2):f}%") if is_number else text


def _is_uncalculated(cell: ElementTree.Element) -> bool:
    """Say whether a formula has no value. One that gives empty text has been calculated."""
    has_formula = len(cell) > 0 and cell[0].tag.endswith("}f")
    return has_formula and cell.get("t") != "str" and not cell.findtext("{*}v")


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1


def _put(grid: Grid, row: int, column: int, text: str) -> None:
    grid.extend([] for _ in range(row + 1 - len(grid)))
    grid[row].extend([""] * (column + 1 - len(grid[row])))
    grid[row][column] = text
