"""Turns the sums over a book into tail figures, notices and a reply."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import cached_property

import numpy as np

from bondgrid.contract.notices import warning_fields
from bondgrid.contract.scenarios import PositionError, ScenarioSet, ScenariosReply
from bondgrid.errors import Error, InvalidRequestError
from bondgrid.revaluation.parts import Outcome
from solver.basics import Floats, Notice, worded

_OUTSIDE_POSITIONS = ("shocks", "horizon_date")


def tail_size(level: float, scenarios: int) -> int:
    """Count the tail's scenarios in exact decimals: as floats, (1 - 0.99) x 1000 is over 10."""
    return math.ceil((1 - Fraction(repr(level))) * scenarios)


@dataclass
class Results:
    """Holds what is known of a book. Its figures are right once `total` has every part."""

    scenarios: ScenarioSet
    position_names: list[str | None]
    total: Outcome
    shock_notices: tuple[Notice, ...]

    @cached_property
    def tails(self) -> list[np.ndarray]:
        """List the scenarios in the book's tail at each level, from the worst."""
        order = np.argsort(self.total.pnl, kind="stable")
        return [order[: tail_size(level, len(order))] for level in self.scenarios.confidence]

    @property
    def value_at_risk(self) -> list[float]:
        return [0.0 - float(self.total.pnl[tail[-1]]) for tail in self.tails]

    def expected_shortfall(self, pnl: Floats) -> list[float]:
        """Return the mean loss of any part of the book in the book's tail at each level."""
        return [0.0 - float(pnl[tail].mean()) for tail in self.tails]

    def summary(self) -> ScenariosReply:
        """Return the reply without `pnl_by_tag` and `position_pnl`, which can be very large."""
        total, names = self.total, self.position_names
        by_tag = {tag: self.expected_shortfall(pnl) for tag, pnl in total.by_tag.items()}
        return ScenariosReply(
            values=[total.values.get(place) for place in range(len(names))],
            names=self.scenarios.names,
            pnl=total.pnl.tolist(),
            confidence=self.scenarios.confidence,
            value_at_risk=self.value_at_risk,
            expected_shortfall=self.expected_shortfall(total.pnl),
            expected_shortfall_by_tag=None if self.scenarios.detail == "total" else by_tag,
            pnl_by_tag=None,
            position_pnl=None,
            tolerance_met=not total.misses,
            complete=not total.errors,
            errors=[
                PositionError(
                    position=place, name=names[place], error=_placed(error, place).problem
                )
                for place, error in sorted(total.errors.items())
            ],
            **warning_fields([*self._gaps(), *self.shock_notices, *self._position_notices()]),
        )

    def reply(self) -> ScenariosReply:
        reply, rows = self.summary(), self.total.rows
        if self.scenarios.detail != "total":
            reply.pnl_by_tag = {tag: pnl.tolist() for tag, pnl in self.total.by_tag.items()}
        if self.scenarios.detail == "positions":
            places = range(len(self.position_names))
            reply.position_pnl = [rows[at].tolist() if at in rows else None for at in places]
        return reply

    def _gaps(self) -> Iterator[Notice]:
        """Say which positions the totals lack, and which cells are inexact."""
        errors, misses = self.total.errors, self.total.misses
        if errors:
            first = _placed(errors[min(errors)], min(errors))
            message = (
                f"The totals lack {len(errors):,} of the {len(self.position_names):,} positions, "
                f"which errors lists. The first: {first}"
            )
            yield Notice("positions_left_out", first.field or f"positions.{min(errors)}", message)
        if misses:
            worst, places = max(misses), sorted(miss.place for miss in misses)
            listed = ", ".join(map(str, places[:10])) + " and more" * (len(places) > 10)
            message = (
                f"The estimated error is over the tolerance in {sum(m.cells for m in misses):,} of "
                f"the cells of positions {listed}. It is largest for <positions.{worst.place}> in "
                f"scenario {worst.scenario}, at {worst.error_ratio:.2g} times the tolerance. Raise "
                "<tolerance_bp>, or check that cell with /price."
            )
            yield Notice("tolerance_missed", "tolerance_bp", message)

    def _position_notices(self) -> Iterator[Notice]:
        """Give each kind of notice about the positions once, for the first that raises it."""
        alike: dict[tuple[str, str | None], list[tuple[int, Notice]]] = {}
        for place, notices in sorted(self.total.notices.items()):
            for notice in notices:
                alike.setdefault((notice.code, notice.field), []).append((place, notice))
        for (place, notice), *others in alike.values():
            more = f" The same goes for {len(others):,} more of the positions." * bool(others)
            field = _path(notice.field, place)
            yield replace(notice, field=field, template=_marked(notice.template, place) + more)


def _path(field: str | None, place: int) -> str:
    """Return the path in the request of a field that a position's own refusal or notice names."""
    if field is None:
        return f"positions.{place}"
    return field if field.startswith(_OUTSIDE_POSITIONS) else f"positions.{place}.{field}"


def _marked(template: str, place: int) -> str:
    return worded(template, lambda field: f"<{_path(field, place)}>")


def _placed(error: Error, place: int) -> Error:
    if not isinstance(error, InvalidRequestError):
        return error
    faults = [
        replace(fault, field=_path(fault.field, place), template=_marked(fault.template, place))
        for fault in error.faults
    ]
    return InvalidRequestError(*faults)
