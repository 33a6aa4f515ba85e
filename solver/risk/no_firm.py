"""This module prices a bond with no firm in many markets, by a sum or else by a march."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.engines.central.extrapolation import best_weights, error_weights
from solver.engines.central.many_markets import march_markets
from solver.engines.central.repricing import Repricer
from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Model, State
from solver.inputs.stopping import StopFlag
from solver.model.dynamics import HAZARD, dynamics_of
from solver.model.index import at_forward_rates, floating_due
from solver.model.rates import y_in
from solver.model.sums import SPREAD, market_table, sum_prices
from solver.numerics.arrays import Floats
from solver.numerics.jit import without_type_checks
from solver.pricing.targets import PointTarget
from solver.risk.state_prices import intervals_under

_MOST_STEPS = 40
_SETTLED, _SETTLED_WITH_OPTIONS = 1e-12, 1e-8  # the relative miss of a price
_LARGEST_EXPONENT = 500.0
_march_markets, _sum_prices = without_type_checks(march_markets), without_type_checks(sum_prices)


class Revaluation(NamedTuple):
    """Holds a dirty price in each market and the estimate of its error, in the unit of the face."""

    prices: Floats
    errors: Floats


class NoFirmPricer:
    """Prices a bond under `hazard_only` in markets that differ in curve, hazard and recovery."""

    def __init__(
        self, bond: Bond, model: Model, state: State, tolerance_bp: float, stop: StopFlag
    ) -> None:
        self._stop, self._face, self._life = stop, bond.face, bond.maturity - state.time
        self.dynamics, self._repricer = dynamics_of(model), None
        self.bounds, self._recovery = (-np.inf, np.inf), model.recovery
        options = bond.calls + bond.puts
        if bond.floating or any(each.end >= state.time - SAME_INSTANT for each in options):
            target = PointTarget(bond, model, state, tolerance_bp)
            self._repricer = Repricer(target.first_spec, target.units, state, stop)
            self.dynamics, self.bounds = self._repricer.claim.dynamics, self._repricer.bounds
        self._y = y_in(state, self.dynamics)
        promised = at_forward_rates(bond, model.rates, state)
        self._intervals = intervals_under(promised, self.dynamics, state, self._y, None)
        self._due_now = bond.payment_at(state.time)
        if self._repricer:
            self._due_now += bond.face * self._repricer.floating_due

    @property
    def has_options(self) -> bool:
        return self._repricer is not None and not self._repricer.matured

    def markets(
        self,
        count: int,
        *,
        hazards: ArrayLike | None = None,
        recovery: ArrayLike | None = None,
        forwards: ArrayLike = 0.0,
        spread: ArrayLike = 0.0,
    ) -> Floats:
        """Return a table of markets, which are the model's own but for what is given."""
        return market_table(
            self.dynamics,
            count,
            hazards=self.dynamics.regimes[HAZARD, :, None] if hazards is None else hazards,
            recovery=self._recovery if recovery is None else recovery,
            forwards=forwards,
            spread=spread,
            y=self._y,
        )

    def promised(self, markets: Floats) -> Floats:
        """Return each market's price if no option is ever used and no index moves."""
        return np.asarray(_sum_prices(self._intervals, markets)[0] + self._due_now)

    def held(self, markets: Floats, *, roughly: bool = False) -> Revaluation:
        """Return each market's price before any exercise at this instant."""
        if (repricer := self._repricer) is None or repricer.matured:
            prices = self.promised(markets) + self._rise_in_coupon(markets)
            return Revaluation(prices, np.zeros(markets.shape[1]))
        plan = repricer.plan
        runs, inputs = (
            plan.runs[: 1 if roughly else None],
            (repricer.claim, plan.stages, plan.centre),
        )
        each = self._face * np.array(
            [_march_markets(*inputs, run, markets, self._stop.cell) for run in runs]
        )
        self._stop.check()
        prices = (
            self._due_now + self._rise_in_coupon(markets) + best_weights(runs, plan.rough) @ each
        )
        if roughly:
            return Revaluation(prices, np.zeros(len(prices)))
        return Revaluation(prices, np.abs(error_weights(runs, True, plan.rough) @ each).sum(0))

    def prices(self, markets: Floats) -> Revaluation:
        """Return each market's price, with the options that can be used now."""
        held, errors = self.held(markets)
        if self._repricer is None:
            return Revaluation(held, errors)
        rise = self._rise_in_coupon(markets)
        prices = held.clip(self.bounds[0] + rise, self.bounds[1] + rise)
        return Revaluation(prices, np.maximum(errors - np.abs(held - prices), 0.0))

    def _rise_in_coupon(self, markets: Floats) -> Floats | float:
        """Return what each market's curve adds to a floating coupon that is due at this instant."""
        if (repricer := self._repricer) is None or not repricer.floating_due:
            return 0.0
        inputs = self.dynamics, repricer.claim.dates, repricer.plan.centre.time, self._y
        moves = markets[-self.dynamics.curve.shape[1] :].T.copy()
        coupons = np.array([floating_due(*inputs, each) for each in moves])
        return np.asarray(self._face * (coupons - repricer.floating_due))

    @np.errstate(all="ignore")
    def z_spreads(self, markets: Floats, prices: Floats) -> tuple[Floats, Floats]:
        """Return the z-spreads of `prices`, and the durations at those spreads.

        The markets must have no hazard. The log price is convex, so Newton's method needs no
        bracket.
        """
        markets, later = markets.copy(), prices - self._due_now
        for _ in range(_MOST_STEPS):
            values, timed = _sum_prices(self._intervals, markets)
            miss, durations = np.log(values / later), timed / values
            markets[SPREAD] = np.maximum(markets[SPREAD] + miss / durations, self._lowest_spread)
            if not np.abs(miss[np.isfinite(miss)]).max(initial=0.0) ** 2 > _SETTLED:
                break  # the next miss would be about the square of this one
        return np.where(miss * miss <= _SETTLED, markets[SPREAD], np.nan), durations

    @np.errstate(all="ignore")
    def spreads(self, markets: Floats, prices: Floats) -> Floats:
        """Return the option-adjusted spreads of `prices` in markets that have no hazard.

        It is NaN where no spread gives the price, or many do: at a strike that can be used now.
        """
        spreads, durations = self.z_spreads(markets, prices)
        if not self.has_options:
            return spreads
        margin = 1e-9 * self._face
        wanted = (self.bounds[0] + margin < prices) & (prices < self.bounds[1] - margin)
        prices, markets = np.where(wanted & (spreads == spreads), prices, np.nan), markets.copy()
        spreads = np.nan_to_num(spreads)
        for roughly in (True, False):  # one run leads all of them close to their root
            spreads, durations, found = self._search(markets, prices, spreads, durations, roughly)
        return np.where(found, spreads, np.nan)

    def _search(
        self, markets: Floats, prices: Floats, spreads: Floats, durations: Floats, roughly: bool
    ) -> tuple[Floats, Floats, Floats]:
        """Take secant steps in the log price, and bisect where one would leave the bracket."""
        low, high = np.full(len(prices), self._lowest_spread), np.full(len(prices), np.inf)
        settled, last = _SETTLED_WITH_OPTIONS * (1e3 if roughly else 1e2), None
        for _ in range(_MOST_STEPS):
            markets[SPREAD] = spreads
            miss = np.log(np.maximum(self.held(markets, roughly=roughly).prices, 1e-300) / prices)
            if last is not None:
                secant = (last[1] - miss) / (spreads - last[0])
                usable = (secant > 0) & (np.abs(spreads - last[0]) > 1e-9)
                durations = np.where(
                    usable, secant, np.where(np.abs(miss) > settled, durations / 4, durations)
                )
            low, high = np.where(miss > 0, spreads, low), np.where(miss < 0, spreads, high)
            last, stepped = (spreads, miss), spreads + np.nan_to_num(miss / durations)
            middle = np.where(np.isfinite(high), (low + high) / 2, spreads)
            spreads = np.where((low <= stepped) & (stepped <= high), stepped, middle)
            if not (np.abs(miss) > settled).any():
                break
        return spreads, durations, np.asarray(np.abs(miss) <= settled)

    @property
    def _lowest_spread(self) -> float:
        return -_LARGEST_EXPONENT / max(self._life, 1e-9)
