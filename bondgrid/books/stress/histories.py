"""Makes a scenario of each day's change in a history of curves, of spreads, or of both."""

from collections.abc import Iterator
from datetime import date
from itertools import pairwise
from typing import cast

import numpy as np

from bondgrid.books.errors import BadCellError, quoted
from bondgrid.books.inputs.cells import CellReader, Hints
from bondgrid.books.inputs.columns import Column, simplified
from bondgrid.books.inputs.curve import Curve
from bondgrid.books.inputs.curve_file import NO_RATE
from bondgrid.books.inputs.headings import find_headings
from bondgrid.books.inputs.scenario_file import (
    ScenarioTable,
    ShockColumn,
    read_numbers,
    whole_rows,
    without_unit,
)
from bondgrid.books.inputs.sheet import Row, Sheet, names_in, read_sheet
from bondgrid.books.inputs.source import Source
from bondgrid.contract.scenarios import ShockKind
from bondgrid.curves.par_shifts import par_yield
from solver.basics import Floats

_DAY = Column("date", "", "past_date", "", aliases=("observation_date", "as_of", "day"))
_DAY_NAMES = {simplified(name) for name in (_DAY.name, *_DAY.aliases)}
_NEEDS = "a date, and a column of spreads for each tag or one named spread"
_LONGEST_DAILY_GAP = 7
# The usual level of a spread with no unit, from which it is taken as a percentage or as bp.
_PERCENT_FROM, _PERCENT_UNTIL, _BP_FROM = 0.25, 15, 30


def historical_scenarios(
    source: Source, curve: Curve | None, spreads: Source | None, today: date, hints: Hints
) -> ScenarioTable:
    """Return the changes between the days up to `today` that every history has."""
    tags, levels = _read_spreads(spreads, hints) if spreads else ([], {})
    histories = ([set(curve.days)] if curve else []) + ([set(levels)] if spreads else [])
    days = sorted(day for day in set.intersection(*histories) if day <= today)
    if len(days) < 2:
        what = "both histories have" if len(histories) > 1 else "the file has a row for"
        raise source.unusable(f"needs at least two days up to {today} that {what}")
    gap, last = max(((later - earlier).days, later) for earlier, later in pairwise(days))
    if gap > _LONGEST_DAILY_GAP:
        source.note("history_gap", 0, f"the change to {last} is over {gap} days, and not one")
    columns = list(_curve_changes(curve, days, today)) if curve else []
    if spreads:
        changes = np.diff([levels[day] for day in days], axis=0).T
        columns += [
            ShockColumn(tag or "spread", "spread", values, tag=tag)
            for tag, values in zip(tags, changes, strict=True)
        ]
    return ScenarioTable(source, [str(day) for day in days[1:]], columns)


def _curve_changes(curve: Curve, days: list[date], today: date) -> Iterator[ShockColumn]:
    """Yield each pillar's changes. Where a day lacks a tenor, its neighbours' changes stand in."""
    now = curve.at(today)
    changes = np.zeros((len(now.times), len(days) - 1))
    for scenario, (before, after) in enumerate(pairwise(_rates_on(curve, day) for day in days)):
        if shared := sorted(before.keys() & after.keys()):
            moves = [after[time] - before[time] for time in shared]
            changes[:, scenario] = np.interp(now.times, shared, moves)
    kind: ShockKind = "par_curve" if curve.has_par_yields else "curve"
    for time, values in zip(now.times, changes, strict=True):
        yield ShockColumn(f"{time:g}Y", kind, values, time if len(now.times) > 1 else None)


def _rates_on(curve: Curve, day: date) -> dict[float, float]:
    """Return a day's rates by time, in the file's own kind and as a shock compounds them."""
    zeros = curve.on(day)
    if curve.has_par_yields:
        return {time: par_yield(zeros, time) for time in zeros.times}
    return dict(zip(*zeros, strict=True))


def _read_spreads(source: Source, hints: Hints) -> tuple[list[str | None], dict[date, Floats]]:
    """Return each column's tag, and the spreads of the days that have them all."""
    sheet = whole_rows(read_sheet(source, _header_score, _NEEDS, "--scenario-sheet"))
    headings = find_headings(sheet, (_DAY,), {})
    if not headings or len(sheet.header.cells) < 2:
        raise source.unusable(f"needs {_NEEDS}", sheet.header.line)
    for row in sheet.rows:
        row.cells[:] = ["" if simplified(cell) in NO_RATE else cell for cell in row.cells]
    places = [k for k in range(len(sheet.header.cells)) if k != headings[_DAY].position]
    levels = np.array([_spreads_in(sheet, place, hints) for place in places]).T
    reader = CellReader(source, hints)
    reader.observe(sheet, headings)
    days: dict[date, Floats] = {}
    for row, spreads in zip(sheet.rows, levels, strict=True):
        if not np.isnan(spreads).any():
            day = _day_of(row, headings[_DAY].position, reader, source)
            if (days.setdefault(day, spreads) != spreads).any():
                raise source.unusable(f"repeats the date {day}: keep one row", row.line)
    if lacking := int((np.isnan(levels).any(axis=1) & ~np.isnan(levels).all(axis=1)).sum()):
        source.note("history_gap", 0, f"{lacking} of the days lack some spread, and are left out")
    return [_tag_of(sheet.header.cells[place]) for place in places], days


def _header_score(cells: list[str]) -> int:
    return bool(names_in(cells) & _DAY_NAMES) * sum(map(bool, cells))


def _day_of(row: Row, position: int, reader: CellReader, source: Source) -> date:
    try:
        return cast(date, reader.read(_DAY, row.at(position), row.line))
    except BadCellError as error:
        raise source.unusable(f"column date: {error}", row.line) from None


def _tag_of(heading: str) -> str | None:
    kind, _, tag = without_unit(heading).partition(":")
    return tag.strip() or None if simplified(kind) == "spread" else without_unit(heading)


def _spreads_in(sheet: Sheet, position: int, hints: Hints) -> Floats:
    """Return a column of spreads as decimals. If it has no unit, its level tells which is meant."""
    values, text = read_numbers(sheet, position, hints), sheet.header.cells[position]
    known, line = np.abs(values[~np.isnan(values)]), sheet.header.line
    if not len(known):
        raise sheet.source.unusable(f"column {quoted(text)} is empty: remove it", line)
    cells = "".join(sheet.column(position)).lower()
    level = float(np.median(known))
    if sheet.units[position].symbol or "%" in cells or "bp" in cells or level < _PERCENT_FROM:
        return values
    cure = "end its heading in (%) or (bp)"
    if _PERCENT_UNTIL < level < _BP_FROM:
        raise sheet.source.unusable(f"column {quoted(text)} is near {level:g}: {cure}", line)
    unit, scale = ("bp", 10_000) if level >= _BP_FROM else ("percentages", 100)
    message = f"read column {quoted(text)} as {unit}, since it is near {level:g}; to choose, {cure}"
    sheet.source.note("guessed_unit", line, message)
    return values / scale
