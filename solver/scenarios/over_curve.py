"""This module converts between a bond's spreads and its prices over each scenario's curve."""

from collections.abc import Callable

import numpy as np

from solver.inputs.bond import Bond
from solver.inputs.contract import HullWhite, Model, State, Vasicek
from solver.inputs.stopping import StopFlag
from solver.model.sums import SPREAD
from solver.numerics.arrays import Floats, Integers
from solver.risk.no_firm import NoFirmPricer, Revaluation
from solver.risk.spread import SPREAD_TOLERANCE_BP, riskless_model
from solver.scenarios.shocks import Shocks
from solver.scenarios.volatility_ladder import over_volatilities

_Work = Callable[..., Revaluation]  # of a pricer, its markets and some columns of inputs
_AT_STRIKE = 1e3  # far above any error that interpolation adds to a spread


class OverShockedCurve:
    """Prices the bond with its options and no default, so only shocks to rates bear on it."""

    def __init__(
        self,
        bond: Bond,
        rates: Vasicek | HullWhite,
        state: State,
        shocks: Shocks,
        tolerance_bp: float,
        stop: StopFlag,
    ) -> None:
        self._bond, self._model, self._shocks, self._stop = (
            bond,
            riskless_model(rates),
            shocks,
            stop,
        )
        self._state = State(short_rate=state.short_rate, time=state.time)
        self._tolerance_bp = max(min(tolerance_bp / 2, SPREAD_TOLERANCE_BP), 0.01)
        self._pricers: dict[Model, NoFirmPricer] = {}

    def prices(self, spreads: Floats) -> Revaluation:
        """Return the dirty price at each scenario's option-adjusted spread."""
        return self._in_each_market(_at_spreads, spreads)

    def spreads(self, prices: Floats) -> Floats:
        """Return the option-adjusted spread of each scenario's price, or NaN where it has none."""

        def solve(pricer: NoFirmPricer, markets: Floats, prices: Floats) -> Revaluation:
            return Revaluation(pricer.spreads(markets, prices), np.zeros(len(prices)))

        return self._in_each_market(solve, prices).prices

    def widened(self, prices: Floats, by: Floats) -> Revaluation:
        """Return each price once `by` is added to its option-adjusted spread.

        Many spreads give a price at an open strike. It is moved from the edge of exercise, and as
        it might not move at all, its whole change counts as error.
        """
        if not np.any(by):
            return Revaluation(prices, np.zeros(len(prices)))
        spreads, at_strike = self._in_each_market(_least_spreads, prices)
        found, errors = self.prices(np.nan_to_num(spreads) + by)
        errors = errors + (at_strike >= _AT_STRIKE / 2) * np.abs(found - prices)
        kept = (by == 0) | (prices <= 0)  # no spread moves a price of nothing
        found = np.where(spreads == spreads, found, prices)
        errors = np.where(spreads == spreads, errors, np.inf)
        return Revaluation(np.where(kept, prices, found), np.where(kept, 0.0, errors))

    def _in_each_market(self, work: _Work, column: Floats) -> Revaluation:
        shocks, column = self._shocks, np.broadcast_to(column, self._shocks.count)

        def under(model: Model, scenarios: Integers | None) -> Revaluation:
            if model not in self._pricers:
                inputs = self._state, self._tolerance_bp, self._stop
                self._pricers[model] = NoFirmPricer(self._bond, model, *inputs)
            own, values = (
                (shocks, column)
                if scenarios is None
                else (shocks.take(scenarios), column[scenarios])
            )
            markets = self._pricers[model].markets(own.count, forwards=own.forwards(model.rates))
            padded = np.full(markets.shape[1], np.nan)
            padded[: own.count] = values
            prices, errors = work(self._pricers[model], markets, padded)
            return Revaluation(prices[: own.count], errors[: own.count])

        return over_volatilities(
            self._bond, self._model, self._state, shocks.rate_volatility, under
        )


def _at_spreads(pricer: NoFirmPricer, markets: Floats, spreads: Floats) -> Revaluation:
    markets[SPREAD] = spreads
    return pricer.prices(markets)


def _least_spreads(pricer: NoFirmPricer, markets: Floats, prices: Floats) -> Revaluation:
    """Find spreads, with an error of `_AT_STRIKE` for a price that is moved off an open strike."""
    low, high = pricer.bounds
    inside = prices.clip(low * (1 + 1e-6), high * (1 - 1e-6)) if pricer.has_options else prices
    return Revaluation(pricer.spreads(markets, inside), _AT_STRIKE * (inside != prices))
