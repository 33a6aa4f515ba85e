"""This module holds one of an issuer's quotes, and prices its bond under trial hazards."""

import math
from dataclasses import dataclass, replace
from functools import cache
from itertools import pairwise

import numpy as np

from solver.engines.central.repricing import Repricer
from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import Model, State
from solver.inputs.stopping import StopFlag
from solver.model.dynamics import START, dynamics_of
from solver.model.rates import y_in
from solver.model.sums import market_table, sum_prices
from solver.numerics.arrays import Floats
from solver.numerics.jit import without_type_checks
from solver.pricing.targets import DEFAULT_TOLERANCE_BP, PointTarget
from solver.risk.no_firm import NoFirmPricer
from solver.risk.spread import BASIS_POINT, OverCurve
from solver.risk.state_prices import BarrierCurve, intervals_under

_FAR_BELOW = 0.75
_PINNED_YEARS, _PINNED_SHARE_OF_LIFE = 0.25, 0.25  # a spread duration below both
_OTHER_HAZARDS = (0.0, *np.geomspace(0.002, 2.0, 25).tolist())
_sum_prices = without_type_checks(sum_prices)


@dataclass(frozen=True, slots=True, kw_only=True)
class BondQuote:
    """Quotes a bond's dirty price. With no `recovery` of its own, the bond has the model's."""

    bond: Bond
    price: float
    recovery: float | None = None


class Quoted:
    """Reprices a quote. `spread` is None if none fits, as at or past a strike that is open now."""

    def __init__(
        self, quote: BondQuote, index: int, model: Model, state: State, stop: StopFlag
    ) -> None:
        self.bond, self.price, self._state, self._stop = quote.bond, quote.price, state, stop
        self.recovery = model.recovery if quote.recovery is None else quote.recovery
        alive = self.bond.maturity > state.time + SAME_INSTANT
        require(alive, f"quotes.{index}.bond", "must mature after <state.time>")
        self.curve = OverCurve(self.bond, model.rates, state, stop)
        self.spread = spread = self.curve.spread(quote.price)
        self.duration = max(0.0 if spread is None else self.curve.slopes(spread).duration, 1e-3)

    @property
    def is_pinned(self) -> bool:
        """Return whether imminent exercise pins the price, so that a cent is many bp of spread."""
        life = self.bond.maturity - self._state.time
        short = self.duration < min(_PINNED_YEARS, _PINNED_SHARE_OF_LIFE * life)
        return self.bond.has_options and (short or self.spread is None)

    @property
    def out_of_reach(self) -> bool:
        """Return whether the price is far below both recovery and riskless, so would skew a fit."""
        return self.price < _FAR_BELOW * min(self.recovery * self.bond.face, self.curve.price(0.0))

    def target(self, model: Model, tolerance_bp: float) -> PointTarget:
        own = model if model.recovery == self.recovery else replace(model, recovery=self.recovery)
        return PointTarget(self.bond, own, self._state, tolerance_bp)

    def prepare(self, model: Model, barrier: BarrierCurve | None) -> None:
        """Get ready for quick prices under any hazards that step where the model's do."""
        model, self._intervals, self._repricer = replace(model, recovery=self.recovery), None, None
        self._dynamics = dynamics_of(model)
        if not self.bond.is_contingent:
            self._y = y_in(self._state, self._dynamics)
            self._intervals = intervals_under(
                self.bond, self._dynamics, self._state, self._y, barrier
            )
        elif model.has_firm:
            target = self.target(model, DEFAULT_TOLERANCE_BP)
            self._repricer = Repricer(target.first_spec, target.units, self._state, self._stop)
            self._dynamics = self._repricer.claim.dynamics
        else:
            self._pricer = NoFirmPricer(
                self.bond, model, self._state, DEFAULT_TOLERANCE_BP, self._stop
            )
            self._dynamics = self._pricer.dynamics
        starts = self._dynamics.regimes[START]
        self._pieces = np.searchsorted(model.hazard.until, starts + SAME_INSTANT)

    def residual(self, price: float) -> float:
        """Return the quoted spread less that of `price`, to first order."""
        return math.log(max(price, 1e-12 * self.price) / self.price) / self.duration

    def residual_bp(self, price: float) -> float | None:
        if self.spread is None or (spread := self.curve.spread(price)) is None:
            return None
        return (self.spread - spread) / BASIS_POINT

    def quick_residuals(self, hazards: Floats, roughly: bool = False) -> Floats:
        """Return the residual under each of some hazard curves [piece, case]."""
        count, own = hazards.shape[1], hazards[self._pieces]
        if self._intervals is not None:
            markets = market_table(
                self._dynamics, count, hazards=own, recovery=self.recovery, y=self._y
            )
            prices = _sum_prices(self._intervals, markets)[0] + self.bond.payment_at(
                self._state.time
            )
        elif repricer := self._repricer:
            runs = repricer.plan.runs[:1] if roughly else repricer.quick_runs
            price = cache(
                lambda rates: repricer.held_price(repricer.with_hazards(np.array(rates)), runs)
            )
            prices = np.array([price(tuple(rates)) for rates in own.T.tolist()])
        else:
            prices = self._pricer.held(
                self._pricer.markets(count, hazards=own), roughly=roughly
            ).prices
        return np.asarray(np.log(np.maximum(prices[:count] / self.price, 1e-12)) / self.duration)

    def other_hazard(self, hazards: Floats, piece: int, slope: float) -> float | None:
        """Return roughly another value of one hazard piece that gives the same price, or None.

        A default pays the recovery at once, so a low price falls with the hazard and then rises.
        """
        fitted = float(hazards[piece])

        def changes(others: list[float]) -> list[float]:
            tried = np.tile(hazards[:, None], len(others) + 1)
            tried[piece, 1:] = others
            here, *residuals = self.quick_residuals(tried, True).tolist()
            return [residual - here for residual in residuals]

        if slope < 0 and (fitted >= _OTHER_HAZARDS[-1] or changes([_OTHER_HAZARDS[-1]])[0] < 0):
            return None
        # Dividing out the known root leaves only the others.
        others = [each for each in _OTHER_HAZARDS if abs(each - fitted) > 0.02 * fitted + 1e-4]
        found = zip(others, changes(others), strict=True)
        chords = sorted(
            [*((each, change / (each - fitted)) for each, change in found), (fitted, slope)]
        )
        for (low, before), (high, after) in pairwise(chords):
            if before * after < 0:
                return low + (high - low) * before / (before - after)
        return None
