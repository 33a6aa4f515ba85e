"""Between a bond's price and its spreads over a riskless curve."""

import math
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bondgrid.instruments.discounting import flat_discounting
from bondgrid.instruments.yields import money
from solver import Bond, HullWhite, InvalidInputError, State, Vasicek
from solver.basics import Floats, Notice, StopFlag

if TYPE_CHECKING:  # `backend` loads Numba, which yields do not need
    from solver.backend import OverCurve

_BASIS_POINT = 1e-4
_LEAST_SOLVED = 1e-100  # Of face. A search for a lower price can underflow.
_NO_SPREAD = Notice(
    "no_spread", None, "The spreads are null: no spread over the riskless curve gives this price."
)
_NO_OPTION_ADJUSTED_SPREAD = Notice(
    "no_option_adjusted_spread",
    "bond.notice_days",
    "option_adjusted_spread is null: with the bond's options, no one spread gives this price. "
    "That is so at or above a call, or at or below a put, that can be used today: if notice must "
    "be given, set <bond.notice_days>.",
)


class Slopes(NamedTuple):
    """For a rise of the whole curve. `dv01` is the fall in money for 1 bp."""

    dv01: float
    effective_duration: float
    effective_convexity: float


class SpreadMeasures(NamedTuple):
    """Each is None if no spread gives the price, and `notices` then says so."""

    z_spread: float | None = None
    option_adjusted_spread: float | None = None
    notices: tuple[Notice, ...] = ()


class Spreads:
    """A bond over one curve. It promises `amounts` per unit of `face` at `times`.

    `with_options` is the solver's bond, if it has calls or puts. `stop` ends its solves early.
    """

    def __init__(
        self,
        face: float,
        times: Floats,
        amounts: Floats,
        rates: Vasicek | HullWhite,
        state: State,
        with_options: Bond | None,
        stop: StopFlag | None = None,
    ) -> None:
        from solver.backend import discount_factors

        self._face, self._times, self._curve, self._bond = face, times, (rates, state), with_options
        self._stop = stop
        self._values = amounts * discount_factors(rates, state, times)
        values = self._values.tolist()
        usable = min(values) > 0 and sum(values) < 1e300
        self._promised = flat_discounting(times, self._values) if usable else None

    def at_price(self, dirty_price: float) -> SpreadMeasures:
        price = dirty_price / self._face
        usable = self._promised if 0 < price < math.inf else None
        solution = usable.rate_and_duration(price) if usable else None
        if solution is None:
            return SpreadMeasures(notices=(_NO_SPREAD,))
        z_spread = solution[0]
        if self._bond is None:
            return SpreadMeasures(z_spread, z_spread)
        spread = self._with_options.spread(dirty_price) if price > _LEAST_SOLVED else None
        notices = (_NO_OPTION_ADJUSTED_SPREAD,) if spread is None else ()
        return SpreadMeasures(z_spread, spread, notices)

    def slopes(self, dirty_price: float, option_adjusted_spread: float) -> Slopes:
        """At a price and the spread that gives it."""
        if self._bond is not None:
            return Slopes(*self._with_options.slopes(option_adjusted_spread))
        # Each payment's share of the price, by logarithms so that no spread overflows.
        log_price = math.log(dirty_price / self._face)
        shares = np.exp(np.log(self._values) - option_adjusted_spread * self._times - log_price)
        duration, convexity = float(shares.dot(self._times)), float(shares.dot(self._times**2))
        return Slopes(dirty_price * _BASIS_POINT * duration, duration, convexity)

    def price_at_z_spread(self, spread: float, field: str) -> float:
        if self._promised is None or not abs(spread) < 1e300:
            raise InvalidInputError(f"<{field}> gives no finite price over this curve", field)
        return money(self._promised.log_value_and_duration(spread)[0], self._face, field)

    @cached_property
    def _with_options(self) -> "OverCurve":
        """Made on demand, since a z-spread needs no solve."""
        from solver.backend import OverCurve

        assert self._bond is not None
        return OverCurve(self._bond, *self._curve, self._stop)
