"""The results of a run as rows and columns, whatever format they are written in."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from bondgrid.books.book import Book, Values
from bondgrid.books.inputs.columns import simplified
from bondgrid.books.inputs.needs import RULES_WITH_OPTIONS
from bondgrid.books.issuers import group_by_issuer
from bondgrid.books.outputs import figures
from bondgrid.books.outputs.summary import describe_fit, fit_quality, hazard_pieces
from bondgrid.books.positions import totals_of

TOTAL = "Total"

_REMARKS = ("warnings", "error", "format_version")


class Table(NamedTuple):
    header: list[str]
    rows: Iterator[list[object]]


@dataclass(frozen=True)
class Report:
    """A book that a command has answered."""

    book: Book
    command: str
    risk: bool

    @cached_property
    def has_positions(self) -> bool:
        return any("position" in entry.values for entry in self.book.entries)

    @cached_property
    def has_summary(self) -> bool:
        return self.command == "fit" or self.has_positions

    def bonds(self) -> Table:
        """The file's own columns, then the results."""
        book, names = self.book, self._result_names

        def rows() -> Iterator[list[object]]:
            for entry in book.entries:
                failed = entry.problem is not None
                results = ({} if failed else entry.figures) | {
                    "warnings": "" if failed else book.reworded(" ".join(entry.warnings)),
                    "error": " | ".join(book.faults(entry)),
                    "format_version": figures.FORMAT_VERSION,
                }
                yield [*entry.cells, *map(results.get, names)]

        return Table([*_beside_results(book.header, names), *names], rows())

    def issuers(self) -> Table:
        """A row for each issuer, then one for the book."""
        rows = [*self.issuer_figures, {"issuer": TOTAL} | self.book_figures]
        rows = [row | {"format_version": figures.FORMAT_VERSION} for row in rows]
        return Table(list(rows[0]), (list(map(row.get, rows[0])) for row in rows))

    def curves(self) -> Table:
        """A row for each piece of each fitted hazard."""
        rows: Iterator[list[object]] = (
            [issuer.name, *piece] for issuer in self.book.issuers for piece in hazard_pieces(issuer)
        )
        return Table(["issuer", "from", "until", "hazard"], rows)

    @cached_property
    def issuer_figures(self) -> list[Values]:
        rows = []
        for issuer in self.book.issuers or group_by_issuer(self.book.entries, by_settlement=False):
            row: Values = {"issuer": issuer.name, "bonds": len(issuer.entries)}
            if self.command == "fit":
                row |= {"settlement_date": issuer.settlement}
                row |= fit_quality(issuer) | describe_fit(issuer)
            if self.has_positions:
                row |= totals_of(issuer.entries, self._position_names)
            rows.append(row)
        return rows

    @cached_property
    def book_figures(self) -> Values:
        entries = self.book.entries
        totals = totals_of(entries, self._position_names) if self.has_positions else {}
        return {"bonds": len(entries)} | totals

    @cached_property
    def has_new_rules(self) -> bool:
        models = (entry.request.model for entry in self.book.entries if entry.request)
        return any(m.default_rule in RULES_WITH_OPTIONS or m.recovery_basis for m in models)

    @cached_property
    def _result_names(self) -> list[str]:
        """What only some runs have comes last, so that the other columns never move."""
        if self.command == "price":
            names = [*figures.PRICE_FIGURES, *_REMARKS]
            names += figures.OPTION_FIGURES if self.has_new_rules or self.risk else ()
        else:
            names = [*(figures.FIT_FIGURES if self.command == "fit" else figures.QUOTE_FIGURES)]
            names += _REMARKS
        names += (*figures.RISK_FIGURES, *self._pillar_names) if self.risk else ()
        return names + self._position_names

    @cached_property
    def _pillar_names(self) -> list[str]:
        risks = (entry.sections.get("risk", {}) for entry in self.book.entries)
        times = {pillar["time"] for risk in risks for pillar in risk.get("pillar_dv01", ())}
        return list(dict.fromkeys(map(figures.pillar_name, sorted(times))))

    @cached_property
    def _position_names(self) -> list[str]:
        if not self.has_positions:
            return []
        names = ["value", "dv01"] if self.command == "quote" else ["value"]
        names += (*figures.SCALED_BY_POSITION, "equity_hedge") if self.risk else ()
        return [f"position_{name}" for name in (*names, *self._pillar_names)]


def _beside_results(header: list[str], results: list[str]) -> list[str]:
    """The result columns always have their own names, so a user's `price` is `input_price`."""
    taken = set(map(simplified, results))
    names = []
    for name in header:
        if simplified(name) in taken:
            name = f"input_{name}"
            while name in header:
                name = f"input_{name}"
        names.append(name)
    return names
