"""Splits a book by issuer into parts that any thread or machine can value."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import NamedTuple

import numpy as np

from bondgrid.contract.scenarios import Detail
from bondgrid.errors import Error, as_error
from bondgrid.revaluation.cells import Row, value_position
from bondgrid.revaluation.markets import Markets
from bondgrid.revaluation.positions import Holding
from bondgrid.revaluation.shocks import ShockTable
from solver.basics import Floats, Notice, StopFlag, StoppedError, model_notices, rate_notices

_PART_SECONDS = 0.25  # twenty times what Dask spends on a task
_ISSUER_SECONDS = 4.0  # past this, even one issuer is split
# Roughly what a position takes, and each of its cells, with and without solves.
_SOLVED_SECONDS, _SUMMED_SECONDS = (0.05, 2e-5), (3e-4, 1e-7)


class Miss(NamedTuple):
    """Describes a position's worst cell, and counts its cells that are over their tolerance."""

    error_ratio: float
    place: int
    scenario: int
    cells: int


@dataclass
class Outcome:
    """Holds the sums over some positions, and the rest of their figures by place in the book."""

    pnl: Floats
    by_tag: dict[str, Floats] = field(default_factory=dict)
    rows: dict[int, Floats] = field(default_factory=dict)
    values: dict[int, float] = field(default_factory=dict)
    errors: dict[int, Error] = field(default_factory=dict)
    notices: dict[int, tuple[Notice, ...]] = field(default_factory=dict)
    misses: list[Miss] = field(default_factory=list)

    def add(self, other: "Outcome") -> None:
        self.pnl += other.pnl
        for tag, pnl in other.by_tag.items():
            self.by_tag[tag] = self.by_tag.get(tag, 0.0) + pnl
        self.rows |= other.rows
        self.values |= other.values
        self.errors |= other.errors
        self.notices |= other.notices
        self.misses += other.misses


@dataclass(frozen=True, slots=True)
class Part:
    """Holds some positions with only the shocks that touch them. Calling it values them."""

    holdings: list[Holding]
    table: ShockTable
    horizon: date | None
    tolerance_bp: float
    detail: Detail

    @property
    def seconds(self) -> float:
        return sum(_seconds(holding, self.table.columns) for holding in self.holdings)

    def __call__(self, stop: StopFlag) -> Outcome:
        outcome, markets = Outcome(np.zeros(self.table.columns - 1)), Markets(self.table)
        for holding in self.holdings:
            stop.check()
            try:
                with np.errstate(all="ignore"):  # A cell that overflows fails its position.
                    row = value_position(holding, markets, self.horizon, self.tolerance_bp, stop)
            except StoppedError:
                raise
            except Exception as error:
                outcome.errors[holding.place] = detached(error)
            else:
                self._record(holding, row, outcome)
        return outcome

    def _record(self, holding: Holding, row: Row, outcome: Outcome) -> None:
        place, model = holding.place, holding.model
        outcome.values[place] = row.value
        outcome.pnl += row.pnl
        for tag in holding.tags if self.detail != "total" else ():
            outcome.by_tag[tag] = outcome.by_tag.get(tag, 0.0) + row.pnl
        if self.detail == "positions":
            outcome.rows[place] = row.pnl
        if notices := row.notices + (
            model_notices(model) if model else rate_notices(holding.rates)
        ):
            outcome.notices[place] = notices
        if cells := np.count_nonzero(~(row.error_ratios <= 1)):
            worst = int(row.error_ratios.argmax())
            outcome.misses.append(Miss(float(row.error_ratios[worst]), place, worst, int(cells)))


def detached(failure: Exception) -> Error:
    """Return a failure as an `Error` with no traceback, whose frames would hold their arrays."""
    error = as_error(failure).with_traceback(None)
    error.__context__ = None
    return error


def needs_solves(holding: Holding) -> bool:
    return holding.has_options or holding.state.firm_value is not None


def _seconds(holding: Holding, columns: int) -> float:
    fixed, each = _SOLVED_SECONDS if needs_solves(holding) else _SUMMED_SECONDS
    return fixed + each * columns


def split(holdings: Sequence[Holding], columns: int) -> Iterator[list[Holding]]:
    """Yield the positions of each part. They depend on the request alone, as then do the sums."""
    issuers: dict[tuple[int, object], list[Holding]] = {}
    for holding in holdings:
        key = id(holding.model or holding.rates), holding.state if holding.model else holding.tags
        issuers.setdefault(key, []).append(holding)
    part: list[Holding] = []
    seconds = 0.0
    for issuer in issuers.values():
        for holding in issuer:
            part.append(holding)
            seconds += _seconds(holding, columns)
            may_end = holding is issuer[-1] or holding.model is None
            if seconds >= (_PART_SECONDS if may_end else _ISSUER_SECONDS):
                yield part
                part, seconds = [], 0.0
    if part:
        yield part
