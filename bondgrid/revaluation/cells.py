"""Values one position in every scenario. Prices are dirty, and in the unit of the bond's face."""

from datetime import date
from typing import NamedTuple

import numpy as np

from bondgrid.contract.price import CashFlowBond
from bondgrid.curves.riskless import Riskless
from bondgrid.instruments import resolve
from bondgrid.revaluation.markets import Markets
from bondgrid.revaluation.positions import Holding
from solver import Bond, InvalidInputError
from solver.backend import (
    OverShockedCurve,
    Revaluation,
    Shocks,
    allowed_errors,
    recoveries,
    revalue,
)
from solver.basics import Floats, Notice, StopFlag, require

_UNSHOCKED = Shocks(1)
_RESET_ON_THE_WAY = Notice(
    "reset_before_horizon",
    "horizon_date",
    "A coupon resets by <horizon_date>. It is fixed at today's forward rate in every scenario, as "
    "if the shocks came after the reset. For shocks that come before it, take an earlier horizon.",
)


class Row(NamedTuple):
    """Holds a position's value today, and by scenario its profit and its error over tolerance."""

    value: float
    pnl: Floats
    error_ratios: Floats
    notices: tuple[Notice, ...]


class _Holder(NamedTuple):
    """Holds the bond today and at the horizon, and what is received in between.

    `later` is None if the bond is repaid by then, and is `today` itself if no time passes.
    """

    today: Bond
    later: Bond | None
    received: float = 0.0
    market_price: float | None = None
    notices: tuple[Notice, ...] = ()


def value_position(
    holding: Holding, markets: Markets, horizon: date | None, tolerance_bp: float, stop: StopFlag
) -> Row:
    """Return a position's row, or raise a refusal whose field is a path within the position."""
    holder, table, shocks = _hold(holding, horizon), markets.table, markets.of(holding)
    recovered = _recovered(holding, holder.today, markets)
    widening = table.total("spread", holding.tags)
    pricer = _Pricer(holding, holder, tolerance_bp, stop)
    today, (prices, errors) = pricer.prices(shocks, widening)
    if holder.later is holder.today:
        # Taken from the same solves, today's price cancels most of their error.
        shocked = shocks.moved(holding.state) | (widening is not None and widening != 0)
        changes, errors = np.where(shocked, (prices - prices[0], errors), 0.0)
    else:
        changes = prices + (holder.received - today)
    if recovered is not None:
        survives = np.isnan(recovered)
        changes, errors = (
            np.where(survives, changes, recovered - today),
            np.where(survives, errors, 0),
        )
    changes, errors = changes[1:], errors[1:]
    if not (finite := np.isfinite(changes)).all():
        cure = (
            f"leave this bond with no price, or no option-adjusted spread, in scenario "
            f"{finite.argmin()} (counted from 0): reduce them"
        )
        raise InvalidInputError(f"<shocks> {cure}", "shocks")
    face = holding.bond.face
    allowed = allowed_errors(changes, face, tolerance_bp)
    held = holding.amount / face
    return Row(held * today, held * changes + 0.0, errors / allowed, holder.notices)


def _hold(holding: Holding, horizon: date | None) -> _Holder:
    terms, clean_price = holding.bond, holding.clean_price
    if isinstance(terms, CashFlowBond):
        require(horizon is None, "bond", "has no dates: give its terms, or no <horizon_date>")
        bond = terms.resolve()
        return _Holder(bond, bond, market_price=clean_price)
    dated, later, received = resolve(terms), None, 0.0
    cure = "must be 0 for a dated bond: move <bond.settlement_date> instead"
    require(holding.state.time == 0, "state.time", cure)
    if horizon is None or horizon == terms.settlement_date:
        later = dated.bond
    else:
        cure = f"is after <horizon_date>, {horizon}: move the horizon to it or beyond"
        require(horizon > terms.settlement_date, "bond.settlement_date", cure)
        then, received = dated.held_until(horizon, Riskless(holding.rates, holding.state))
        later = then.bond if then else None
    market_price = None if clean_price is None else clean_price + dated.accrued_interest
    notices = dated.notices + dated.price_notices("clean_price", clean_price)
    if later is not None and horizon is not None and dated.resets_by(horizon):
        notices += (_RESET_ON_THE_WAY,)
    return _Holder(dated.bond, later, received, market_price, notices)


def _recovered(holding: Holding, bond: Bond, markets: Markets) -> Floats | None:
    """Return what a default pays where there is one and NaN elsewhere, or None if none has one."""
    defaults = markets.table.total("default", holding.tags)
    if defaults is None or not defaults.any():
        return None
    if holding.model is not None:
        paid = recoveries(bond, holding.model, holding.state, markets.of(holding))
    elif holding.recovery is not None:
        change = markets.table.total("recovery", holding.tags)
        paid = bond.face * np.clip(holding.recovery + (0.0 if change is None else change), 0, 1)
    else:
        raise InvalidInputError("<recovery> is needed for a default shock", "recovery")
    return np.where(defaults > 0, paid, np.nan)


class _Pricer:
    """Prices a position under its model, and then adds the market's gap and the spread shocks."""

    def __init__(
        self, holding: Holding, holder: _Holder, tolerance_bp: float, stop: StopFlag
    ) -> None:
        self._holding, self._holder, self._stop = holding, holder, stop
        self._tolerance_bp = tolerance_bp

    def prices(self, shocks: Shocks, widening: Floats | None) -> tuple[float, Revaluation]:
        """Return today's price, and the price at the horizon in each column of the shocks."""
        model, state = self._holding.model, self._holding.state
        bond, later, _, market_price, _ = self._holder
        nothing = np.zeros(shocks.count)
        added = nothing if widening is None else widening
        if model is None:
            assert market_price is not None
            if later is None:
                return market_price, Revaluation(nothing, nothing)
            spreads = added + self._spread_today(market_price, "clean_price")
            return market_price, self._over_curve(later, shocks).prices(spreads)

        modelled = Revaluation(nothing, nothing)
        if later is not None:
            modelled = revalue(later, model, state, shocks, self._tolerance_bp, self._stop)
        start = modelled
        if later is not bond:
            start = revalue(bond, model, state, _UNSHOCKED, self._tolerance_bp, self._stop)
        model_price = float(start.prices[0])
        today = model_price if market_price is None else market_price
        if later is None:
            return today, modelled
        if today != model_price:
            gap = self._spread_today(today, "clean_price") - self._spread_today(
                model_price, "model"
            )
            added = added + gap
        if not added.any():
            return today, modelled
        widened = self._over_curve(later, shocks).widened(modelled.prices, added)
        return today, Revaluation(widened.prices, widened.errors + modelled.errors)

    def _over_curve(self, bond: Bond, shocks: Shocks) -> OverShockedCurve:
        rates, state = self._holding.rates, self._holding.state
        return OverShockedCurve(bond, rates, state, shocks, self._tolerance_bp, self._stop)

    def _spread_today(self, price: float, field: str) -> float:
        bond = self._holder.today
        spread = float(self._over_curve(bond, _UNSHOCKED).spreads(np.array([price]))[0])
        cure = "gives a price that no spread over the curve does"
        if bond.has_options:
            cure += (
                ". That is so at or above a call, or at or below a put, that can be used today: "
                "if notice must be given, set <bond.notice_days>"
            )
        require(np.isfinite(spread), field, cure)
        return spread
