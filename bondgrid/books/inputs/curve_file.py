"""Reads the rates of a riskless curve, for one day or for each day of a history."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from typing import Any, NamedTuple

from bondgrid.books.errors import BadCellError, quoted
from bondgrid.books.inputs import curve_layout
from bondgrid.books.inputs.cells import CellReader, Hints
from bondgrid.books.inputs.columns import Column, simplified
from bondgrid.books.inputs.curve_layout import NEEDS, Layout, is_number
from bondgrid.books.inputs.curve_words import (
    MIXED,
    OTHER_KINDS,
    Facts,
    facts_in,
    facts_in_prose,
    is_curve,
    renamed,
    role_of,
    time_unit,
)
from bondgrid.books.inputs.headings import Heading
from bondgrid.books.inputs.json_file import looks_like_json, parse_json
from bondgrid.books.inputs.sheet import Row, Sheet, is_total, note_remark, read_sheet
from bondgrid.books.inputs.source import Source
from bondgrid.books.inputs.spellings import plain, tenor_years
from bondgrid.books.inputs.stored import StoredNumber
from bondgrid.books.inputs.units import NO_UNIT

_TIME = Column("time", "", "time", "")
_RATE = Column("rate", "", "rate", "")
_DAY = Column("date", "", "past_date", "")
NO_RATE = frozenset(("", "na", "nd", "nan", "null", "nana"))  # Simplified marks of a holiday.
_DAYS_BETWEEN_OBSERVATIONS = 4  # A long weekend.
_POWERS = {"%": -2, "bp": -4, "": 0}
_KIND_NAMES = {"par": "par yields", "zero": "zero rates", "discount": "discount factors"}
_JSON_RATES = {
    "par_yields": "rate",
    "zero_rates": "rate",
    "discount_factors": "discount_factor",
    "curve": "zero_rate",
}
_DESCRIBING = ("type", "kind", "instrument", "measure", "curve")


class Point(NamedTuple):
    """Holds a rate at `when`, which is years or a date. A `bare` rate has no unit of its own."""

    line: int
    when: Any
    rate: float
    bare: bool
    facts: Facts


@dataclass(frozen=True, slots=True)
class CurveFile:
    """Holds each day's points in `days`, under None if the file is not a history.

    `kind` is par, zero or discount, if the file says. `tenors` are a history's headings, by years.
    """

    days: dict[date | None, list[Point]]
    kind: str | None
    frequency: int | None = None
    tenors: dict[float, str] = field(default_factory=dict)


class _Series(NamedTuple):
    """Holds the rows in which the column at `position` has rates of one meaning."""

    name: str
    position: int
    facts: Facts
    rows: list[Row]


def read_curve_file(
    source: Source, hints: Hints, wanted_kind: str | None, meanings: Mapping[str, str]
) -> CurveFile:
    """Read a curve. `meanings` are the user's own, for headings and for the names of series."""
    if looks_like_json(source):
        sheet, frequency = _json_sheet(source)
    else:
        sheet = read_sheet(
            source, lambda cells: curve_layout.header_score(cells, meanings), NEEDS, "--curve-sheet"
        )
        frequency = None
    for row in sheet.rows:
        if fault := sheet.shape_fault(row):
            raise source.unusable(fault, row.line)
        if is_total(row):
            note_remark(source, row)
    sheet = replace(sheet, rows=[row for row in sheet.rows if not is_total(row)])
    layout = curve_layout.find_layout(sheet, meanings, wanted_kind)
    kind, series = _one_kind(sheet, list(_series(layout, meanings)), wanted_kind)
    days = _Reader(layout, hints, series).days()
    tenors = {each.facts["years"]: each.name for each in series if layout.time is None}
    return CurveFile(days, kind, frequency, tenors)


def scaled(rate: float, unit: str) -> float:
    """Return a rate as a decimal. Shifting the digits gives the very float that 0.041 is."""
    return float(Decimal(repr(rate)).scaleb(_POWERS[unit]))


def _series(layout: Layout, meanings: Mapping[str, str]) -> Iterator[_Series]:
    """Yield each column of rates, in as many parts as the words in its rows make."""
    sheet, remarks = layout.sheet, facts_in_prose(layout.sheet.remarks)
    title: Facts = {key: remarks[key] for key in ("compounding", "day_count") if key in remarks}
    title |= facts_in_prose(sheet.title)
    others = [k for k in layout.names if k not in (layout.day, layout.time, *layout.rates)]
    worded = [k for k in others if _describes_rates(layout, k)]
    groups: dict[tuple[str, ...], list[Row]] = {}
    labels = [""] * len(sheet.rows) if layout.time is None else sheet.column(layout.time)
    series_names = {label for label in set(labels) if _is_series_name(label, meanings)}
    for row, label in zip(sheet.rows, labels, strict=True):
        key = (label if label in series_names else "", *map(row.at, worded))
        groups.setdefault(key, []).append(row)
    for (label, *words), rows in groups.items():
        name, *texts = (text and renamed(text, meanings) for text in (label, *words))
        if name is None or None in texts:
            continue
        said: Facts = {}
        for position, text in zip(worded, texts, strict=True):
            said |= _said(layout, position, text or "", rows[0].line)
        named = facts_in(name)
        if name and is_curve(named) and ("unknown" in named or "years" not in named):
            raise curve_layout.not_understood(sheet, {label: named}, rows[0].line)
        for position, facts in layout.rates.items():
            heading = label or " ".join((sheet.header.cells[position], *words))
            yield _Series(heading, position, title | facts | said | named, rows)


def _describes_rates(layout: Layout, position: int) -> bool:
    """Say whether a column tells the kind, unit or conventions of the rate in each row."""
    name = layout.names[position]
    if role_of(name) or simplified(name).endswith(_DESCRIBING) or _is_convention(layout, position):
        return role_of(name) not in ("date", "day", "time")
    cells = set(layout.sheet.column(position)) - {""}
    if facts_in(name).get("kind") == "other":  # It holds sources or remarks.
        return False
    return bool(cells) and all(not is_number(c) and "unknown" not in facts_in(c) for c in cells)


def _is_convention(layout: Layout, position: int) -> bool:
    """Say whether a column gives conventions. In a history, a frequency may be that of its days."""
    name = layout.names[position]
    if simplified(name) in ("frequency", "freq"):
        return layout.day is None or all(map(is_number, layout.sheet.column(position)))
    return role_of(name) == "convention"


def _said(layout: Layout, position: int, text: str, line: int) -> Facts:
    if _is_convention(layout, position):
        return curve_layout.convention(layout.sheet, layout.names[position], text, line)
    return facts_in_prose(text)


def _is_series_name(label: str, meanings: Mapping[str, str]) -> bool:
    is_time = (
        is_number(label) or curve_layout.is_day(label) or tenor_years(plain(label)) is not None
    )
    return renamed(label, meanings) != label or (any(map(str.isalpha, label)) and not is_time)


def _one_kind(
    sheet: Sheet, series: list[_Series], wanted: str | None
) -> tuple[str | None, list[_Series]]:
    """Choose one kind of rate and its series, as a publisher can give several side by side."""
    source, line = sheet.source, sheet.header.line
    kinds: dict[str | None, list[_Series]] = {}
    for each in (each for each in series if is_curve(each.facts)):
        is_swap = "is_swap" in each.facts and wanted in (None, "par")
        kind = each.facts.get("kind", "par" if is_swap else None)
        kinds.setdefault(None if kind == MIXED else kind, []).append(each)
    if not kinds:
        held = {OTHER_KINDS.get(s.facts.get("kind", ""), "real rates") for s in series}
        raise source.unusable(
            f"holds {' and '.join(sorted(held - {'no rates'})) or 'no rates'}: give nominal zero "
            "rates, par yields or discount factors. <--curve-sheet> chooses another worksheet, and "
            "<--curve-column '*=* nominal zero'> overrules a title"
        )
    if None in kinds and len(kinds) > 1:
        other = quoted(kinds[None][0].name)
        message = f"says of some rates whether they are par or zero, but not of {other}"
        raise source.unusable(f"{message}: name them alike, as <--curve-column> can", line)
    if len(kinds) > 1 and wanted not in kinds:
        names = " and ".join(name for kind, name in _KIND_NAMES.items() if kind in kinds)
        flags = " or ".join(f"<--curve-kind {kind}>" for kind in _KIND_NAMES if kind in kinds)
        raise source.unusable(f"has both {names}: pass {flags}", line)
    kind = wanted if len(kinds) > 1 else next(iter(kinds))
    used = {each.name for each in kinds[kind]}
    if left := [each.name for each in series if each.name not in used]:
        more = f" and {len(left) - 1} more" * (len(left) > 1)
        source.note("unused_column", line, f"left out {quoted(left[0])}{more}, of another kind")
    return kind, kinds[kind]


class _Reader:
    """Reads the cells of the chosen series as points."""

    def __init__(self, layout: Layout, hints: Hints, series: list[_Series]) -> None:
        self._layout, self._series, self._sheet = layout, series, layout.sheet
        self._cells = CellReader(layout.sheet.source, hints)
        in_title = re.search(r"(?:in |\()(month|week|day)s\b", layout.sheet.title.lower())
        self._title_unit = in_title[1] if in_title else ""
        dated = {_DAY: layout.day, _TIME: layout.time}
        self._cells.observe(
            layout.sheet, {c: Heading(k, "", NO_UNIT) for c, k in dated.items() if k is not None}
        )

    def days(self) -> dict[date | None, list[Point]]:
        layout, source = self._layout, self._sheet.source
        lines: dict[int, tuple[Row, list[Point]]] = {}
        is_list = layout.day is None and layout.time is not None
        for each in self._series:
            for row in each.rows:
                if is_list or simplified(row.at(each.position)) not in NO_RATE:
                    lines.setdefault(row.line, (row, []))[1].extend(self._point(each, row))
        days: dict[date | None, list[Point]] = {}
        for _, (row, points) in sorted(lines.items()):
            if not points:
                continue
            day = None if layout.day is None else self._read(_DAY, row, layout.day)
            if day not in days or layout.time is not None:
                days.setdefault(day, []).extend(points)
            elif [point[1:4] for point in days[day]] != [point[1:4] for point in points]:
                message = f"repeats the date of {source.counts} {days[day][0].line}"
                raise source.unusable(message, row.line)
        if not days:
            raise source.unusable("has no rates under its header")
        self._refuse_history(days.get(None, []))
        return days

    def _point(self, series: _Series, row: Row) -> Iterator[Point]:
        text, facts, day = row.at(series.position), series.facts, self._layout.day
        if day is not None and not row.at(day) and not is_number(text):
            note_remark(self._sheet.source, row)
            return
        when = facts["years"] if "years" in facts else self._time(row)
        rate, bare = self._read(_RATE, row, series.position), self._cells.is_bare(_RATE, text)
        # Publishers repeat the unit of their yields over their discount factors.
        if bare and facts.get("unit") in _POWERS and facts.get("kind") != "discount":
            rate, bare = scaled(rate, facts["unit"]), False
        yield Point(row.line, when, rate, bare, facts)

    def _time(self, row: Row) -> Any:
        """Return a pillar's time or date. A bare number is years, unless its column says not."""
        position = self._layout.time or 0
        name, text = self._layout.names[position], plain(row.at(position))
        unit = self._sheet.units[position].other or time_unit(name) or self._title_unit
        if not unit or not is_number(text) or (unit != "day" and curve_layout.is_day(text)):
            return self._read(_TIME, row, position)
        if (years := tenor_years(f"{text} {plain(unit).strip('()[] ')}")) is None:
            message = f"column {name} has the unknown unit {quoted(unit)}"
            cure = "write years, months, weeks or days"
            raise self._sheet.source.unusable(f"{message}: {cure}", row.line)
        return years

    def _read(self, column: Column, row: Row, position: int) -> Any:
        try:
            return self._cells.read(column, row.at(position), row.line)
        except BadCellError as error:
            message = f"column {self._sheet.header.cells[position] or position + 1}: {error}"
            raise self._sheet.source.unusable(message, row.line) from None

    def _refuse_history(self, points: list[Point]) -> None:
        """Refuse a history of one rate, whose days would pass for the dates of pillars."""
        days = sorted(point.when for point in points if isinstance(point.when, date))
        is_dated = len(days) == len(points) > 2
        if is_dated and (days[-1] - days[0]).days <= _DAYS_BETWEEN_OBSERVATIONS * len(days):
            raise curve_layout.names_no_tenor(self._sheet, self._series[0].position)


def _json_sheet(source: Source) -> tuple[Sheet, int | None]:
    """Read a JSON list of pillars, or a body or a reply of /curve, with any frequency given."""
    document = parse_json(source)
    body = document if isinstance(document, dict) else {"curve": document}
    name = next((name for name in _JSON_RATES if body.get(name)), "curve")
    document, frequency, rate = body.get(name), body.get("frequency"), _JSON_RATES[name]
    if frequency not in (None, 1, 2, 3, 4, 6, 12):
        raise source.unusable("frequency must be 1, 2, 3, 4, 6 or 12")
    items = document if isinstance(document, list) else []
    if not items or not all(
        isinstance(item, dict) and {"time", rate} <= item.keys() for item in items
    ):
        example = f'[{{"time": 2, "{rate}": 0.0357}}, ...]'
        raise source.unusable(f"must hold the points of a curve, as in {example}")
    source.counts = "item"
    compounding = f" {body['compounding']} compounding" if body.get("compounding") else ""
    heading = "zero_rate" if name == "curve" else name.removesuffix("s")
    header = Row(
        0, ["time", heading + compounding + " ACT/360" * (body.get("day_count") == "ACT/360")]
    )
    rows = [
        Row(number, [_as_cell(item["time"]), _as_cell(item[rate])])
        for number, item in enumerate(items, start=1)
    ]
    return Sheet(source, "", header, [NO_UNIT, NO_UNIT], rows), frequency


def _as_cell(value: object) -> str:
    return value if isinstance(value, str) else StoredNumber(json.dumps(value))
