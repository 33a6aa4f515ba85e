"""Reads a riskless curve that has a row for each time, or a history with a row a day."""

import json
import re
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, NamedTuple

from bondgrid.books.errors import BadCellError, quoted
from bondgrid.books.inputs.cells import CellReader, Hints
from bondgrid.books.inputs.columns import Column, simplified
from bondgrid.books.inputs.headings import Heading, find_headings
from bondgrid.books.inputs.json_file import looks_like_json, parse_json
from bondgrid.books.inputs.sheet import Row, Sheet, is_total, names_in, note_remark, read_sheet
from bondgrid.books.inputs.source import Source
from bondgrid.books.inputs.spellings import plain, tenor_years
from bondgrid.books.inputs.stored import StoredNumber
from bondgrid.books.inputs.units import NO_UNIT

# fmt: off
_TIME = Column("time", "", "time", "", aliases=("tenor", "date", "maturity", "term", "years"))
_RATE = Column("zero_rate", "", "rate", "", aliases=(
    "zero", "zero_yield", "spot_rate", "spot", "par_yield", "par_rate", "par", "rate", "yield"))
_DAY = Column("date", "", "past_date", "", aliases=(
    "observation_date", "time_period", "curve_date", "as_of_date", "as_of", "day"))
# fmt: on
_NAMES = {simplified(name) for each in (_TIME, _RATE, _DAY) for name in (each.name, *each.aliases)}
_NEEDS = "columns named time and zero_rate or par_yield, or else a date and a column for each tenor"
_KINDS = {
    "forward": re.compile(r"\b(forwards?|fwd)\b"),
    "change": re.compile(r"\b(changes?|chg)\b"),
    "par": re.compile(r"\b(par|constant maturity|cmt)\b"),
    "zero": re.compile(r"\b(zero|spot)\b"),
}
_NO_RATE = frozenset(("", "na", "nd", "nan"))  # Simplified, as publishers mark a holiday.
_DAYS_BETWEEN_OBSERVATIONS = 4  # A long weekend.


class Point(NamedTuple):
    """Holds a rate at `when`, which is years or a date. A `bare` rate has no unit of its own."""

    line: int
    when: Any
    rate: float
    bare: bool


@dataclass(frozen=True, slots=True)
class CurveFile:
    """Holds each day's points in `days`, under None if the file is not a history.

    `kind` is par or zero, if the file says which. `tenors` are a history's headings, by years.
    """

    days: dict[date | None, list[Point]]
    kind: str | None
    frequency: int | None = None
    tenors: dict[float, str] = field(default_factory=dict)


def read_curve_file(source: Source, hints: Hints, wanted_kind: str | None) -> CurveFile:
    if looks_like_json(source):
        sheet, frequency = _json_sheet(source)
    else:
        sheet, frequency = read_sheet(source, _header_score, _NEEDS, "--curve-sheet"), None
    for row in sheet.rows:
        if fault := sheet.shape_fault(row):
            raise source.unusable(fault, row.line)
        if is_total(row):
            note_remark(source, row)
    sheet = replace(sheet, rows=[row for row in sheet.rows if not is_total(row)])
    headings, tenors = find_headings(sheet, (_TIME, _RATE), {}), _tenors(sheet)
    if _RATE not in headings and tenors:
        return _history(sheet, hints, tenors, wanted_kind)
    if len(headings) < 2:
        raise source.unusable(f"needs {_NEEDS}", sheet.header.line)
    reader = CellReader(source, hints)
    reader.observe(sheet, headings)
    points = []
    for row in sheet.rows:
        when = _time(sheet, reader, row, headings[_TIME])
        points.append(_point(sheet, reader, row, _RATE, headings[_RATE], when))
    _refuse_history(sheet, points, headings[_RATE], tenors)
    kind = _kind_in(headings[_RATE].text) or _kind_in(sheet.title)
    return CurveFile({None: points}, kind if kind in ("par", "zero") else None, frequency)


def _header_score(cells: list[str]) -> int:
    named = len(names_in(cells) & _NAMES)
    return named and named + sum(_tenor_in(cell) is not None for cell in cells)


def _tenor_in(heading: str) -> float | None:
    return tenor_years(plain(heading), among_words=True)


def _kind_in(text: str) -> str | None:
    """Return the kind of rate that a text names, or None if it names both par and zero."""
    words = " ".join(re.findall(r"[a-z]+", text.casefold()))
    kinds = [kind for kind, pattern in _KINDS.items() if pattern.search(words)]
    return kinds[0] if kinds and kinds != ["par", "zero"] else None


def _tenors(sheet: Sheet) -> dict[int, float]:
    """Return the years of each column that is headed by a tenor, by position."""
    return {
        position: years
        for position, text in enumerate(sheet.header.cells)
        if (years := _tenor_in(text)) is not None and _kind_in(text) != "change"
    }


def _refuse_history(
    sheet: Sheet, points: list[Point], rate: Heading, tenors: dict[int, float]
) -> None:
    """Refuse a history whose days would pass for the dates of pillars."""
    days = sorted(point.when for point in points if isinstance(point.when, date))
    daily = len(days) > 2 and (days[-1] - days[0]).days <= _DAYS_BETWEEN_OBSERVATIONS * len(days)
    if len(days) == len(points) and (tenors or daily):
        raise sheet.source.unusable(
            f"is a history, with a row a day, but its column {quoted(rate.text)} names no tenor, "
            "as if the days were maturities: head each column of rates with its tenor, such as 10Y",
            sheet.header.line,
        )


def _history(
    sheet: Sheet, hints: Hints, tenors: dict[int, float], wanted_kind: str | None
) -> CurveFile:
    source, header = sheet.source, sheet.header
    headings = find_headings(sheet, (_DAY,), {})
    if not headings:
        raise source.unusable(
            "has a column for each tenor, so it needs one named date", header.line
        )
    kind, positions = _one_kind(sheet, list(tenors), wanted_kind)
    for position, text in enumerate(header.cells):
        if position != headings[_DAY].position and position not in tenors:
            source.note(
                "unused_column",
                header.line,
                f"column {quoted(text)} is not used: it names no tenor",
            )
    rates = {replace(_RATE): Heading(k, header.cells[k], sheet.units[k]) for k in positions}
    reader = CellReader(source, hints)
    reader.observe(sheet, headings | rates)

    days: dict[date | None, list[Point]] = {}
    for row in sheet.rows:
        points = [
            _point(sheet, reader, row, column, heading, tenors[heading.position])
            for column, heading in rates.items()
            if simplified(row.at(heading.position)) not in _NO_RATE
        ]
        if points:
            day = _read(sheet, reader, row, _DAY, headings[_DAY])
            earlier = days.setdefault(day, points)
            if [point[1:] for point in earlier] != [point[1:] for point in points]:
                raise source.unusable(
                    f"repeats the date of {source.counts} {earlier[0].line}", row.line
                )
    if not days:
        raise source.unusable("has no rates under its header")
    return CurveFile(days, kind, tenors={tenors[k]: header.cells[k] for k in positions})


def _one_kind(
    sheet: Sheet, positions: list[int], wanted: str | None
) -> tuple[str | None, list[int]]:
    """Choose one kind of rate and its columns, as a publisher can give several side by side."""
    kinds: dict[str | None, list[int]] = {}
    in_title = _kind_in(sheet.title)
    for position in positions:
        kind = _kind_in(sheet.header.cells[position]) or in_title
        kinds.setdefault(None if kind == "change" else kind, []).append(position)
    kinds.pop("forward", None)
    if not kinds:
        raise sheet.source.unusable("holds forward rates: give zero rates or par yields")
    if len(kinds) == 1:
        return next(iter(kinds.items()))
    if None in kinds:
        other = quoted(sheet.header.cells[kinds[None][0]])
        message = f"says of some columns whether they are par or zero, but not of {other}"
        raise sheet.source.unusable(f"{message}: head them all alike", sheet.header.line)
    if wanted is None:
        message = (
            "has both par yields and zero rates: pass <--curve-kind par> or <--curve-kind zero>"
        )
        raise sheet.source.unusable(message, sheet.header.line)
    return wanted, kinds[wanted]


def _time(sheet: Sheet, reader: CellReader, row: Row, heading: Heading) -> Any:
    """Return a pillar's time or date. A bare number is years, unless a row of units differs."""
    when, unit = _read(sheet, reader, row, _TIME, heading), heading.unit.other
    if not unit or isinstance(when, date) or tenor_years(plain(row.at(heading.position))):
        return when
    if (years := tenor_years(f"{when:f} {plain(unit).strip('()[] ')}")) is None:
        message = f"column {heading.text} has the unknown unit {quoted(unit)}"
        raise sheet.source.unusable(f"{message}: write years, months, weeks or days", row.line)
    return years


def _point(
    sheet: Sheet, reader: CellReader, row: Row, column: Column, heading: Heading, when: object
) -> Point:
    bare = reader.is_bare(column, row.at(heading.position))
    return Point(row.line, when, _read(sheet, reader, row, column, heading), bare)


def _read(sheet: Sheet, reader: CellReader, row: Row, column: Column, heading: Heading) -> Any:
    try:
        return reader.read(column, row.at(heading.position), row.line)
    except BadCellError as error:
        raise sheet.source.unusable(f"column {heading.text}: {error}", row.line) from None


def _json_sheet(source: Source) -> tuple[Sheet, int | None]:
    """Read a JSON list of pillars, or a body or a reply of /curve, with any frequency given."""
    document, frequency, rate = parse_json(source), None, "zero_rate"
    if isinstance(document, dict) and "par_yields" in document:
        document, frequency, rate = document["par_yields"], document.get("frequency"), "rate"
    elif isinstance(document, dict):
        document = document.get("curve")
    if frequency not in (None, 1, 2, 3, 4, 6, 12):
        raise source.unusable("frequency must be 1, 2, 3, 4, 6 or 12")
    items = document if isinstance(document, list) else []
    if not items or not all(
        isinstance(item, dict) and {"time", rate} <= item.keys() for item in items
    ):
        example = f'[{{"time": 2, "{rate}": 0.0357}}, ...]'
        raise source.unusable(f"must hold the points of a curve, as in {example}")
    source.counts = "item"
    header = Row(0, ["time", "zero_rate" if rate == "zero_rate" else "par_yield"])
    rows = [
        Row(number, [_as_cell(item["time"]), _as_cell(item[rate])])
        for number, item in enumerate(items, start=1)
    ]
    return Sheet(source, "", header, [NO_UNIT, NO_UNIT], rows), frequency


def _as_cell(value: object) -> str:
    return value if isinstance(value, str) else StoredNumber(json.dumps(value))
