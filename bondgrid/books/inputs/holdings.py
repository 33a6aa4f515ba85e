"""Reads a portfolio, which has one dated bond a row."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from datetime import date
from itertools import product
from typing import Any

from bondgrid.books.book import Book, Holding, Inputs
from bondgrid.books.errors import BadCellError, BadRowError, UnusableFileError, listed, quoted
from bondgrid.books.inputs.amounts import Amounts, prices_in_money
from bondgrid.books.inputs.cells import CellReader, Hints
from bondgrid.books.inputs.columns import COLUMNS, ISSUER, OPTIONS, POSITION, Column, simplified
from bondgrid.books.inputs.curve import Curve
from bondgrid.books.inputs.headings import Heading, column_flag, find_headings, note_lookalikes
from bondgrid.books.inputs.lookalikes import possible_issuers
from bondgrid.books.inputs.needs import VASICEK, Needs
from bondgrid.books.inputs.option_columns import check_option_columns
from bondgrid.books.inputs.other_rows import bonds_among, note_currencies
from bondgrid.books.inputs.sheet import Row, Sheet, names_in, read_sheet
from bondgrid.books.inputs.source import Source
from bondgrid.books.inputs.spellings import numbered_day
from bondgrid.books.inputs.stored import DAY_ZERO, StoredDate
from bondgrid.books.inputs.terms import bond_of
from bondgrid.books.inputs.units import Unit
from bondgrid.books.parts import Parts
from solver.basics import Notice

# What data vendors write where a bond has no call or put.
_NO_OPTION = frozenset(("n/a", "na", "n.a.", "none", "nc", "#n/a n/a", "#n/a field not applicable"))
_BESIDE_THE_BOND = frozenset(Inputs._fields)
_RIGHTS = ("call_price", "call_date", "calls"), ("put_price", "put_date", "puts")
_MOST_SUGGESTIONS = 3
_FAR_PAST_THE_CURVE = 1.25
_LEAST_SHARE_OF_FACE = 0.002  # A price of 100 on a face above 50,000.
_FACE_IS_A_HOLDING = (
    "is over 500 times the price, which is in its unit: if it is the amount held, pass "
    "<--column position=HEADER>"
)


@dataclass(frozen=True, slots=True)
class PortfolioFlags:
    """Holds the options about columns. `shared` values fill absent columns and empty cells."""

    shared: Mapping[Column, object]
    headers: Mapping[Column, str]
    in_percent: Collection[Column]


def read_portfolio(
    source: Source, needs: Needs, flags: PortfolioFlags, hints: Hints, curve: Curve | None
) -> Book:
    sheet, headings = _find_columns(source, needs, flags)
    _date_days_from_1904(sheet, headings)
    sheet = replace(sheet, rows=bonds_among(sheet, headings, skip_others=needs.command != "price"))
    absent = [column for column in needs.columns if column not in {*headings, *flags.headers}]
    note_lookalikes(sheet, headings.values(), absent)
    _check_columns(sheet, needs, headings, flags.shared)
    _note_idle_flags(sheet, headings, flags.shared)
    check_option_columns(sheet, headings, flags.shared)
    note_currencies(sheet, headings)

    reader = _RowReader(sheet, headings, needs, flags.shared, hints)
    rows = [reader.read(row, curve) for row in sheet.rows]
    if curve and needs.command != "price":
        _note_long_bonds(source, rows)
    return Book(
        command=needs.command,
        risk=needs.risk,
        name=source.name,
        counts=source.counts,
        rows=rows,
        curves=curve,
        has_decimal_comma=reader.cells.has_decimal_comma,
        dates=reader.dates(),
        header=sheet.header.cells,
        positions={column.name: heading.position for column, heading in headings.items()},
        origins={column.field: f"<{column.flag}>" for column in flags.shared}
        | {column.field: f"column {heading.text}" for column, heading in headings.items()},
    )


def _date_days_from_1904(sheet: Sheet, headings: Mapping[Column, Heading]) -> None:
    """Write such counts of days as dates, or any other workbook would show them four years off."""
    if sheet.source.day_zero == DAY_ZERO:
        return
    places = {h.position for column, h in headings.items() if column.kind.endswith("date")}
    places |= {k for k, text in enumerate(sheet.header.cells) if "date" in text.casefold()}
    for row, place in product(sheet.rows, places):
        if day := numbered_day(row.at(place), sheet.source.day_zero):
            row.cells[place] = StoredDate(day)


def _note_long_bonds(source: Source, rows: list[Holding]) -> None:
    def is_past_curve(row: Holding) -> bool:
        if row.bond is None or row.curve is None:
            return False
        days = (row.bond.maturity_date - row.bond.settlement_date).days
        return days > _FAR_PAST_THE_CURVE * 365 * row.curve.times[-1]

    if lines := [row.number for row in rows if is_past_curve(row)]:
        message = "the curve ends well before maturity, so its last forward rate carries on"
        source.note("short_curve", 0, f"for {listed(source.counts, lines)}, {message}", "curve")


def _find_columns(
    source: Source, needs: Needs, flags: PortfolioFlags
) -> tuple[Sheet, dict[Column, Heading]]:
    names = [name for each in needs.columns for name in (each.name, *each.aliases, *each.guesses)]
    known = set(map(simplified, [*names, *flags.headers.values()])) - {""}
    wanted = "columns named " + ", ".join(needs.of_row({}))
    sheet = read_sheet(source, lambda cells: len(names_in(cells) & known), wanted, "--sheet")
    headings = find_headings(sheet, needs.columns, flags.headers, flags.shared)
    for column in flags.in_percent:
        if column not in headings or headings[column].unit.symbol:
            source.note(
                "unused_input",
                0,
                f"<--percent {column.name}> is not used: no such column lacks a unit",
            )
        else:
            headings[column] = replace(headings[column], unit=Unit("%"))
    return sheet, headings


def _check_columns(
    sheet: Sheet, needs: Needs, headings: Mapping[Column, Heading], shared: Mapping[Column, object]
) -> None:
    given = {column.name for column in (*headings, *shared)}
    rules = {simplified(str(shared.get(COLUMNS["default_rule"], "")))}
    if heading := headings.get(COLUMNS["default_rule"]):
        rules.update(map(simplified, sheet.column(heading.position)))
    missing = [name for name in needs.of_file("hazardonly" not in rules) if name not in given]

    cures = []
    if inputs := [name for name in missing if name not in (*VASICEK, "issuer")]:
        cures.append(
            f"lacks {', '.join(inputs)}: add each as a column, or as a flag such as "
            f"<{COLUMNS[inputs[-1]].flag}>, or name its column with <--column {inputs[-1]}=HEADER>"
        )
    if any(name in VASICEK for name in missing):
        cures.append(
            "needs <--curve FILE>, or else long_term_mean and short_rate for Vasicek rates"
        )
    if "issuer" in missing:
        cures.append(f"has no issuer column: {_issuer_cure(sheet, headings)}")
    if cures:
        raise sheet.source.unusable("; it also ".join(cures), sheet.header.line)
    if POSITION.name in given and ISSUER.name not in given:
        message = f"has no issuer column. For totals by issuer, {_issuer_cure(sheet, headings)}"
        sheet.source.note("no_issuer", sheet.header.line, message)


def _issuer_cure(sheet: Sheet, headings: Mapping[Column, Heading]) -> str:
    taken = {heading.position for heading in headings.values()}
    own = [(text, sheet.column(k)) for k, text in enumerate(sheet.header.cells) if k not in taken]
    likely = [column_flag(ISSUER, text) for text in possible_issuers(own)[:_MOST_SUGGESTIONS]]
    if not likely:
        return "add one, or pass <--issuer NAME> if all the bonds have the same"
    return f"pass {' or '.join(likely)} if that names it"


def _note_idle_flags(
    sheet: Sheet, headings: Mapping[Column, Heading], flagged: Collection[Column]
) -> None:
    for column in flagged:
        heading = headings.get(column)
        if heading and all(sheet.column(heading.position)):
            sheet.source.note(
                "unused_input",
                0,
                f"<{column.flag}> is not used, as every row has its own {quoted(heading.text)}: "
                f"a flag fills only empty cells, so pass <--column {column.name}=> to use it",
            )


class _RowReader:
    def __init__(
        self,
        sheet: Sheet,
        headings: Mapping[Column, Heading],
        needs: Needs,
        shared: Mapping[Column, object],
        hints: Hints,
    ) -> None:
        self._sheet, self._headings, self._needs = sheet, headings, needs
        self._defaults: dict[str, Any] = {"face": 100} | {
            c.name: value for c, value in shared.items()
        }
        self._amounts, self.cells = Amounts(sheet, headings), CellReader(sheet.source, hints)
        self.cells.observe(sheet, headings)
        # Columns repeat their cells, so each keeps the values that it has read.
        self._columns = [
            (c, heading.position, dict[tuple[str, type], Any]()) for c, heading in headings.items()
        ]
        self._cells_needed = max((heading.position + 1 for heading in headings.values()), default=0)

    def dates(self) -> dict[int, dict[str, date]]:
        """Return what each text of a column of dates was read as, by the column's place."""
        return {
            position: {text: day for (text, _), day in known.items()}
            for column, position, known in self._columns
            if column.kind.endswith("date")
        }

    def read(self, row: Row, curves: Curve | None) -> Holding:
        """Return a row with its bond. One that fails still has the inputs that could be read."""
        width, request = len(self._sheet.header.cells), None
        cells = row.cells if len(row.cells) == width else (row.cells + [""] * width)[:width]
        if fault := self._sheet.shape_fault(row):
            return Holding(row.line, cells).failed(BadRowError({"": fault}))
        values, faults, notices = self._values(row, cells)
        inputs = Inputs(**{name: values[name] for name in _BESIDE_THE_BOND.intersection(values)})
        try:
            if faults:
                in_order = {COLUMNS[name].field: faults[name] for name in COLUMNS if name in faults}
                raise BadRowError(in_order, "unreadable_cell")
            curve, parts = curves.at(values["settlement_date"]) if curves else None, Parts()
            bond = bond_of(values, parts)
            if self._needs.command == "price":
                from bondgrid.books.models import price_request

                request = price_request(bond, inputs, curve, parts)
            return Holding(
                row.line, cells, inputs, parts.checked(bond), curve, request, tuple(notices)
            )
        except UnusableFileError:
            raise
        except Exception as error:
            return Holding(row.line, cells, inputs).failed(error)

    def _values(
        self, row: Row, cells: list[str]
    ) -> tuple[dict[str, Any], dict[str, str], list[Notice]]:
        """Return the row's values and faults by column, with the options filled in."""
        own, faults = self._read_cells(row, cells)
        self._amounts.rescale(own)
        values = self._defaults | own
        prices_in_money(values)
        unused, notices = self._needs.unused(values, faults)
        # In release 1.0 such a column was the user's own, and it moves no price.
        if self._needs.command == "price" and (fault := faults.pop("yield_convention", None)):
            message = f"yield_convention is not used, as {fault}."
            notices.append(Notice("unused_input", "bond.yield_convention", message))
        for (
            price,
            day,
            schedule,
        ) in _RIGHTS:  # A flag's price is only for the rows that have a date.
            if price in own and day not in values and schedule not in values:
                faults.setdefault(day, f"is empty, but {price} is not")
        for name in unused:
            values.pop(name, None)
            faults.pop(name, None)
        for name in self._needs.of_row(values):
            if name not in values and name not in faults:
                flag = "" if name == "clean_price" else f", or pass <{COLUMNS[name].flag}>"
                faults[name] = f"is empty: fill it in{flag}"
        if 0 < values.get("clean_price", 0) < _LEAST_SHARE_OF_FACE * own.get("face", 0):
            faults["face"] = _FACE_IS_A_HOLDING
        if len(row.cells) < self._cells_needed and not faults:
            cut_off = [h.text for h in self._headings.values() if h.position >= len(row.cells)]
            message = f"ends early: took {', '.join(cut_off)} as empty"
            self._sheet.source.note("short_row", row.line, message)
        return values, faults, notices

    def _read_cells(self, row: Row, cells: list[str]) -> tuple[dict[str, Any], dict[str, str]]:
        values, faults = {}, {}
        for column, position, known in self._columns:
            if (key := (text := cells[position], type(text))) in known:
                values[column.name] = known[key]
            elif text and row.at(position):
                try:
                    values[column.name] = known[key] = self.cells.read(column, text, row.line)
                except BadCellError as error:
                    if not (column in OPTIONS and text.casefold() in _NO_OPTION):
                        faults[column.name] = str(error)
        return values, faults
