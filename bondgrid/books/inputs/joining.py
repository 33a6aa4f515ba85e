"""Joins the columns of other files to a portfolio's rows, by ISIN, CUSIP or another key."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

from bondgrid.books.errors import listed, quoted
from bondgrid.books.inputs.columns import COLUMNS, Column, simplified
from bondgrid.books.inputs.headings import Heading
from bondgrid.books.inputs.identifiers import code_columns, codes_of
from bondgrid.books.inputs.option_kinds import RIGHTS, settle_options
from bondgrid.books.inputs.sheet import Row, Sheet
from bondgrid.books.inputs.sheet_values import Faults, SheetValues, Values
from solver.basics import Notice

Keys = Callable[[Row], list[str]]


@dataclass(slots=True)
class Addition:
    """Holds what another file, called `name`, gives one row of the portfolio."""

    name: str
    values: Values = field(default_factory=dict)
    faults: Faults = field(default_factory=dict)
    notices: list[Notice] = field(default_factory=list)

    def fill(self, values: Values, faults: Faults) -> list[Notice]:
        """Fill the row's empty inputs, and warn of any that it has already and that differs."""
        notices = list(self.notices)
        for name, value in self.values.items():
            if values.setdefault(name, value) != value and COLUMNS[name].kind != "text":
                message = (
                    f"{name} differs in {self.name}, which fills only empty cells. To use that "
                    f"file's, pass <--column {name}=>."
                )
                notices.append(Notice("conflicting_files", COLUMNS[name].field, message))
        faults |= {name: fault for name, fault in self.faults.items() if name not in values}
        return notices


def match_rows(sheet: Sheet, other: Sheet, key: str | None) -> dict[int, list[Row]]:
    """Return the other file's rows for each line of the portfolio, and note those left over."""
    mine, _, theirs = (key or "").partition("=")
    own_keys, other_keys = _keys(sheet, mine), _keys(other, theirs or mine)
    by_key: dict[str, list[Row]] = {}
    for row in other.rows:
        if fault := other.shape_fault(row):
            raise other.source.unusable(fault, row.line)
        for each in other_keys(row):
            by_key.setdefault(each, []).append(row)
    matches = {
        row.line: list({r.line: r for k in own_keys(row) for r in by_key.get(k, ())}.values())
        for row in sheet.rows
    }
    used = {row.line for rows in matches.values() for row in rows}
    if not used:
        message = f"has no row that matches one of {sheet.source.name}: check <--key HEADER>"
        raise other.source.unusable(message)
    unmatched = (
        (sheet, other, [line for line, rows in matches.items() if not rows]),
        (other, sheet, [row.line for row in other.rows if row.line not in used]),
    )
    for whose, where, lines in unmatched:
        if lines:
            count, places = f"{len(lines)} of {len(whose.rows)}", listed(whose.source.counts, lines)
            message = f"no match in {where.source.name} for {count} rows: {places}"
            whose.source.note("unmatched_rows", 0, message, "with_")
    return matches


def _keys(sheet: Sheet, header: str) -> Keys:
    if not header:
        if places := code_columns(sheet):
            return lambda row: codes_of(row, places)
        raise sheet.source.unusable("has no ISIN or CUSIP to join by: pass <--key HEADER>")
    places = [k for k, t in enumerate(sheet.header.cells) if simplified(t) == simplified(header)]
    if not places:
        cure = "if the files name it differently, give both, as in 'Bond=Security'"
        raise sheet.source.unusable(f"has no column {quoted(header)} for <--key>: {cure}")
    return lambda row: [text.upper()] if (text := " ".join(row.at(places[0]).split())) else []


def widened(sheet: Sheet, other: Sheet, matches: Mapping[int, list[Row]]) -> Sheet:
    """Return the portfolio with the other file's columns after its own."""
    width, added = len(sheet.header.cells), range(len(other.header.cells))

    def joined(row: Row) -> Row:
        found = [[each.cells[k] for each in matches[row.line] if each.at(k)] for k in added]
        cells = [
            "; ".join(texts) if len(set(texts)) > 1 else next(iter(texts), "") for texts in found
        ]
        return Row(row.line, [*(row.cells + [""] * width)[:width], *cells, *row.cells[width:]])

    header = Row(sheet.header.line, sheet.header.cells + other.header.cells)
    rows = list(map(joined, sheet.rows))
    return replace(sheet, header=header, units=sheet.units + other.units, rows=rows)


def merged_headings(
    sheet: Sheet, own: Mapping[Column, Heading], other: Sheet, added: Mapping[Column, Heading]
) -> dict[Column, Heading]:
    """Return the headings that the sheet has once it is widened by the other."""
    for column in own.keys() & added.keys():
        if column.kind == "amount" and own[column].unit != added[column].unit:
            message = f"gives {column.name} in another unit than {sheet.source.name}: use one"
            raise other.source.unusable(message, other.header.line)
    width = len(sheet.header.cells)
    moved = {c: replace(h, position=h.position + width) for c, h in added.items() if c not in own}
    return {**own, **moved}


def addition_of(rows: list[Row], other: Sheet, reader: SheetValues, shared: Values) -> Addition:
    """Join the rows that one bond has. Each may give a call or a put, and the rest must agree."""
    found, width = Addition(other.source.name), len(other.header.cells)
    for row in rows:
        values, faults = reader.read(row, row.cells + [""] * width)
        place = f"{other.source.name}, {other.source.counts} {row.line}"
        if len(rows) > 1:
            found.notices += settle_options(values, faults)
            _extend_schedules(found, values, faults, shared)
        for name, value in values.items():
            if found.values.setdefault(name, value) != value:
                faults[name] = (
                    "differs from an earlier row of the same bond: keep one, or for a call "
                    "schedule pass <--column call_date=HEADER> and <--column call_price=HEADER>"
                )
        found.faults |= {name: f"{fault} (in {place})" for name, fault in faults.items()}
    found.values = {name: each for name, each in found.values.items() if name not in found.faults}
    return found


def _extend_schedules(found: Addition, values: Values, faults: Faults, shared: Values) -> None:
    for right in RIGHTS:
        values.pop(f"{right}_type", None)
        if day := values.pop(f"{right}_date", None):
            price = values.pop(name := f"{right}_price", shared.get(name))
            if price is None:
                faults.setdefault(name, f"is empty: fill it in, or pass <--{right}-price>")
            else:
                found.values[f"{right}s"] = (*found.values.get(f"{right}s", ()), (day, price))
