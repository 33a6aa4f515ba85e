"""Lays out the results of a stress test as rows and columns."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from bondgrid.books.book import Holding, Issuer
from bondgrid.books.outputs.columns import Figures
from bondgrid.books.outputs.figures import FORMAT_VERSION
from bondgrid.books.outputs.tables import REMARKS, Report, Table
from bondgrid.books.stress.stressing import Stress
from solver.basics import Floats

_MOST_BINS = 40
_TAIL_FIGURES = "expected_shortfall", "worst_pnl"


@dataclass(frozen=True)
class StressReport(Report):
    """Presents a stress test. The shortfall of a part is its share of the book's, at one level."""

    stress: Stress = field(kw_only=True)

    @property
    def has_cells(self) -> bool:
        return self.stress.results.scenarios.detail == "positions"

    @cached_property
    def rows(self) -> dict[int, tuple[Holding, Figures]]:
        total, rows = self.stress.results.total, {}
        for place, row in enumerate(self.book.rows):
            figures = {"position_value": total.values.get(place)} | self._tail(
                total.rows.get(place)
            )
            rows[row.number] = row, {} if row.error else figures
        return rows

    @cached_property
    def position_names(self) -> list[str]:
        return ["position_value"]

    @cached_property
    def result_names(self) -> list[str]:
        return [*self.position_names, *REMARKS, *(_TAIL_FIGURES if self.has_cells else ())]

    def _figures_of(self, issuer: Issuer) -> Figures:
        pnl = self.stress.results.total.by_tag.get(self.stress.tags.issuer_key(issuer.name))
        return super()._figures_of(issuer) | self._tail(pnl)

    @cached_property
    def issuer_figures(self) -> list[Figures]:
        """List the issuers from the one that adds most to the expected shortfall."""
        return _worst_first(super().issuer_figures)

    @cached_property
    def book_figures(self) -> Figures:
        results = self.stress.results
        tail = self._tail(results.total.pnl if self.book.sound else None)
        level = {"confidence": results.scenarios.confidence[0]}
        risk = {"value_at_risk": results.value_at_risk[0] if self.book.sound else None}
        return super().book_figures | tail | level | risk

    @cached_property
    def tag_figures(self) -> list[Figures]:
        by_tag, names = self.stress.results.total.by_tag, self.stress.tags.of_columns
        return _worst_first([{"tag": names[key]} | self._tail(by_tag.get(key)) for key in names])

    @cached_property
    def tail_figures(self) -> list[Figures]:
        """List the figures at each level. They are empty if every row failed."""
        results, valued = self.stress.results, bool(self.book.sound)
        shortfalls = results.expected_shortfall(results.total.pnl)
        levels = results.scenarios.confidence, results.tails, results.value_at_risk, shortfalls
        return [
            {
                "confidence": level,
                "value_at_risk": at_risk if valued else None,
                "expected_shortfall": shortfall if valued else None,
                "tail_scenarios": len(tail),
            }
            for level, tail, at_risk, shortfall in zip(*levels, strict=True)
        ]

    @cached_property
    def scenario_figures(self) -> list[Figures]:
        """List each scenario's profit, and its rank from the worst."""
        pnl, valued = self.stress.results.total.pnl, bool(self.book.sound)
        ranks = 1 + np.argsort(np.argsort(pnl, kind="stable"))
        return [
            {"name": name, "pnl": profit if valued else None, "rank": rank}
            for name, profit, rank in zip(
                self.stress.names, pnl.tolist(), ranks.tolist(), strict=True
            )
        ]

    def table(self, rows: list[Figures]) -> Table:
        """Return figures of the whole book, each row with the count of the bonds that they lack."""
        marks = {"left_out": self.book_figures["left_out"], "format_version": FORMAT_VERSION}
        return Table([*rows[0], *marks], ([*row.values(), *marks.values()] for row in rows))

    def cells(self) -> Table:
        """Return a row for each bond and scenario, with no profit for a bond that failed."""

        def rows() -> Iterator[list[object]]:
            names, by_place = self.stress.names, self.stress.results.total.rows
            for place, row in enumerate(self.book.rows):
                profits = by_place[place].tolist() if place in by_place else [None] * len(names)
                for name, profit in zip(names, profits, strict=True):
                    yield [row.number, row.inputs.issuer, name, profit, FORMAT_VERSION]

        return Table([self.book.counts, "issuer", "scenario", "pnl", "format_version"], rows())

    def distribution(self) -> list[Figures]:
        """Count the scenarios in equal ranges of profit, with those in the tail apart."""
        results = self.stress.results
        pnl = results.total.pnl
        low, high = float(pnl.min()), float(pnl.max())
        bins = min(round(2 * len(pnl) ** 0.5), _MOST_BINS)
        edges = np.linspace(low, max(high, low + 1e-9 * abs(low), low + 1e-9), bins + 1)
        every, tail = (np.histogram(each, edges)[0] for each in (pnl, pnl[results.tails[0]]))
        columns = edges[:-1], edges[1:], (edges[:-1] + edges[1:]) / 2, tail, every - tail
        names = "pnl_from", "pnl_to", "pnl", "in the tail", "other scenarios"
        rows = zip(*(column.tolist() for column in columns), strict=True)
        return [dict(zip(names, row, strict=True)) for row in rows]

    def _tail(self, pnl: Floats | None) -> Figures:
        if pnl is None:
            return dict.fromkeys(_TAIL_FIGURES)
        figures = self.stress.results.expected_shortfall(pnl)[0], float(pnl.min())
        return dict(zip(_TAIL_FIGURES, figures, strict=True))


def _worst_first(rows: list[Figures]) -> list[Figures]:
    return sorted(rows, key=lambda row: -(row["expected_shortfall"] or 0.0))
