"""Turns a book's rows into positions, revalues them, and gives each row its own outcome."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path
from typing import cast

from bondgrid.books.book import Book, Holding
from bondgrid.books.errors import BadRowError, UnusableFileError, listed, quoted
from bondgrid.books.inputs.cells import Hints
from bondgrid.books.inputs.columns import Column
from bondgrid.books.inputs.scenario_file import ScenarioTable
from bondgrid.books.inputs.stored import Grid, as_cell
from bondgrid.books.models import USUAL_REVERSION, rates_of, require_inputs
from bondgrid.books.options import StressOptions
from bondgrid.books.parts import Parts
from bondgrid.books.reading import option_value
from bondgrid.books.stress.choosing import given_scenarios, standard_scenarios
from bondgrid.books.stress.tags import Tags
from bondgrid.books.valuing import value_book
from bondgrid.contract.price import State
from bondgrid.contract.scenarios import Position, ScenarioSet, Shock
from bondgrid.errors import Error, InvalidRequestError, refusals
from bondgrid.instruments import resolve
from bondgrid.revaluation.job import ScenarioJob
from bondgrid.revaluation.results import Results
from bondgrid.running import Runner
from solver.basics import Notice, worded

_HORIZON = Column("horizon_date", "", "future_date", "")
_UNKNOWN_TAG = "unknown"
_CURES = {
    "percentage": "looks like a percentage or basis points: end its heading in (%) or (bp)",
    "lone_timed_shock": "moves the whole curve, as no column like it has another tenor",
}


@dataclass(frozen=True, slots=True)
class Stress:
    """Holds a book's revaluation. Its rows are the positions of `results`, in the same order.

    `warnings` are about the scenarios, where the book's notes say how the files were read.
    """

    book: Book
    names: list[str]
    results: Results
    tags: Tags
    warnings: tuple[Notice, ...]


def stressed(
    book: Book,
    scenarios: Path | Grid | None,
    spread_history: Path | Grid | None,
    options: StressOptions,
    *,
    progress: bool,
) -> Stress:
    """Revalue a book, or raise `UnusableFileError`. One read for a fit is fitted, if it is not."""
    runner, notes = Runner(options.get("threads"), progress), list[Notice]()
    try:
        tags, horizon = Tags(book, options.get("tag", ())), _horizon(book, options, notes)
        if all(row.inputs.position is None for row in book.rows):
            cure = "has no position, the face held: add that column, or pass <--position>"
            raise UnusableFileError(cure, "position", book.name)
        table = given_scenarios(book, scenarios, spread_history, options, notes)
        if book.command == "fit" and not book.issuers:
            book = value_book(book, options, progress=progress)
        elif "hazard_until" in options or options.get("smooth"):
            name = "hazard_until" if "hazard_until" in options else "smooth"
            message = f"<--{name.replace('_', '-')}> is used only with <--fit>"
            notes.append(Notice("unused_input", name, message))
        table = table or standard_scenarios(book.sound, notes)
        job = _job(book, table, tags, horizon, options)
    except UnusableFileError as error:
        error.notes = notes
        raise
    results = job.run(runner)
    rows = list(_with_outcomes(book, results, table))
    if spread_history is not None:
        notes += _without_spreads(book, table, tags)
    kept = (note for note in book.notes if note.code != "exact_fit")  # No verdict is given here.
    book = replace(
        book,
        command="stress",
        risk=False,
        rows=rows,
        issuers=(),
        smooth=False,
        notes=(*kept, *notes),
    )
    return Stress(book, table.names, results, tags, tuple(_warnings(results, table)))


def _horizon(book: Book, options: StressOptions, notes: list[Notice]) -> date | None:
    if "horizon_date" not in options:
        return None
    hints = Hints(date_order=options.get("date_order"))
    horizon = cast(date, option_value(_HORIZON, as_cell(options["horizon_date"]), hints, notes))
    first = min((row.bond.settlement_date for row in book.sound if row.bond), default=horizon)
    if horizon < first:
        cure = f"must be on or after the settlement date, {first}"
        raise UnusableFileError(cure, "horizon_date", "<--horizon-date>")
    return horizon


def _job(
    book: Book, table: ScenarioTable, tags: Tags, horizon: date | None, options: StressOptions
) -> ScenarioJob:
    tolerance = min(filter(None, (row.inputs.tolerance_bp for row in book.sound)), default=1.0)
    if not 0.01 <= tolerance <= 100:
        raise UnusableFileError("tolerance_bp must be from 0.01 to 100", "tolerance_bp", book.name)
    shocks = [
        Shock(kind=kind, values=values, time=time, tag=tag and (tags.key(tag) or _UNKNOWN_TAG))
        for _, kind, values, time, tag in table.columns
    ]
    given = ScenarioSet(
        shocks=shocks,
        horizon_date=horizon,
        tolerance_bp=tolerance,
        confidence=cast(list[float], options.get("confidence", [0.99])),
        detail=options.get("detail", "tags"),
    )
    try:
        with refusals():
            return ScenarioJob(given, book.rows, _PositionMaker(tags))
    except InvalidRequestError as error:
        [fault] = error.faults
        _, column, _, scenario = str(fault.field).split(".")
        line = table.lines[int(scenario)] if table.lines else 0
        cure = _CURES.get(fault.kind, fault.template)
        message = f"column {table.columns[int(column)].heading}: {cure}"
        raise table.source.unusable(message, line) from None


class _PositionMaker:
    """Makes each row's position, or raises its fault. Rows with the same rates share them."""

    def __init__(self, tags: Tags) -> None:
        self._tags, self._rates = tags, dict[object, object]()

    def __call__(self, row: Holding) -> Position:
        if row.error:
            raise row.error
        try:
            return self._position(row)
        except BadRowError as error:
            raise cast(Error, row.failed(error).error) from None

    def _position(self, row: Holding) -> Position:
        inputs, parts = row.inputs, Parts()
        require_inputs(inputs, ["position"], "a stress test")
        if row.request:
            market: dict[str, object] = {"model": row.request.model, "state": row.request.state}
        else:
            if _has_options(row):
                require_inputs(inputs, ["rate_volatility"], "a call or put")
            key = row.curve, inputs.mean_reversion, inputs.rate_volatility, inputs.long_term_mean
            if self._rates.get(key) is None:
                self._rates[key] = rates_of(inputs, row.curve, parts, "rates")
            state = parts.build("state", State, short_rate=inputs.short_rate)
            market = {"rates": self._rates[key], "state": state, "recovery": inputs.recovery}
        held = {"bond": row.bond, "amount": inputs.position, "clean_price": inputs.clean_price}
        return parts.checked(parts.build("", Position, **held, **market, tags=self._tags.of(row)))


def _has_options(row: Holding) -> bool:
    bond = row.bond
    may_have = bond and (bond.calls or bond.puts or bond.follows_index)
    return bool(bond and may_have and resolve(bond).needs_rate_volatility)


def _in_own_terms(template: str, table: ScenarioTable) -> str:
    """Call the shocks and the horizon what the user calls them, and leave other inputs marked."""

    def name_of(path: str) -> str:
        match path.split("."):
            case ["shocks", place, *_]:
                return f"column {quoted(table.columns[int(place)].heading)}"
            case ["shocks"]:
                return "the scenarios"
        return "<--horizon-date>" if path == "horizon_date" else f"<{path}>"

    return worded(template, name_of)


def _with_outcomes(book: Book, results: Results, table: ScenarioTable) -> Iterator[Holding]:
    misses = {miss.place: miss for miss in results.total.misses}
    for place, row in enumerate(book.rows):
        if error := results.total.errors.get(place):
            yield row.failed(_row_fault(error, table))
            continue
        notices = row.notices
        if row.request is None:  # A fitted row has these already.
            notices += results.total.notices.get(place, ())
            if row.inputs.mean_reversion is None and _has_options(row):
                notices += (USUAL_REVERSION,)
        if miss := misses.get(place):
            message = (
                f"The estimated error is over the tolerance in {miss.cells} of the scenarios, and "
                f"{miss.error_ratio:.2g} times it in {quoted(table.names[miss.scenario])}."
            )
            notices += (Notice("tolerance_missed", "tolerance_bp", message),)
        yield row._replace(notices=notices)


def _row_fault(error: Error, table: ScenarioTable) -> Exception:
    if not isinstance(error, InvalidRequestError):
        return error
    faults = {}
    for fault in error.faults:
        field, template = fault.field or "", fault.template
        if field.startswith("shocks"):
            field, template = "", f"<{field}> {template}"
        faults["position" if field == "amount" else field] = _in_own_terms(template, table)
    return BadRowError(faults, error.faults[0].kind)


def _warnings(results: Results, table: ScenarioTable) -> Iterator[Notice]:
    source = table.source
    for notice in results.shock_notices:
        _, place, part = str(notice.field).split(".")
        column = table.columns[int(place)]
        message = _in_own_terms(notice.template, table)
        if part == "tag":
            message = (
                f"column {quoted(column.heading)} touches nothing: no bond that was read has that "
                "issuer, or that value in a column named by <--tag COLUMN>"
            )
        elif part == "kind":
            flag = "<--recovery>" if column.kind == "recovery" else "<--fit>"
            message += f" See {flag}."
        elif notice.code in _CURES:
            message = f"column {quoted(column.heading)} {_CURES[notice.code]}"
        yield replace(notice, field=source.keyword, template=f"{source.name}: {message}")


def _without_spreads(book: Book, table: ScenarioTable, tags: Tags) -> Iterator[Notice]:
    moved = {each.tag for each in table.columns if each.kind == "spread"}
    keys = {tags.key(tag) for tag in moved if tag}
    lines = [row.number for row in book.sound if keys.isdisjoint(tags.of(row))]
    if lines and None not in moved:
        message = (
            f"the figures hold no credit risk for {listed(book.counts, lines)} of {book.name}: no "
            "column of <--spread-history> has their issuer or tag"
        )
        yield Notice("no_credit_risk", "spread_history", message)
