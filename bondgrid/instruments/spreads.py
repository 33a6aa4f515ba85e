"""Converts between a bond's price and its spreads over a riskless curve."""

import math
from collections.abc import Sequence
from functools import cached_property
from operator import mul
from typing import TYPE_CHECKING, NamedTuple

from bondgrid.curves.riskless import Riskless
from bondgrid.instruments.yields import money
from solver import Bond, InvalidInputError
from solver.basics import FlatDiscounting, Notice, StopFlag, require

if TYPE_CHECKING:  # `backend` loads Numba, which yields do not need
    from solver.backend import OverCurve

_BASIS_POINT = 1e-4
_LEAST_SOLVED = 1e-100  # Of face. A search for a lower price can underflow.
NO_SPREAD = Notice(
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
    """Measures a rise of the whole curve. `dv01` is the fall in money for 1 bp."""

    dv01: float | None = None
    effective_duration: float | None = None
    effective_convexity: float | None = None

    @classmethod
    def at_price(cls, dirty_price: float, duration: float, convexity: float) -> "Slopes":
        return cls(dirty_price * _BASIS_POINT * duration, duration, convexity)


class SpreadMeasures(NamedTuple):
    """Each is None if no spread gives the price, and `notices` then says so."""

    z_spread: float | None = None
    option_adjusted_spread: float | None = None
    notices: tuple[Notice, ...] = ()


class Spreads:
    """Values over one curve a bond that promises `amounts` per unit of `face` at `times`.

    `with_options` is the solver's bond, if it has options or floats. `stop` ends its solves early.
    """

    def __init__(
        self,
        face: float,
        times: Sequence[float],
        amounts: Sequence[float],
        riskless: Riskless,
        with_options: Bond | None,
        stop: StopFlag | None = None,
    ) -> None:
        self._face, self._curve, self._bond, self._stop = face, riskless, with_options, stop
        values = list(map(mul, amounts, riskless.discount_factors(times).tolist()))
        usable = min(values) > 0 and sum(values) < 1e300
        self._promised = FlatDiscounting(times, values) if usable else None

    def at_price(self, dirty_price: float, known: float | None = None) -> SpreadMeasures:
        """Return the spreads. `known` is the option-adjusted one, if that gave the price."""
        price = dirty_price / self._face
        usable = self._promised if 0 < price < math.inf else None
        solution = usable.rate_and_duration(price) if usable else None
        if solution is None:
            return SpreadMeasures(notices=(NO_SPREAD,))
        z_spread = solution[0]
        if self._bond is None:
            return SpreadMeasures(z_spread, z_spread)
        if known is not None:
            return SpreadMeasures(z_spread, known)
        spread = self._with_options.spread(dirty_price) if price > _LEAST_SOLVED else None
        notices = (_NO_OPTION_ADJUSTED_SPREAD,) if spread is None else ()
        return SpreadMeasures(z_spread, spread, notices)

    def slopes(self, dirty_price: float, option_adjusted_spread: float) -> Slopes:
        """Return the slopes at a price and the spread that gives it."""
        if self._bond is not None:
            floats = self._bond.floating is not None
            return Slopes(*self._with_options.slopes(option_adjusted_spread, in_curve=floats))
        assert self._promised is not None
        return Slopes.at_price(
            dirty_price, *self._promised.duration_and_convexity(option_adjusted_spread)
        )

    def price_at_z_spread(self, spread: float, field: str) -> float:
        if self._promised is None or not abs(spread) < 1e300:
            raise InvalidInputError(f"<{field}> gives no finite price over this curve", field)
        return money(self._promised.log_value_and_duration(spread)[0], self._face, field)

    def price_at_option_adjusted_spread(self, spread: float, field: str) -> float:
        straight = self.price_at_z_spread(spread, field)
        price = straight if self._bond is None else self._with_options.price(spread)
        require(0 < price < math.inf, field, "gives no finite price over this curve")
        return price

    @cached_property
    def _with_options(self) -> "OverCurve":
        """Set up the solves on demand, since a z-spread needs none."""
        from solver.backend import OverCurve

        assert self._bond is not None
        return OverCurve(self._bond, *self._curve, self._stop)
