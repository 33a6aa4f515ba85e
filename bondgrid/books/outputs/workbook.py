"""Writes results as an .xlsx workbook."""

import io
from collections.abc import Callable, Mapping
from datetime import date, datetime
from typing import Any

from xlsxwriter import Workbook

from bondgrid.books.errors import UnusableFileError, cell_name, listed
from bondgrid.books.inputs.stored import SCALED_NUMBERS, ScaledNumber, StoredDate, StoredNumber
from bondgrid.books.outputs.figures import MONEY_AT_RISK, SHOWN
from bondgrid.books.outputs.own_cells import typed_columns
from bondgrid.books.outputs.tables import Report, Table
from solver.basics import Notice

_NARROWEST, _WIDEST = 12, 40
_FIRST_SPREADSHEET_YEAR = 1901
_LONGEST_TEXT = 32_767  # A spreadsheet counts in UTF-16, where an emoji is two.


def as_workbook(report: Report) -> tuple[bytes, list[Notice]]:
    """Return the workbook, and a note for each sheet in which text had to be cut."""
    tables = {"Bonds": typed_bonds(report)}
    if report.has_summary:
        tables["Issuers"] = report.issuers()
    if report.book.command == "fit":
        tables["Curves"] = report.curves()
    return write_workbook(tables)


def typed_bonds(report: Report) -> Table:
    """Return the table of bonds, with the user's own numbers and dates stored as such."""
    (header, rows), own = report.bonds(), typed_columns(report.book)
    return Table(header, ([*map(_typed, own, row), *row[len(own) :]] for row in rows))


def write_workbook(
    tables: Mapping[str, Table], add_charts: Callable[[Any], None] = lambda _: None
) -> tuple[bytes, list[Notice]]:
    """Write a sheet for each table, and then hand XlsxWriter's workbook to `add_charts`."""
    file = io.BytesIO()
    with Workbook(file, {"in_memory": True, "nan_inf_to_errors": True}) as workbook:
        notes = [_SheetWriter(workbook, name).write(table) for name, table in tables.items()]
        add_charts(workbook)
    return file.getvalue(), list(filter(None, notes))


def _typed(column: dict[str, str], cell: Any) -> object:
    return column.get(cell, cell)


class _SheetWriter:
    """Writes each cell by its type, as XlsxWriter's own guess would run text as a formula."""

    def __init__(self, workbook: Any, name: str) -> None:
        self._sheet = workbook.add_worksheet(name)
        self._cut: list[str] = []
        self._bold = workbook.add_format({"bold": True, "bottom": 1})
        codes = "yyyy-mm-dd", "0.000%", "#,##0", "0.0000", "0.00"
        self._date, self._percent, self._money, self._fine, self._coarse = (
            workbook.add_format({"num_format": code}) for code in codes
        )
        self._scaled = {
            power: workbook.add_format({"num_format": "#,##0" + "," * (power // 3)})
            for power in SCALED_NUMBERS
        }

    def write(self, table: Table) -> Notice | None:
        sheet, widths, row = self._sheet, [len(name) + 3 for name in table.header], 0
        styles = [self._style_of(name) for name in table.header]
        for column, name in enumerate(table.header):
            self._write_text(0, column, name, self._bold)
        for row, cells in enumerate(table.rows, start=1):
            if row >= sheet.xls_rowmax or len(cells) > sheet.xls_colmax:
                raise UnusableFileError("the results are too many for a worksheet: write CSV")
            for column, cell in enumerate(cells):
                self._write_cell(row, column, cell, styles[column])
                if isinstance(cell, str):
                    widths[column] = max(widths[column], len(cell) + 1)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, min(max(width, _NARROWEST), _WIDEST))
        sheet.freeze_panes(1, 0)
        sheet.autofilter(0, 0, row, len(widths) - 1)
        sheet.ignore_errors({"number_stored_as_text": "A1:XFD1048576"})
        if not self._cut:
            return None
        return Notice(
            "cut_text",
            None,
            f"sheet {sheet.name}, {listed('cell', self._cut)}: cut to the {_LONGEST_TEXT:,} "
            "characters that a cell holds. CSV and JSON keep the whole text",
        )

    def _write_text(self, row: int, column: int, text: str, style: object = None) -> None:
        if len(units := text.encode("utf-16-le", "replace")) > 2 * _LONGEST_TEXT:
            text = units[: 2 * _LONGEST_TEXT].decode("utf-16-le", "ignore")
            self._cut.append(cell_name(row, column))
        self._sheet.write_string(row, column, text, style)

    def _style_of(self, name: str) -> object:
        if name.startswith("position") or name in MONEY_AT_RISK:
            return self._money
        shown = SHOWN.get(name.removeprefix("model_"))
        if name == "hazard" or (shown and shown.scale > 1):
            return self._percent
        return self._coarse if name.endswith("_bp") else self._fine

    def _write_cell(self, row: int, column: int, cell: object, style: object) -> None:
        sheet = self._sheet
        match cell:
            case None | "":
                pass
            case StoredNumber() if cell.endswith("%"):
                sheet.write_number(row, column, float(f"{cell[:-1]}e-2"), self._percent)
            case ScaledNumber():  # Without its format, a heading's unit would scale it again.
                sheet.write_number(row, column, float(cell), self._scaled[cell.power])
            case StoredNumber():
                sheet.write_number(row, column, float(cell))
            case StoredDate() if int(cell[:4]) >= _FIRST_SPREADSHEET_YEAR:
                sheet.write_datetime(row, column, datetime.fromisoformat(cell), self._date)
            case str():
                self._write_text(row, column, cell)
            case bool():
                sheet.write_boolean(row, column, cell)
            case date():
                sheet.write_datetime(row, column, cell, self._date)
            case int():
                sheet.write_number(row, column, cell)
            case _:
                sheet.write_number(row, column, cell, style)
