"""Converts between the price of a set of payments and their yield."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from solver.basics import FlatDiscounting, require

LARGEST_EXPONENT = 700.0  # exp() of more is near the largest float.
_SMALLEST_LOG_GROWTH = -30.0  # Below this a yield rounds to -100% a period.


class NoYieldError(Exception):
    """No yield that a float can hold gives the price. The message says why."""


class YieldMeasures(NamedTuple):
    value: float
    macaulay_duration: float
    modified_duration: float


class AtYield:
    """Values positive `amounts` at day-count `times`, at a yield compounded `frequency` a year.

    Simple interest on one payment is a yield that compounds once, when it is paid.
    """

    __slots__ = ("_discounting", "_frequency")

    def __init__(
        self, times: Sequence[float], amounts: Sequence[float], frequency: float, simple: bool
    ) -> None:
        self._discounting = FlatDiscounting(times, amounts)
        self._frequency = 1 / times[-1] if simple and times[-1] > 0 else frequency

    def measures_at_price(
        self, price: float, solution: Sequence[float] | None = None
    ) -> YieldMeasures:
        """Return the yield and its durations. `solution` is the flat rate's, if it is known."""
        if not 0 < price < math.inf:
            raise NoYieldError("a yield needs a dirty price above 0")
        solution = solution or self._discounting.rate_and_duration(price)
        if solution is None:
            raise NoYieldError(
                "the day count leaves no time before the next payment, so no yield gives this price"
            )
        rate, duration = solution
        log_growth = rate / self._frequency
        if log_growth > LARGEST_EXPONENT:
            raise NoYieldError("so low a price, so near a payment, is a yield above 1e300")
        if log_growth < _SMALLEST_LOG_GROWTH:
            raise NoYieldError("so high a price, so near repayment, is a yield of -100% a period")
        modified = duration * math.exp(-log_growth)
        return YieldMeasures(self._frequency * math.expm1(log_growth), duration, modified)

    def measures_at_yield(self, quoted: float, field: str) -> YieldMeasures:
        _, duration = self._discounting.log_value_and_duration(self._rate(quoted, field))
        return YieldMeasures(quoted, duration, duration / (1 + quoted / self._frequency))

    def duration_and_convexity(self, quoted: float) -> tuple[float, float]:
        """Return the modified duration and the convexity at a yield that some price gave."""
        mean, mean_square = self._discounting.duration_and_convexity(self._rate(quoted, "yield"))
        growth = 1 + quoted / self._frequency
        return mean / growth, (mean_square + mean / self._frequency) / growth / growth

    def log_price(self, quoted: float, field: str) -> float:
        return self._discounting.log_value_and_duration(self._rate(quoted, field))[0]

    def _rate(self, quoted: float, field: str) -> float:
        """Return the continuously compounded equal of a yield."""
        per_period = quoted / self._frequency
        require(
            -1 < per_period < math.inf,
            field,
            f"must be above {-self._frequency:g}, which is -100% a period: write -0.5% as -0.005",
        )
        return self._frequency * math.log1p(per_period)


def money(log_price: float, face: float, field: str) -> float:
    """Return a price from its logarithm per unit of face, or refuse `field` if it overflows."""
    log_price += math.log(face)
    require(log_price < LARGEST_EXPONENT, field, "is too far below 0 to give a finite price")
    return math.exp(log_price)
