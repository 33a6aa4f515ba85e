"""Defines the public function that revalues a whole file or table of holdings in scenarios."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Unpack, cast

import numpy as np
import pyarrow as pa

from bondgrid.api.books import (
    BookNotice,
    BookResult,
    FitResult,
    Location,
    Table,
    checked_options,
    opened,
    read_curve,
    refusal,
    refusing_files,
    result_of,
)
from bondgrid.books import frames
from bondgrid.books.book import Book
from bondgrid.books.inputs.cells import Hints
from bondgrid.books.inputs.columns import COLUMNS
from bondgrid.books.inputs.stored import as_cell
from bondgrid.books.naming import as_keywords
from bondgrid.books.options import FitOptions, StressOptions
from bondgrid.books.reading import option_value, read_book, with_swaps
from bondgrid.books.stress.report import StressReport
from bondgrid.books.stress.stressing import stressed

_AFTER_A_FIT = {"position", "threads", "encoding", "date_order", "decimal_mark"}


@dataclass(frozen=True, eq=False)
class StressResult(BookResult):
    """Adds `scenarios`, with a row for each, and `tail`, with a row for each level.

    `totals` has `value_at_risk` and `expected_shortfall` at the first level. The shortfalls of
    `issuers` and of `bonds` are at that level too, and add up to the book's.
    """

    scenarios: Table
    tail: Table
    report: StressReport = field(repr=False)

    @cached_property
    def pnl(self) -> Table | None:
        """Return a row for each position and scenario, or None under `detail="tags"`."""
        if not self.report.has_cells:
            return None
        stress, rows = self.report.stress, self.book.rows
        count, profits = len(stress.names), stress.results.total.rows
        places, absent = np.arange(len(rows)), np.full(count, np.nan)
        columns = {
            self.book.counts: np.repeat([row.number for row in rows], count),
            "issuer": pa.array([row.inputs.issuer for row in rows]).take(places.repeat(count)),
            "scenario": pa.array(stress.names).take(np.tile(np.arange(count), len(rows))),
            "pnl": pa.array(
                np.concatenate([profits.get(place, absent) for place in places.tolist()]),
                from_pandas=True,
            ),
        }
        return frames.of_kind(self.frame, pa.table(columns))


def stress_book(
    bonds: Location | Table | FitResult,
    *,
    scenarios: Location | Table | None = None,
    curve: Location | Table | None = None,
    cds: Location | Table | None = None,
    spread_history: Location | Table | None = None,
    progress: bool = False,
    **options: Unpack[StressOptions],
) -> StressResult:
    """Give holdings' profit in each scenario and their value at risk, as `bondgrid stress` does.

    It takes what `quote_book` does, with each bond's `position`, or else the result of `fit_book`.
    `scenarios` has a row for each, and columns such as `name`, `curve`, `par curve 2Y`, `spread`
    and `equity:ISSUER`. With none, a few standard ones are run, or with `history=True` the daily
    changes of `curve`. Shocks of hazards and shares need a fit, or `fit=True`, which fits
    issuers to any swaps in `cds`, as `fit_book` does.

    Shocks are decimals, unless a heading ends in (%) or (bp). Money is in the unit of `position`.

    >>> import bondgrid, pyarrow
    >>> bonds = pyarrow.table(dict(maturity_date=["2031-05-04"], price=[100], position=[1e6]))
    >>> result = bondgrid.stress_book(
    ...     bonds, scenarios=pyarrow.table({"name": ["wider", "calm"], "spread (bp)": [100, 0]}),
    ...     curve=[dict(time=10, zero_rate=0.04)], coupon_rate=0.05, frequency=2,
    ...     day_count="30/360", issue_date="2021-05-04", settlement_date="2026-05-04")
    >>> [round(profit, -2) for profit in result.scenarios["pnl"].to_pylist()]
    [-43800.0, 0.0]
    """
    chosen = cast(StressOptions, {"detail": "positions", **checked_options("stress", options)})
    with refusing_files():
        if isinstance(bonds, FitResult):
            book, frame = _fitted(bonds.book, chosen, curve=curve, cds=cds), bonds.frame
        else:
            rows, frame = opened(bonds, "bonds")
            book = read_book(
                "fit" if chosen.get("fit") else "stress", rows, read_curve(curve, chosen), chosen
            )
            book = with_swaps(book, None if cds is None else opened(cds, "cds")[0], chosen)
        files = [
            None if given is None else opened(given, keyword, index)[0]
            for given, keyword, index in (
                (scenarios, "scenarios", "name"),
                (spread_history, "spread_history", "date"),
            )
        ]
        stress = stressed(book, files[0], files[1], chosen, progress=progress)
    report = StressReport(stress.book, as_keywords, stress=stress)
    result = result_of(report, frame)
    warnings = (BookNotice(n.code, n.field, as_keywords(n.template)) for n in stress.warnings)
    return StressResult(
        **vars(replace(result, notices=(*result.notices, *warnings))),
        scenarios=frames.results_table(report.table(report.scenario_figures), frame),
        tail=frames.results_table(report.table(report.tail_figures), frame),
        report=report,
    )


def _fitted(book: Book, options: Mapping[str, object], **files: object) -> Book:
    """Return a fit's book with any `position` filled in, and refuse what only the fit could use."""
    too_late = [n for n in options if n in FitOptions.__annotations__ and n not in _AFTER_A_FIT]
    if too_late := [name for name, given in files.items() if given is not None] + too_late:
        raise refusal(too_late[0], "cannot change a fit's result: give it to fit_book")
    if "position" not in options:
        return book
    held = cast(float, option_value(COLUMNS["position"], as_cell(options["position"]), Hints(), []))
    rows = [
        row._replace(inputs=row.inputs._replace(position=held))
        if row.inputs.position is None
        else row
        for row in book.rows
    ]
    return replace(book, rows=rows)
