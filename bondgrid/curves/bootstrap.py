"""Bootstraps the zero rates of a riskless curve from par yields."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from bondgrid.contract.curve import CurveReply, CurveRequest, ParYield
from bondgrid.contract.model import Pillar
from bondgrid.contract.notices import warning_fields
from bondgrid.curves.zero_curve import ZeroCurve
from solver import InvalidInputError
from solver.basics import FlatDiscounting, Floats, Notice, read_as_decimal, require

_CLOSEST_TIMES = 1e-6  # Years.
LARGEST_ZERO_RATE = 1.0  # Either way, as a pillar takes.
_SUSPECT_RATE = 0.25


def bootstrap(par_yields: Sequence[ParYield], frequency: int = 2) -> list[Pillar]:
    """Return pillars at rising times, on whose curve each par bond is worth par.

    A fault is raised on `par_yields.N.time` or `.rate`, where N is the place as given.
    """
    curve, earlier = ZeroCurve((), ()), "0"
    for index, par in sorted(enumerate(par_yields), key=lambda pair: pair[1].time):
        field = f"par_yields.{index}"
        cure = f"is within {_CLOSEST_TIMES:g} years of {earlier}: give one rate for each later time"
        require(par.time - max(curve.times, default=0.0) >= _CLOSEST_TIMES, f"{field}.time", cure)
        zero_rate = _zero_rate(par, frequency, curve, f"{field}.rate")
        curve = ZeroCurve((*curve.times, par.time), (*curve.zero_rates, zero_rate))
        earlier = f"{field}.time"
    return [Pillar(time=time, zero_rate=rate) for time, rate in zip(*curve, strict=True)]


def build_curve(request: CurveRequest) -> CurveReply:
    """Return the bootstrapped curve, with notices of the yields that look like slips."""
    curve = bootstrap(request.par_yields, request.frequency)
    return CurveReply(curve=curve, **warning_fields(_notices(request.par_yields, curve)))


def coupon_times(maturity: float, frequency: int) -> Floats:
    """Return when a par bond pays. Coupons run back from maturity, so the first may be short."""
    return maturity - np.arange(math.ceil(maturity * frequency), dtype=np.float64)[::-1] / frequency


def _zero_rate(par: ParYield, frequency: int, curve: ZeroCurve, field: str) -> float:
    """Return the rate of the pillar after `curve`. Coupons since its last depend on it too."""
    due = coupon_times(par.time, frequency)
    amounts = par.rate * np.diff(due, prepend=0.0)
    amounts[-1] += 1
    start = max(curve.times, default=0.0)
    log_discount = -curve.zero_rates[-1] * start if start else 0.0
    known = due <= start
    shortfall = 1 - float(amounts[known] @ curve.discount_factors(due[known]))
    forward = _forward_rate(
        due[~known] - start, amounts[~known], shortfall / math.exp(log_discount)
    )
    zero_rate = (forward * (par.time - start) - log_discount) / par.time
    if abs(zero_rate) > LARGEST_ZERO_RATE:
        raise InvalidInputError(
            f"<{field}> is too {'high' if zero_rate > 0 else 'low'}: after the shorter yields, no "
            f"zero rate between -100% and 100% puts a bond of {par.time:g} years at par. Check it "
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


def _notices(par_yields: Sequence[ParYield], curve: list[Pillar]) -> Iterator[Notice]:
    """Warn of the first slip alone, since it spoils every later pillar."""
    for index, par in enumerate(par_yields):
        if abs(par.rate) >= _SUSPECT_RATE:
            yield read_as_decimal(f"par_yields.{index}.rate", par.rate)
            return
    for near, far in pairwise(curve):
        forward = (far.zero_rate * far.time - near.zero_rate * near.time) / (far.time - near.time)
        if abs(forward) >= _SUSPECT_RATE:
            yield Notice(
                "steep_curve",
                "par_yields",
                f"The forward rate from {near.time:g} to {far.time:g} years is {forward:.0%}: "
                "check the par yields at those times.",
            )
            return
