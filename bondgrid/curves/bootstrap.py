"""Bootstraps the zero rates of a riskless curve from par yields."""

import math
from collections.abc import Iterator, Sequence
from typing import TypeVar

import numpy as np

from bondgrid.contract.curve import DiscountFactor, ParYield, ZeroRate
from bondgrid.contract.model import Pillar
from bondgrid.curves.riskless import Riskless
from bondgrid.curves.zero_curve import ZeroCurve
from solver import InvalidInputError
from solver.basics import FlatDiscounting, Floats, require

_CLOSEST_TIMES = 1e-6  # Years.
LARGEST_ZERO_RATE = 1.0  # Either way, as a pillar takes.

Timed = TypeVar("Timed", ParYield, DiscountFactor, ZeroRate)


def bootstrap(
    par_yields: Sequence[ParYield], frequency: int = 2, accrual: float = 1.0
) -> list[Pillar]:
    """Return pillars at rising times, on whose curve each par bond is worth par.

    A year of time earns `accrual` years of interest. A fault is raised on `par_yields.N.time` or
    `.rate`, where N is the place as given.
    """
    curve = ZeroCurve((), ())
    for field, par in in_order("par_yields", par_yields):
        zero_rate = _zero_rate(par.time, par.rate * accrual, frequency, curve, f"{field}.rate")
        curve = ZeroCurve((*curve.times, par.time), (*curve.zero_rates, zero_rate))
    return [Pillar(time=time, zero_rate=rate) for time, rate in zip(*curve, strict=True)]


def in_order(name: str, quotes: Sequence[Timed]) -> Iterator[tuple[str, Timed]]:
    """Yield each quote of the list `name` with its path, by rising time, and refuse a repeat."""
    last, earlier = 0.0, "0"
    for index, quote in sorted(enumerate(quotes), key=lambda pair: pair[1].time):
        field = f"{name}.{index}"
        cure = f"is within {_CLOSEST_TIMES:g} years of {earlier}: give one rate for each later time"
        require(quote.time - last >= _CLOSEST_TIMES, f"{field}.time", cure)
        yield field, quote
        last, earlier = quote.time, f"{field}.time"


def par_yield(riskless: Riskless, time: float, frequency: int) -> float | None:
    """Return the yield that `bootstrap` would take at a time, or None if there is none."""
    due = coupon_times(time, frequency)
    factors = riskless.discount_factors(due)
    annuity = float(factors @ np.diff(due, prepend=0.0))
    return (1 - float(factors[-1])) / annuity if 0 < annuity < math.inf else None


def coupon_times(maturity: float, frequency: int) -> Floats:
    """Return when a par bond pays. Coupons run back from maturity, so the first may be short."""
    return maturity - np.arange(math.ceil(maturity * frequency), dtype=np.float64)[::-1] / frequency


def _zero_rate(time: float, coupon: float, frequency: int, curve: ZeroCurve, field: str) -> float:
    """Return the rate of the pillar after `curve`. Coupons since its last depend on it too."""
    due = coupon_times(time, frequency)
    amounts = coupon * np.diff(due, prepend=0.0)
    amounts[-1] += 1
    start = max(curve.times, default=0.0)
    log_discount = -curve.zero_rates[-1] * start if start else 0.0
    known = due <= start
    shortfall = 1 - float(amounts[known] @ curve.discount_factors(due[known]))
    forward = _forward_rate(
        due[~known] - start, amounts[~known], shortfall / math.exp(log_discount)
    )
    zero_rate = (forward * (time - start) - log_discount) / time
    if abs(zero_rate) > LARGEST_ZERO_RATE:
        raise InvalidInputError(
            f"<{field}> is too {'high' if zero_rate > 0 else 'low'}: after the shorter yields, no "
            f"zero rate between -100% and 100% puts a bond of {time:g} years at par. Check it "
            "and them, and write 4% as 0.04",
            field,
        )
    return zero_rate


def _forward_rate(waits: Floats, amounts: Floats, cost: float) -> float:
    """Return the flat rate at which `amounts` are worth `cost`, or an infinity if none is."""
    if cost <= 0:
        return math.inf
    if amounts[-1] <= 0:
        return -math.inf
    if amounts[0] >= 0:
        found = FlatDiscounting(waits.tolist(), amounts.tolist()).rate_and_duration(cost)
        return found[0] if found else math.inf
    # Negative coupons are paid in, as the cost is, and together they grow to the last amount.
    held, paid_in = waits[-1] - np.append(0.0, waits[:-1]), np.append(cost, -amounts[:-1])
    growing = FlatDiscounting(held[::-1].tolist(), paid_in[::-1].tolist())
    found = growing.rate_and_duration(float(amounts[-1]))
    return -found[0] if found else -math.inf
