"""Reads the cells of a workbook, as its user sees them."""

import io
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import TYPE_CHECKING
from zipfile import ZipFile

from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from bondgrid.books.errors import quoted
from bondgrid.books.inputs.layout import BadWorkbookError, Layout
from bondgrid.books.inputs.stored import as_saved
from bondgrid.books.inputs.xlsx_layout import XlsxMarkup
from bondgrid.books.inputs.xml_layouts import ods_layouts, xml_workbook

if TYPE_CHECKING:
    from bondgrid.books.inputs.source import Source


def read_worksheets(source: "Source", data: bytes, chosen: str | None) -> None:
    """Give the source the sheet that is `chosen`, or else all visible ones, with their layouts."""
    with _refusing_damage(source):
        archive = ZipFile(io.BytesIO(data)) if data.startswith(b"PK") else None
        parts, markup, layouts = archive.namelist() if archive else [], None, {}
        if archive and "xl/workbook.xml" in parts:
            markup = XlsxMarkup(archive)
            source.day_zero = markup.day_zero
        elif archive and "content.xml" in parts:
            layouts = ods_layouts(archive.read("content.xml"))
        else:
            source.has_lost_formats = True
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        visible = {
            each.name: each.visible == SheetVisibleEnum.Visible
            for each in workbook.sheets_metadata
            if each.typ == SheetTypeEnum.WorkSheet
        }
        for name in _names(visible, chosen):
            # The layout comes first, as it refuses what would fill memory.
            layout = markup.layout(name) if markup else layouts.get(name, Layout())
            sheet = workbook.get_sheet_by_name(name)
            layout.merged |= {first: last[0] for first, last in sheet.merged_cell_ranges or ()}
            grid = [list(map(as_saved, row)) for row in sheet.to_python(skip_empty_area=False)]
            source.worksheets[name], source.layouts[name] = layout.restore(grid), layout
    if source.has_lost_formats:
        message = (
            "an error such as #N/A reads as an empty cell in this format, and hidden rows are "
            "read: to have both checked, save it as .xlsx"
        )
        source.note("guessed_format", 0, message)


def read_xml_worksheets(source: "Source", text: str, chosen: str | None) -> None:
    """Read a workbook that is one XML document, as `read_worksheets` does the others."""
    with _refusing_damage(source):
        sheets = xml_workbook(text)
        for name in _names({name: shown for name, (_, shown) in sheets.items()}, chosen):
            source.layouts[name] = layout = sheets[name][0]
            source.worksheets[name] = layout.restore([])


@contextmanager
def _refusing_damage(source: "Source") -> Iterator[None]:
    try:
        yield
    except BadWorkbookError as error:
        raise source.unusable(str(error)) from None
    except Exception:  # Damage shows as any of a dozen errors from three libraries.
        raise source.unusable(
            "is not a readable .xlsx, .xls, .xlsb or .ods workbook, or has a password: save it as "
            "a plain .xlsx, or as CSV UTF-8"
        ) from None
    if not any(source.worksheets.values()):
        raise source.unusable("is empty")


def _names(visible: Mapping[str, bool], chosen: str | None) -> list[str]:
    if chosen is None:
        return [name for name in visible if visible[name]]
    if named := [name for name in visible if name.casefold() == chosen.casefold()]:
        return named
    names = ", ".join(map(quoted, visible))
    raise BadWorkbookError(f"has no sheet {quoted(chosen)}: choose one of {names}")
