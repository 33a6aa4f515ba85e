"""Reads a file that has a row for each scenario and a column for each shock."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast, get_args

import numpy as np

from bondgrid.books.errors import BadCellError, quoted
from bondgrid.books.inputs.cells import CellReader, Hints
from bondgrid.books.inputs.columns import Column, simplified
from bondgrid.books.inputs.headings import Heading
from bondgrid.books.inputs.sheet import Row, Sheet, is_total, note_remark, read_sheet
from bondgrid.books.inputs.source import Source
from bondgrid.books.inputs.spellings import number_readings, plain, tenor_years
from bondgrid.books.inputs.units import Unit, split_unit
from bondgrid.contract.numbers import LONGEST_YEARS
from bondgrid.contract.scenarios import ShockKind
from solver.basics import Floats

_KINDS: dict[str, ShockKind] = {simplified(kind): kind for kind in get_args(ShockKind)}
_NAMES = ("name", "scenario", "scenarioname", "date", "id")
_SHOCK = Column("shock", "", "rate", "")
_NEEDS = "a column for each shock, such as curve, par curve 2Y, spread or equity:ISSUER"
_ANSWERS = {"true": 1.0, "yes": 1.0, "false": 0.0, "no": 0.0}


class ShockColumn(NamedTuple):
    """Holds a shock as a file gives it. `tag` is an issuer or a tag's value, in any case."""

    heading: str
    kind: ShockKind
    values: Floats
    time: float | None = None
    tag: str | None = None


class ScenarioTable(NamedTuple):
    """Holds named scenarios. `lines` say where each is in `source`, if one file has them all."""

    source: Source
    names: list[str]
    columns: list[ShockColumn]
    lines: Sequence[int] = ()


def read_scenarios(source: Source, hints: Hints) -> ScenarioTable:
    """Return the scenarios, or raise `UnusableFileError`. An empty cell is no shock."""
    sheet = whole_rows(read_sheet(source, _header_score, _NEEDS, "--scenario-sheet"))
    header = sheet.header
    simple = list(map(simplified, header.cells))
    named = next((simple.index(name) for name in _NAMES if name in simple), None)
    columns: dict[object, ShockColumn] = {}
    for position, text in enumerate(header.cells):
        if (meaning := _meaning(text)) is None:
            if position != named:
                _pass_over(sheet, position)
            continue
        kind, time, tag = meaning
        key = kind, time, tag and tag.casefold()
        if key in columns:
            message = f"columns {quoted(columns[key].heading)} and {quoted(text)} give one shock"
            raise source.unusable(f"{message}: add them up, or remove one", header.line)
        values = np.nan_to_num(read_numbers(sheet, position, hints, answers=kind == "default"))
        columns[key] = ShockColumn(text, kind, values, time, tag)
    if not columns:
        raise source.unusable(f"needs {_NEEDS}", header.line)
    names = [
        " ".join(("" if named is None else row.at(named)).split()) or str(number)
        for number, row in enumerate(sheet.rows, start=1)
    ]
    return ScenarioTable(source, names, list(columns.values()), [row.line for row in sheet.rows])


def whole_rows(sheet: Sheet) -> Sheet:
    """Return the sheet without its totals, and refuse a row that does not match the header."""
    source, kept = sheet.source, list[Row]()
    for row in sheet.rows:
        if fault := sheet.shape_fault(row):
            raise source.unusable(fault, row.line)
        if is_total(row):
            note_remark(source, row)
            continue
        if not source.worksheets and len(row.cells) < len(sheet.header.cells):
            source.note("short_row", row.line, "ends early: took the other cells as empty")
        kept.append(row)
    if not kept:
        raise source.unusable("has a header but no rows under it")
    return replace(sheet, rows=kept)


def without_unit(heading: str) -> str:
    """Remove % or bp from a heading. A word such as `M` stays, as it may end an issuer's name."""
    bare, unit = split_unit(heading)
    return " ".join((bare if unit.symbol else heading).split())


def read_numbers(sheet: Sheet, position: int, hints: Hints, *, answers: bool = False) -> Floats:
    """Return a column as decimals, with NaN where it is empty. `answers` allows yes and no."""
    source, text, unit = sheet.source, sheet.header.cells[position], sheet.units[position]
    if unit.other:
        message = f"the unit {quoted(unit.other)} of column {quoted(text)} is unknown, and not used"
        source.note("guessed_unit", sheet.header.line, message)
    reader = CellReader(source, hints)
    reader.observe(sheet, {_SHOCK: Heading(position, text, Unit(unit.symbol))})
    values = np.full(len(sheet.rows), np.nan)
    for index, row in enumerate(sheet.rows):
        if not (cell := row.at(position)):
            continue
        try:
            answer = _ANSWERS.get(cell.casefold()) if answers else None
            number = cast(float, reader.read(_SHOCK, cell, row.line)) if answer is None else answer
            if not np.isfinite(number):
                raise BadCellError(f"{quoted(cell)} is too large")
        except BadCellError as error:
            raise source.unusable(f"column {text}: {error}", row.line) from None
        values[index] = number
    return values


def _header_score(cells: list[str]) -> int:
    shocks = sum(_meaning(cell) is not None for cell in cells)
    return shocks and shocks + sum(simplified(cell) in _NAMES for cell in cells)


def _meaning(heading: str) -> tuple[ShockKind, float | None, str | None] | None:
    """Return the kind, the time and the tag of a heading such as `par curve 2Y:Energy (bp)`."""
    what, colon, tag = without_unit(heading).partition(":")
    start = next((at for at, letter in enumerate(what) if letter.isdigit()), len(what))
    kind, tenor = _KINDS.get(simplified(what[:start])), plain(what[start:]).strip("()[]")
    time = (tenor_years(tenor) or tenor_years(f"{tenor}y")) if tenor else None
    if kind is None or (colon and not tag.strip()):
        return None
    if tenor and not (time and time <= LONGEST_YEARS and kind in ("curve", "par_curve")):
        return None
    return kind, time, tag.strip() or None


def _pass_over(sheet: Sheet, position: int) -> None:
    """Note a column that is no shock. Refuse one of numbers, which may be a misspelt shock."""
    text, line = sheet.header.cells[position], sheet.header.line
    cells = [plain(cell) for cell in sheet.column(position) if cell]
    numeric = all(number_readings(cell, money=False, unit="") for cell in cells)
    counts_rows = cells in ([str(n + first) for n in range(len(sheet.rows))] for first in (0, 1))
    if cells and numeric and not (counts_rows and (len(cells) > 2 or not text)):
        raise sheet.source.unusable(
            f"column {quoted(text)} names no shock: remove it, or head it with one of "
            f"{', '.join(_KINDS.values())}. A curve's may have a tenor, and any may end in :TAG",
            line,
        )
    if cells:
        message = f"column {quoted(text)} is not used: it names no shock"
        sheet.source.note("unused_column", line, message)
