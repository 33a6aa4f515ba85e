"""Finds a portfolio's rows and columns, in its own file and in those that are joined to it."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

from bondgrid.books.errors import quoted
from bondgrid.books.inputs.amounts import Amounts
from bondgrid.books.inputs.cells import Hints
from bondgrid.books.inputs.columns import ISSUER, OPTIONS, Column, simplified
from bondgrid.books.inputs.headings import Heading, find_headings
from bondgrid.books.inputs.joining import (
    Addition,
    addition_of,
    match_rows,
    merged_headings,
    widened,
)
from bondgrid.books.inputs.missing import issuer_headers
from bondgrid.books.inputs.needs import Needs
from bondgrid.books.inputs.other_rows import bonds_among
from bondgrid.books.inputs.sheet import Row, Sheet, names_in, read_sheet
from bondgrid.books.inputs.sheet_values import Faults, SheetValues, Values
from bondgrid.books.inputs.source import Source
from bondgrid.books.inputs.units import NO_UNIT, Unit
from solver.basics import Notice

Headings = dict[Column, Heading]


@dataclass(frozen=True, slots=True)
class PortfolioFlags:
    """Holds the options about columns. `shared` values fill absent columns and empty cells."""

    shared: Mapping[Column, object]
    headers: Mapping[Column, str]
    in_percent: Collection[Column]
    joined: Sequence[Source] = ()
    key: str | None = None
    group_issuers: bool = False
    market_value_kind: str | None = None
    spread_compounding: str | None = None


class Portfolio:
    """Holds the `sheet` of bonds, with any joined columns, and the `headings` of its inputs.

    `own` reads the portfolio's own file. Each other file is read by its own conventions.
    """

    def __init__(self, source: Source, needs: Needs, flags: PortfolioFlags, hints: Hints) -> None:
        sheets = [_sheet_of(each, needs, flags) for each in (source, *flags.joined)]
        found = [
            _headings_of(sheet, needs, flags, chosen)
            for sheet, chosen in zip(sheets, _chosen_headers(sheets, flags.headers), strict=True)
        ]
        _note_idle_percent(source, found, flags.in_percent)
        for headings in found:
            for column in (c for c in flags.in_percent if c in headings):
                if not headings[column].unit.symbol:
                    headings[column] = replace(headings[column], unit=Unit("%"))
        bonds = bonds_among(sheets[0], found[0], skip_others=needs.command != "price")
        own = replace(sheets[0], rows=bonds)
        if flags.group_issuers and not any(ISSUER in each for each in (*found, flags.shared)):
            _guess_issuer(own, found[0])

        self.sheet, self.headings = own, found[0]
        others = list(zip(sheets[1:], found[1:], strict=True))
        matches = [match_rows(own, other, flags.key) for other, _ in others]
        for (other, added), matched in zip(others, matches, strict=True):
            self.headings = merged_headings(self.sheet, self.headings, other, added)
            self.sheet = widened(self.sheet, other, matched)
        amounts, shared = Amounts(own, self.headings), {c.name: v for c, v in flags.shared.items()}
        self.own = SheetValues(own, found[0], hints, amounts)
        self._readers, self._additions = [self.own], list[dict[int, Addition]]()
        for (other, added), matched in zip(others, matches, strict=True):
            self._readers.append(reader := SheetValues(other, added, hints, amounts))
            self._additions.append(
                {line: addition_of(rows, other, reader, shared) for line, rows in matched.items()}
            )

    def read(self, row: Row, cells: list[str]) -> tuple[Values, Faults, list[Notice]]:
        """Return what the files give a row, its faults, and any warning about the join."""
        values, faults = self.own.read(row, cells)
        notices = [n for each in self._additions for n in each[row.line].fill(values, faults)]
        return values, faults, notices

    def in_percent(self) -> list[Column]:
        """Return the columns that cannot be read until they are said to be percentages."""
        return [
            column
            for column in self.headings
            if not column.optional
            and any(each.cells.looks_like_percentages(column) for each in self._readers)
        ]


def _sheet_of(source: Source, needs: Needs, flags: PortfolioFlags) -> Sheet:
    names = [name for each in needs.columns for name in (each.name, *each.aliases, *each.guesses)]
    names += ["isin", "cusip", *(flags.key or "").split("=")] if flags.joined else []
    known = set(map(simplified, [*names, *flags.headers.values()])) - {""}
    wanted = "columns named " + ", ".join(needs.of_row({}))

    def score(cells: list[str]) -> int:
        # Looking for units is slow, and a cell that starts with a figure is seldom a name.
        names = [cell for cell in cells if not cell[:1].isdigit() or simplified(cell) in known]
        return len(names_in(names) & known)

    return read_sheet(source, score, wanted, "--sheet")


def _chosen_headers(sheets: list[Sheet], headers: Mapping[Column, str]) -> list[dict[Column, str]]:
    """Give each chosen header to the first file that has it, or for a call or a put the last."""
    chosen: list[dict[Column, str]] = [{} for _ in sheets]
    for column, text in headers.items():
        having = [
            k for k, s in enumerate(sheets) if text and simplified(text) in names_in(s.header.cells)
        ]
        chosen[(having or [0])[-(column in OPTIONS)]][column] = text
    return chosen


def _headings_of(
    sheet: Sheet, needs: Needs, flags: PortfolioFlags, chosen: Mapping[Column, str]
) -> Headings:
    columns = [each for each in needs.columns if each in chosen or not flags.headers.get(each)]
    return find_headings(sheet, columns, chosen, flags.shared)


def _note_idle_percent(source: Source, found: list[Headings], columns: Collection[Column]) -> None:
    for column in columns:
        if all(column not in each or each[column].unit.symbol for each in found):
            message = f"<--percent {column.name}> is not used: no such column lacks a unit"
            source.note("unused_input", 0, message)


def _guess_issuer(sheet: Sheet, headings: Headings) -> None:
    for text in issuer_headers(sheet, headings)[:1]:
        headings[ISSUER] = Heading(sheet.header.cells.index(text), text, NO_UNIT)
        message = f"read {quoted(text)} as issuer; <--column issuer=HEADER> overrides that"
        sheet.source.note("guessed_column", sheet.header.line, message)
