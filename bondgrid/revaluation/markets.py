"""Turns the shocks of a position's tags into changes in the solver's inputs."""

from collections.abc import Sequence
from functools import lru_cache
from typing import get_args

import numpy as np

from bondgrid.contract.scenarios import ShockKind
from bondgrid.curves.par_shifts import zero_rate_changes
from bondgrid.curves.zero_curve import ZeroCurve
from bondgrid.revaluation.positions import Holding
from bondgrid.revaluation.shocks import CURVE_KINDS, Shift, ShockTable
from solver import HullWhite, InvalidInputError, Model, Vasicek
from solver.backend import Shocks
from solver.basics import Floats, require

_INPUT_KINDS = frozenset(get_args(ShockKind)) - {"spread", "default"}
_LEAST_FIRM_VALUE = 1e-9  # Of today's. The solver takes only a value above 0.
_KEPT = 4  # Positions come by issuer, so only the latest few markets are asked for again.


class Markets:
    """Gives each position its `Shocks`, and the same object to neighbours that share them."""

    def __init__(self, table: ShockTable) -> None:
        self.table = table
        self._shocks = lru_cache(_KEPT)(self._make_shocks)
        self._zero_rates = lru_cache(_KEPT)(self._shift_curve)

    def of(self, holding: Holding) -> Shocks:
        tags = self.table.tags_with(_INPUT_KINDS, holding.tags)
        return self._shocks(holding.rates, holding.model, holding.state.firm_value, tags)

    def _make_shocks(
        self,
        rates: Vasicek | HullWhite,
        model: Model | None,
        firm_value: float | None,
        tags: tuple[str, ...],
    ) -> Shocks:
        table = self.table
        added: list[ShockKind] = ["rate_volatility"]
        changes = {"zero_rates": self._zero_rates(rates, table.tags_with(CURVE_KINDS, tags))}
        if model is not None:
            added += ["hazard", "recovery"]
            if firm_value is not None:
                added.append("firm_volatility")
                changes["firm_values"] = self._firm_values(model, firm_value, tags)
        for kind in added:
            changes[kind] = table.total(kind, tags)
        return Shocks(table.columns, **changes)

    def _firm_values(self, model: Model, today: float, tags: Sequence[str]) -> Floats | None:
        changes = []
        if (returns := self.table.total("firm_value", tags)) is not None:
            changes.append(today * returns)
        debt = model.firm_debt if model.has_barrier else None
        if debt and (returns := self.table.total("equity", tags)) is not None:
            changes.append((today - debt) * returns)
        if not changes:
            return None
        values: Floats = np.maximum(today + np.sum(changes, axis=0), _LEAST_FIRM_VALUE * today)
        if debt:  # Rounding must not leave a firm whose shares are worthless above its barrier.
            values[np.abs(values - debt) < 1e-15 * today] = debt
        return values

    def _shift_curve(self, rates: Vasicek | HullWhite, tags: Sequence[str]) -> Floats | None:
        zero, par = (self.table.by_time(kind, tags) for kind in CURVE_KINDS)
        if isinstance(rates, Vasicek):
            _require_parallel(zero, par)
            return _at_times(zero, (0.0,)) if zero else None
        changes = _at_times(zero, rates.times) if zero else None
        if not par:
            return changes
        curve = ZeroCurve(rates.times, rates.zero_rates)
        of_par = zero_rate_changes(curve, _at_times(par, rates.times))
        if (lost := np.isnan(of_par[-1])).any():
            field = f"shocks.{min(s.place for s in par[0].values())}.values.{lost.argmax() - 1}"
            cure = "leaves par yields that no zero rates between -100% and 100% give: reduce it"
            raise InvalidInputError(f"<{field}> {cure}", field)
        return of_par if changes is None else of_par + changes


def _at_times(shifts: list[dict[float | None, Shift]], times: Sequence[float]) -> Floats:
    """Add up shifts as [time, scenario]. Each is linear between its own times, and flat outside."""
    total: Floats | float = 0.0
    for by_time in shifts:
        if None in by_time:
            total = total + np.tile(by_time[None].values, (len(times), 1))
        if knots := sorted(time for time in by_time if time is not None):
            rows = np.array([by_time[knot].values for knot in knots])
            places = np.interp(times, knots, np.arange(len(knots)))
            below, above = np.floor(places).astype(int), np.ceil(places).astype(int)
            total = total + rows[below] + (places - below)[:, None] * (rows[above] - rows[below])
    return np.asarray(total)


def _require_parallel(
    zero: list[dict[float | None, Shift]], par: list[dict[float | None, Shift]]
) -> None:
    instead = "Vasicek rates take only a parallel shift of zero rates: use hull_white rates"
    for shift in (shift for by_time in par for shift in by_time.values()):
        require(
            not shift.values.any(), f"shocks.{shift.place}.kind", f"is par_curve, but {instead}"
        )
    for by_time in zero:
        timed = [shift for time, shift in by_time.items() if time is not None]
        for shift in timed[1:]:
            parallel = np.array_equal(shift.values, timed[0].values)
            require(parallel, f"shocks.{shift.place}.time", f"bends the curve, but {instead}")
