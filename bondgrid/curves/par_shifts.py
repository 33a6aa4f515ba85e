"""Moves a curve's par yields and bootstraps it again, in many scenarios at once."""

import numpy as np

from bondgrid.curves.bootstrap import LARGEST_ZERO_RATE, coupon_times
from bondgrid.curves.zero_curve import ZeroCurve
from solver.basics import Floats

_FREQUENCY = 2
_MOST_STEPS = 50
_PRICE_TOLERANCE = 1e-13  # Of face.


def par_yield(curve: ZeroCurve, maturity: float) -> float:
    """Return the semiannual coupon at which a riskless bond is worth par."""
    due = coupon_times(maturity, _FREQUENCY)
    factors = curve.discount_factors(due)
    return float((1 - factors[-1]) / (np.diff(due, prepend=0.0) @ factors))


@np.errstate(all="ignore")
def zero_rate_changes(curve: ZeroCurve, par_changes: Floats) -> Floats:
    """Return the changes in the zero rates that changes in the semiannual par yields make.

    Both are [pillar, scenario]. A scenario is NaN from the first pillar that no rate puts at par.
    """
    knots = np.array([0.0, *curve.times])
    unshocked = -knots * np.array([0.0, *curve.zero_rates])
    logs = np.repeat(unshocked[:, None], par_changes.shape[1], axis=1)  # of discount factors
    for pillar, time in enumerate(curve.times, start=1):
        due = coupon_times(time, _FREQUENCY)
        accruals = np.diff(due, prepend=0.0)
        coupon = par_yield(curve, time) + par_changes[pillar - 1]
        after = knots.searchsorted(due)
        share = ((due - knots[after - 1]) / (knots[after] - knots[after - 1]))[:, None]
        known = after < pillar
        earlier = (1 - share[known]) * logs[after[known] - 1] + share[known] * logs[after[known]]
        shortfall = 1 - coupon * (accruals[known] @ np.exp(earlier))
        amounts = np.outer(accruals[~known], coupon)
        amounts[-1] += 1
        cost, guess = (
            shortfall / np.exp(logs[pillar - 1]),
            unshocked[pillar] - unshocked[pillar - 1],
        )
        logs[pillar] = logs[pillar - 1] + _log_discount(share[~known], amounts, cost, guess)
        logs[pillar, np.abs(logs[pillar]) > LARGEST_ZERO_RATE * time] = np.nan
    changes = (unshocked[1:, None] - logs[1:]) / knots[1:, None]
    return np.where(par_changes.any(axis=0), changes, 0.0)


def _log_discount(shares: Floats, amounts: Floats, cost: Floats, guess: float) -> Floats:
    """Solve sum(amounts x exp(shares x y)) = cost for y in each scenario, by Newton's method."""
    root = np.full_like(cost, guess)
    for _ in range(_MOST_STEPS):
        values = amounts * np.exp(shares * root)
        excess = values.sum(axis=0) - cost
        root -= np.clip(excess / (shares * values).sum(axis=0), -1, 1)
        if not (np.abs(excess) > _PRICE_TOLERANCE * np.abs(cost)).any():
            break
    return np.where(np.abs(excess) <= 1e3 * _PRICE_TOLERANCE * cost, root, np.nan)
