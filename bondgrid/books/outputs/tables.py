"""Lays out the results of a run as rows and columns, whatever format they are written in."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from bondgrid.books.book import Book, Holding, Issuer
from bondgrid.books.errors import listed, quoted
from bondgrid.books.inputs.columns import simplified
from bondgrid.books.inputs.needs import RULES_WITH_OPTIONS
from bondgrid.books.issuers import group_by_issuer
from bondgrid.books.naming import Naming, as_flags
from bondgrid.books.outputs import figures
from bondgrid.books.outputs.columns import Figures, figures_of, is_in_totals, totals_of
from bondgrid.books.outputs.summary import describe_fit, fit_quality, hazard_pieces
from solver.basics import Notice

TOTAL = "Total"

REMARKS = ("warnings", "error", "format_version")
_LEFT_OUT = Notice(
    "incomplete_totals",
    "position",
    "The totals leave out what failed, has no position or has an empty figure.",
)


class Table(NamedTuple):
    header: list[str]
    rows: Iterator[list[object]]


@dataclass(frozen=True)
class Report:
    """Presents a book that has been valued. `options` is `as_flags` or `as_keywords`."""

    book: Book
    options: Callable[[str], str] = as_flags

    @cached_property
    def naming(self) -> Naming:
        return Naming(self.book.origins, self.options)

    @cached_property
    def has_positions(self) -> bool:
        return any(row.inputs.position is not None for row in self.book.rows)

    @cached_property
    def has_summary(self) -> bool:
        return self.book.command == "fit" or self.has_positions

    @cached_property
    def rows(self) -> dict[int, tuple[Holding, Figures]]:
        """Give each row and its results by column, under its number."""
        rows = {row.number: (row, figures_of(row, self.book.command)) for row in self.book.rows}
        for issuer in self.book.ranks:
            fitted = {f"fitted_{name}": value for name, value in describe_fit(issuer).items()}
            for row, results in map(rows.__getitem__, issuer.numbers):
                results.update({} if row.error else fitted)
        return rows

    def row_notices(self) -> dict[Notice, list[int]]:
        """Return each notice about rows once, with the numbers of the rows that it is about."""
        notices: dict[Notice, list[int]] = {}
        for row in self.book.sound:
            for notice in row.notices:
                notices.setdefault(notice, []).append(row.number)
        if self.has_positions and self.book_figures["left_out"]:
            notices[_LEFT_OUT] = [n for n, each in self.rows.items() if not is_in_totals(*each)]
        return notices

    def place(self, numbers: Sequence[int], notice: Notice | None = None) -> str:
        """Say where rows are, as in "book.csv, lines 2, 3", and whose fit a notice is about."""
        names = self._issuers_by_notice.get(notice) if notice else None
        whose = f"{listed('issuer', names)}, " if names else ""
        return f"{self.book.name}, {whose}{listed(self.book.counts, numbers)}"

    @cached_property
    def _issuers_by_notice(self) -> dict[Notice, list[str]]:
        names: dict[Notice, list[str]] = {}
        for issuer in self.book.issuers:
            for notice in issuer.notices:
                names.setdefault(notice, []).append(quoted(issuer.name))
        return names

    def results(self) -> Iterator[list[object]]:
        """Yield each row's cells under `result_names`."""
        naming, names = self.naming, self.result_names
        start = names.index(REMARKS[0])
        for row, results in self.rows.values():
            cells = list(map(results.get, names))
            cells[start : start + len(REMARKS)] = (
                "" if row.error else " ".join([naming.message(n.template) for n in row.notices]),
                " | ".join(naming.faults(row.error)) if row.error else "",
                figures.FORMAT_VERSION,
            )
            yield cells

    def bonds(self) -> Table:
        """Return the file's own columns, and then the results."""
        rows = zip(self.book.rows, self.results(), strict=True)
        header = [*self.beside_results(self.book.header), *self.result_names]
        return Table(header, ([*row.cells, *results] for row, results in rows))

    def issuers(self, *, with_total: bool = True) -> Table:
        """Return a row for each issuer, and then one for the book."""
        rows = self.issuer_figures + [{"issuer": TOTAL} | self.book_figures] * with_total
        rows = [row | {"format_version": figures.FORMAT_VERSION} for row in rows]
        return Table(list(rows[0]), (list(map(row.get, rows[0])) for row in rows))

    def curves(self) -> Table:
        """Return a row for each piece of each fitted hazard."""
        rows: Iterator[list[object]] = (
            [issuer.name, *piece] for issuer in self.book.ranks for piece in hazard_pieces(issuer)
        )
        return Table(["issuer", "from", "until", "hazard"], rows)

    @cached_property
    def issuer_figures(self) -> list[Figures]:
        issuers = self.book.issuers or group_by_issuer(self.book.rows, by_settlement=False)
        return list(map(self._figures_of, issuers))

    def _figures_of(self, issuer: Issuer) -> Figures:
        row: Figures = {"issuer": issuer.name, "bonds": len(issuer.numbers)}
        if self.book.command == "fit":
            row |= (
                {"settlement_date": issuer.settlement} | fit_quality(issuer) | describe_fit(issuer)
            )
        if self.has_positions:
            row |= totals_of([self.rows[n] for n in issuer.numbers], self.position_names)
        return row

    @cached_property
    def book_figures(self) -> Figures:
        rows = list(self.rows.values())
        totals = totals_of(rows, self.position_names) if self.has_positions else {}
        return {"bonds": len(rows)} | totals

    @cached_property
    def result_names(self) -> list[str]:
        """List the results. What only some runs have comes last, so that no other column moves."""
        book = self.book
        names = [*figures.BY_COMMAND[book.command], *REMARKS]
        if book.command == "price":
            models = (row.request.model for row in book.rows if row.request)
            newer = any(m.default_rule in RULES_WITH_OPTIONS or m.recovery_basis for m in models)
            names += figures.OPTION_FIGURES if newer or book.risk else ()
        names += (*figures.RISK_FIGURES, *self._pillar_names) if book.risk else ()
        names += (*self.position_names, *(figures.SMOOTH_FIGURES if book.smooth else ()))
        floats = any(row.bond and row.bond.follows_index for row in book.rows)
        return names + ["discount_margin"] * (floats and book.command in ("quote", "price"))

    @cached_property
    def _pillar_names(self) -> list[str]:
        times = {
            pillar.time for row in self.book.rows if row.risk for pillar in row.risk.pillar_dv01
        }
        return list(dict.fromkeys(map(figures.pillar_name, sorted(times))))

    @cached_property
    def position_names(self) -> list[str]:
        if not self.has_positions:
            return []
        names = ["value", "dv01"] if self.book.command == "quote" else ["value"]
        names += (*figures.SCALED_BY_POSITION, "equity_hedge") if self.book.risk else ()
        return [f"position_{name}" for name in (*names, *self._pillar_names)]

    def beside_results(self, header: Sequence[str]) -> list[str]:
        """Rename the user's columns that a result would hide, as `price` to `input_price`."""
        taken = set(map(simplified, self.result_names))
        names = []
        for name in header:
            if simplified(name) in taken:
                name = f"input_{name}"
                while name in header:
                    name = f"input_{name}"
            names.append(name)
        return names
