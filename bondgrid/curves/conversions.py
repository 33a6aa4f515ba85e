"""Converts a curve's quotes to continuously compounded zero rates, for a year of 365 days."""

import math

PERIODS = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}


def accrual_of(day_count: str | None) -> float:
    """Return the years of interest that a year of time earns."""
    return 365 / 360 if day_count == "ACT/360" else 1.0


def rate_of_factor(discount_factor: float, time: float) -> float:
    """Return the zero rate of a discount factor, or an infinity if it has none."""
    return -math.log(discount_factor) / time if discount_factor > 0 else math.inf


def continuous_rate(rate: float, time: float, compounding: str | None, accrual: float) -> float:
    """Return a quoted zero rate as a continuous one, or an infinity if it loses everything."""
    if compounding is None or compounding == "continuous":
        return rate * accrual
    period = time * accrual if compounding == "simple" else 1 / PERIODS[compounding]
    interest = rate * period
    return accrual * math.log1p(interest) / period if interest > -1 else -math.inf
