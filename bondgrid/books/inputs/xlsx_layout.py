"""Reads the layout of an .xlsx workbook from its markup."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath
from xml.etree import ElementTree
from zipfile import ZipFile

from bondgrid.books.inputs.layout import PERCENT_FORMAT, Layout, Place, check_extent, telling_part
from bondgrid.books.inputs.stored import DAY_ZERO, DAY_ZERO_1904, UNCALCULATED

_BUILT_IN_FORMATS = dict.fromkeys(("9", "10"), PERCENT_FORMAT)
_ADDRESS = re.compile(r"([A-Z]+)(\d+)")
_TRUE = ("1", "true")


class XlsxMarkup:
    """Finds a workbook's day 0, and the layout of each of its sheets."""

    def __init__(self, archive: ZipFile) -> None:
        self._archive = archive
        links = self._parse("xl/_rels/workbook.xml.rels")
        paths = {
            link.get("Id"): str(PurePosixPath("/xl", link.attrib["Target"])).lstrip("/")
            for link in links
        }
        workbook = self._parse("xl/workbook.xml")

        def is_set(tag: str, attribute: str) -> bool:
            return any(each.get(attribute) in _TRUE for each in workbook.iterfind(f"{{*}}{tag}"))

        self.day_zero = DAY_ZERO_1904 if is_set("workbookPr", "date1904") else DAY_ZERO
        # A library that cannot calculate saves 0 for each formula, and asks a spreadsheet to.
        self._no_value = ("", "0") if is_set("calcPr", "fullCalcOnLoad") else ("",)
        self._paths = {
            sheet.get("name"): paths[value]
            for sheet in workbook.iterfind("{*}sheets/{*}sheet")
            for attribute, value in sheet.items()
            if attribute.endswith("}id")
        }
        self._formats = self._formats_by_style()

    def layout(self, sheet: str) -> Layout:
        """Find the cells that calamine misreads, and check that the sheet is not vast."""
        layout, places = Layout(), []
        for place, cell in self._cells(sheet, layout):
            if cell.get("t") == "e":
                layout.texts[place] = cell.findtext("{*}v") or "#N/A"
            elif len(cell) == 0:  # It has only a format.
                continue
            elif self._is_uncalculated(cell):
                layout.texts[place] = UNCALCULATED
            elif (code := self._formats.get(cell.get("s", "0"))) and cell.findtext("{*}v"):
                layout.formats[place] = code
            places.append(place)
        check_extent(sheet, places)
        return layout

    def _parse(self, path: str) -> ElementTree.Element:
        return ElementTree.fromstring(self._archive.read(path))

    def _is_uncalculated(self, cell: ElementTree.Element) -> bool:
        """Say whether a formula has no value. One that gives empty text has been calculated."""
        is_formula = cell[0].tag.endswith("}f") and cell.get("t") not in ("str", "b")
        return is_formula and cell.findtext("{*}v", "") in self._no_value

    def _formats_by_style(self) -> dict[str, str]:
        if "xl/styles.xml" not in self._archive.namelist():
            return {}
        styles = self._parse("xl/styles.xml")
        codes = _BUILT_IN_FORMATS | {
            each.attrib["numFmtId"]: each.get("formatCode", "")
            for each in styles.iterfind("{*}numFmts/{*}numFmt")
        }
        return {
            str(index): code
            for index, style in enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
            if telling_part(code := codes.get(style.get("numFmtId", ""), ""))
        }

    def _cells(self, sheet: str, layout: Layout) -> Iterator[tuple[Place, ElementTree.Element]]:
        """Yield each cell with its place, and record hidden rows. One with no address is next."""
        row = -1
        with self._archive.open(self._paths[sheet]) as file:
            for _, element in ElementTree.iterparse(file):
                if element.tag.endswith("}row"):
                    row, column = int(element.get("r", row + 2)) - 1, -1
                    if element.get("hidden") in _TRUE:
                        layout.hidden_rows.add(row)
                    for cell in element:
                        address = _ADDRESS.fullmatch(cell.get("r", ""))
                        column = _column_number(address[1]) if address else column + 1
                        yield (int(address[2]) - 1 if address else row, column), cell
                    element.clear()


def _column_number(letters: str) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + ord(letter) - ord("A") + 1
    return number - 1
