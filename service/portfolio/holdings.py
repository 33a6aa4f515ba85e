"""A CSV portfolio, one dated bond a row, as /price requests."""

from collections.abc import Iterable, Mapping
from datetime import date
from typing import Any

from pydantic import ValidationError

from service.portfolio.book import Book, Entry
from service.portfolio.cells import CellReader, Hints
from service.portfolio.columns import PORTFOLIO_COLUMNS, Column
from service.portfolio.curve import Curve
from service.portfolio.errors import BadCellError, quoted
from service.portfolio.sheet import Row, Sheet, read_sheet
from service.portfolio.source import Source
from service.problems import invalid, problem_of
from service.schemas.price import PriceRequest
from service.schemas.problem import FieldError, InvalidRequestProblem, Problem
from solver import InvalidInputError
from solver.backend import require

_VASICEK_COLUMNS = ("long_term_mean", "short_rate")


def read_portfolio(
    source: Source, hints: Hints, shared: Mapping[Column, object], curve: Curve | None
) -> Book:
    """`shared` holds the flags' values, which fill absent columns and empty cells."""
    sheet = read_sheet(source, PORTFOLIO_COLUMNS)
    required = [
        column
        for column in PORTFOLIO_COLUMNS
        if column.required or (curve is None and column.name in _VASICEK_COLUMNS)
    ]
    _check_columns(sheet, [column for column in required if column not in shared])
    _note_idle_flags(sheet, shared)

    reader, width = CellReader(source, hints, sheet), len(sheet.header.cells)
    entries = []
    for row in sheet.rows:
        entry = Entry(row.line, [row.at(position) for position in range(width)])
        outcome = _read_row(sheet, row, reader, dict(shared), required, curve)
        if isinstance(outcome, PriceRequest):
            entry.request = outcome
        else:
            entry.problem = outcome
        entries.append(entry)

    used = {heading.position for heading in sheet.headings.values()}
    return Book(
        name=source.name,
        counts="line",
        entries=entries,
        header=sheet.header.cells,
        own_columns=[position for position in range(width) if position not in used],
        origins={column.field: column.flag for column in PORTFOLIO_COLUMNS}
        | {column.field: f"column {heading.text}" for column, heading in sheet.headings.items()},
    )


def _check_columns(sheet: Sheet, needed: list[Column]) -> None:
    missing = [column for column in needed if column not in sheet.headings]
    cures = []
    if inputs := [column for column in missing if column.required]:
        names = ", ".join(column.name for column in inputs)
        cures.append(f"lacks {names}: add each as a column, or as a flag such as {inputs[-1].flag}")
    if any(not column.required for column in missing):
        cures.append("needs --curve FILE, or else long_term_mean and short_rate for Vasicek rates")
    if cures:
        raise sheet.source.unusable("; it also ".join(cures), sheet.header.line)


def _note_idle_flags(sheet: Sheet, flagged: Iterable[Column]) -> None:
    for column in flagged:
        heading = sheet.headings.get(column)
        if heading and all(row.at(heading.position) for row in sheet.rows):
            sheet.source.note(
                0,
                f"{column.flag} is not used, as every row has its own {quoted(heading.text)}: "
                "a flag fills only empty cells, so remove the column to use it",
            )


def _read_row(
    sheet: Sheet,
    row: Row,
    reader: CellReader,
    values: dict[Column, object],
    required: list[Column],
    curve: Curve | None,
) -> PriceRequest | Problem:
    if fault := sheet.shape_fault(row):
        return invalid(["body"], fault).problem
    faults = {}
    for column, heading in sheet.headings.items():
        if text := row.at(heading.position):
            try:
                values[column] = reader.read(column, text, row.line)
            except BadCellError as error:
                faults[column] = str(error)
        elif column in required and column not in values:
            faults[column] = f"is empty: fill it in, or pass {column.flag}"
    if faults:
        return _cell_problem(faults)
    if cut_off := [h.text for h in sheet.headings.values() if h.position >= len(row.cells)]:
        sheet.source.note(row.line, f"ends early: took {', '.join(cut_off)} as empty")
    try:
        return PriceRequest.model_validate(_request_body(values, curve))
    except (ValidationError, InvalidInputError) as error:
        return problem_of(error)


def _cell_problem(faults: Mapping[Column, str]) -> Problem:
    errors = [
        FieldError(loc=["body", *column.field.split(".")], msg=message, type="unreadable_cell")
        for column, message in faults.items()
    ]
    first = invalid(errors[0].loc, errors[0].msg).problem
    return InvalidRequestProblem.model_validate(first.model_dump() | {"errors": errors})


def _request_body(values: Mapping[Column, object], curve: Curve | None) -> dict[str, Any]:
    body: dict[str, Any] = {"bond": {"kind": "fixed_rate", "face": 100}}
    for column, value in values.items():
        *parents, name = column.field.split(".")
        owner = body
        for parent in parents:
            owner = owner.setdefault(parent, {})
        owner[name] = [{"rate": value}] if column.name == "hazard" else value

    rates = body["model"]["rates"]
    if curve is None:
        rates["kind"] = "vasicek"
    else:
        field = "model.rates.long_term_mean"
        require("long_term_mean" not in rates, field, "cannot go with --curve: give only one")
        settlement: date = body["bond"]["settlement_date"]
        rates.update(kind="hull_white", curve=curve.pillars(settlement))
    return body
