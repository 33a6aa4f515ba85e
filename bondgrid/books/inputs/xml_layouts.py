"""Reads the layout of an .ods workbook, and the whole of one saved as XML Spreadsheet 2003."""

import re
from datetime import datetime
from itertools import product
from xml.etree import ElementTree

from bondgrid.books.inputs.layout import PERCENT_FORMAT, Layout, check_extent
from bondgrid.books.inputs.stored import UNCALCULATED, as_saved

_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"
_SS = "{urn:schemas-microsoft-com:office:spreadsheet}"
_BARE_AMPERSAND = re.compile(r"&(?!(?:amp|lt|gt|quot|apos|#\w+);)")
_MOST_REPEATS = 10_000


def ods_layouts(content: bytes) -> dict[str, Layout]:
    tables = ElementTree.fromstring(content).iter(f"{_TABLE}table")
    return {table.attrib[f"{_TABLE}name"]: _ods_layout(table) for table in tables}


def _ods_layout(table: ElementTree.Element) -> Layout:
    def repeats(element: ElementTree.Element, what: str, start: int) -> range:
        return range(start, start + int(element.get(f"{_TABLE}number-{what}-repeated", 1)))

    layout, rows, corners = Layout(), range(0), []
    for row in table.iter(f"{_TABLE}table-row"):
        rows, columns = repeats(row, "rows", rows.stop), range(0)
        if row.get(f"{_TABLE}visibility", "visible") != "visible":
            layout.hidden_rows.update(rows[:_MOST_REPEATS])
        for cell in row:
            columns, kind = repeats(cell, "columns", columns.stop), cell.get(f"{_OFFICE}value-type")
            is_formula, shown = f"{_TABLE}formula" in cell.attrib, "".join(cell.itertext())
            if not (kind or is_formula):
                continue
            corners.append((rows[-1], columns[-1]))
            if (span := int(cell.get(f"{_TABLE}number-rows-spanned", 1))) > 1:
                layout.merged[rows[0], columns[0]] = rows[0] + span - 1
            if len(rows) * len(columns) > _MOST_REPEATS:
                continue
            for place in product(rows, columns):
                if kind == "percentage":
                    layout.formats[place] = PERCENT_FORMAT
                elif is_formula and (shown.startswith(("#", "Err:")) or not (kind or len(cell))):
                    layout.texts[place] = shown or UNCALCULATED
    check_extent(table.attrib[f"{_TABLE}name"], corners)
    return layout


def xml_workbook(text: str) -> dict[str, tuple[Layout, bool]]:
    """Return each sheet's layout, whose `texts` are all its cells, and whether it is visible."""
    # Fund managers' downloads leave the & of a name such as AT&T bare.
    root = ElementTree.fromstring(_BARE_AMPERSAND.sub("&amp;", text[text.index("<") :]))
    codes = {
        style.get(f"{_SS}ID"): each.get(f"{_SS}Format", "")
        for style in root.iter(f"{_SS}Style")
        for each in style.iter(f"{_SS}NumberFormat")
    }
    return {
        sheet.attrib[f"{_SS}Name"]: (
            _xml_layout(sheet, codes),
            "Hidden" not in sheet.findtext("{*}WorksheetOptions/{*}Visible", ""),
        )
        for sheet in root.iter(f"{_SS}Worksheet")
    }


def _xml_layout(sheet: ElementTree.Element, codes: dict[str | None, str]) -> Layout:
    def index(element: ElementTree.Element, last: int) -> int:
        return int(element.get(f"{_SS}Index", last + 2)) - 1

    layout, row, column, styles = Layout(), -1, -1, dict[int, str | None]()
    for each in sheet.iter(f"{_SS}Column"):
        first = index(each, column)
        column = first + min(int(each.get(f"{_SS}Span", 0)), _MOST_REPEATS)
        styles |= dict.fromkeys(range(first, column + 1), each.get(f"{_SS}StyleID"))
    for cells in sheet.iter(f"{_SS}Row"):
        row, column = index(cells, row), -1
        if cells.get(f"{_SS}Hidden") == "1":
            layout.hidden_rows.add(row)
        for cell in cells.iter(f"{_SS}Cell"):
            place = row, (column := index(cell, column))
            if text := _xml_text(cell):
                layout.texts[place] = text
                style = (
                    cell.get(f"{_SS}StyleID") or cells.get(f"{_SS}StyleID") or styles.get(column)
                )
                layout.formats[place] = codes.get(style, "")
            if down := int(cell.get(f"{_SS}MergeDown", 0)):
                layout.merged[place] = row + down
            column += int(cell.get(f"{_SS}MergeAcross", 0))
        row += int(cells.get(f"{_SS}Span", 0))
    check_extent(sheet.attrib[f"{_SS}Name"], list(layout.texts))
    return layout


def _xml_text(cell: ElementTree.Element) -> str:
    if (data := cell.find(f"{_SS}Data")) is None:
        return UNCALCULATED if cell.get(f"{_SS}Formula") else ""
    text, kind = "".join(data.itertext()).strip(), data.get(f"{_SS}Type")
    try:
        if kind == "DateTime":
            return as_saved(datetime.fromisoformat(text))
        return as_saved(float(text)) if kind == "Number" else text
    except ValueError:  # Programs that write this format by hand call a dash a number.
        return text
