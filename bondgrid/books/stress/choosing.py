"""Chooses a book's scenarios: those of a file, the days of a history, or the standard ones."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from bondgrid.books.book import Book, Holding
from bondgrid.books.inputs.cells import Hints
from bondgrid.books.inputs.scenario_file import ScenarioTable, ShockColumn, read_scenarios
from bondgrid.books.inputs.source import Source, read_source
from bondgrid.books.inputs.stored import Grid
from bondgrid.books.options import StressOptions
from bondgrid.books.stress.histories import historical_scenarios
from bondgrid.contract.scenarios import ShockKind
from solver.basics import Notice

_Shocks = dict[tuple[ShockKind, float | None], float]  # by kind and time

_STANDARD: dict[str, _Shocks] = {
    "rates +100 bp": {("curve", None): 0.01},
    "rates -100 bp": {("curve", None): -0.01},
    "spreads +100 bp": {("spread", None): 0.01},
    "spreads -25 bp": {("spread", None): -0.0025},
    "rates -100, spreads +200 bp": {("curve", None): -0.01, ("spread", None): 0.02},
    "rates +200, spreads +100 bp": {("curve", None): 0.02, ("spread", None): 0.01},
}
_WITH_CURVES: dict[str, _Shocks] = {
    "2Y -25 bp, 10Y +25 bp": {("curve", 2): -0.0025, ("curve", 10): 0.0025},
    "2Y +25 bp, 10Y -25 bp": {("curve", 2): 0.0025, ("curve", 10): -0.0025},
}
_WITH_SHARES: dict[str, _Shocks] = {"shares -30%": {("equity", None): -0.3}}


def given_scenarios(
    book: Book,
    scenarios: Path | Grid | None,
    spread_history: Path | Grid | None,
    options: StressOptions,
    notes: list[Notice],
) -> ScenarioTable | None:
    """Return the scenarios of the files or tables, or None if none is given."""
    hints = Hints(options.get("decimal_mark"), options.get("date_order"))
    reading = options.get("encoding"), options.get("scenario_sheet"), notes
    flag = Source("<--history>", "history", notes)
    if not options.get("history") and spread_history is None:
        if scenarios is None:
            return None
        return read_scenarios(read_source(scenarios, "scenarios", *reading), hints)
    if scenarios is not None:
        source = Source("<--scenarios>", "scenarios", notes)
        raise source.unusable("cannot go with a history: give only one")
    curve = book.curves if options.get("history") else None
    if options.get("history") and not (curve and curve.days):
        raise flag.unusable("needs a curve that has a row for each day and a column for each tenor")
    spreads = None
    if spread_history is not None:
        spreads = read_source(spread_history, "spread_history", *reading)
    else:
        message = "the figures hold no credit risk: to add it, pass <--spread-history FILE>"
        notes.append(Notice("no_credit_risk", "spread_history", message))
    days = [row.bond.settlement_date for row in book.sound if row.bond]
    return historical_scenarios(spreads or flag, curve, spreads, min(days), hints) if days else None


def standard_scenarios(rows: Sequence[Holding], notes: list[Notice]) -> ScenarioTable:
    """Return those of a few usual stress tests that these rows can take."""
    chosen = dict(_STANDARD)
    if all(row.curve for row in rows):
        chosen |= _WITH_CURVES
    if any(row.request and row.request.model.default_rule == "barrier" for row in rows):
        chosen |= _WITH_SHARES
    columns = [
        ShockColumn(kind, kind, np.array([s.get((kind, time), 0.0) for s in chosen.values()]), time)
        for kind, time in dict.fromkeys(key for shocks in chosen.values() for key in shocks)
    ]
    message = (
        "ran the standard scenarios, whose tail is only the worst of them: for your own, pass "
        "<--scenarios FILE> or <--history>"
    )
    notes.append(Notice("standard_scenarios", "scenarios", message))
    return ScenarioTable(Source("standard scenarios", "scenarios", notes), list(chosen), columns)
