"""This module gives a floating coupon's index as a function of y at its reset.

A state after a reset does not know the rate that was fixed there. It takes the one that its own y
would have fixed: as if the short rate had since kept its distance from phi.
"""

import math

import numpy as np

from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import HullWhite, State, Vasicek
from solver.model.dynamics import Dynamics, instant, stretch_at, transition
from solver.model.events import flows_of
from solver.model.rates import discount_factors
from solver.numerics.arrays import Floats, Integers, Records
from solver.numerics.jit import compiled, inner_loop

UNMOVED = np.empty(0)


@inner_loop
def fill_index(
    dynamics: Dynamics, dates: Records, reset: int, y0: float, dy: float, moves: Floats, out: Floats
) -> None:
    """Fill `out` with the index that a row of the schedule fixes, where y is y0, y0 + dy...

    `moves` are added to the curve's forward rates, unless there are none.
    """
    start, row = instant(dynamics, dates[reset].time), reset + 1
    last, ratio, moved = 1.0, 1.0, 0.0
    for k in range(len(out)):
        out[k] = 0.0
    while row < len(dates) and dates[row].fixing == reset:
        date, opens = dates[row], dates[row - 1].time
        if len(moves):
            moved += moves[stretch_at(dynamics.curve, opens)] * (date.time - opens)
        if date.accrual:
            law = transition(dynamics, start, instant(dynamics, date.time))
            last = math.exp(law.log_discount - moved - law.loading * y0)
            ratio, worth = math.exp(-law.loading * dy), date.accrual * last
            for k in range(len(out)):
                out[k], worth = out[k] + worth, worth * ratio
        row += 1
    for k in range(len(out)):
        out[k], last = (1 - last) / out[k], last * ratio


@inner_loop
def period_rate(
    dynamics: Dynamics, dates: Records, row: int, y: float, moves: Floats, scratch: Floats
) -> float:
    """Return the floating rate of the period that ends on a row, or 0 if its coupon is fixed."""
    date = dates[row]
    if date.fixing < 0:
        return 0.0
    fill_index(dynamics, dates, date.fixing, y, 0.0, moves, scratch)
    return float(max(scratch[0], date.floor) + date.margin)


@compiled
def _period_rates(
    dynamics: Dynamics, dates: Records, rows: Integers, ys: Floats, moves: Floats
) -> Floats:
    rates, scratch = np.empty(len(ys)), np.empty(1)
    for k in range(len(ys)):
        rates[k] = period_rate(dynamics, dates, rows[k], ys[k], moves, scratch)
    return rates


def floating_rates(
    dynamics: Dynamics, dates: Records, times: Floats, ys: Floats, moves: Floats = UNMOVED
) -> Floats:
    """Return the floating rate at each time and y. On a date it is that of the ending period."""
    rows = dates["time"].searchsorted(times - SAME_INSTANT).clip(max=len(dates) - 1)
    return _period_rates(dynamics, dates, rows, np.array(ys, np.float64), moves)


def floating_due(
    dynamics: Dynamics, dates: Records, time: float, y: float, moves: Floats = UNMOVED
) -> float:
    """Return the floating coupon that is due at that very time, per unit of face."""
    if dates[-1]["fixing"] < 0 or time <= dates[dates["resets"].argmax()]["time"]:
        return 0.0
    due = dates[np.abs(dates["time"] - time) <= SAME_INSTANT]
    rate = floating_rates(dynamics, dates, np.array([time]), np.array([y]), moves)[0]
    return float(rate * (due["accrual"] @ due["outstanding"]))


def at_forward_rates(bond: Bond, rates: Vasicek | HullWhite, state: State) -> Bond:
    """Return the bond with any floating coupons fixed at the forward rates of time 0."""
    if (floating := bond.floating) is None:
        return bond
    factors = discount_factors(rates, State(short_rate=state.short_rate), np.array(bond.times))
    forwards = floating.forward_rates(bond.times, factors.tolist())
    coupons = flows_of(bond)[2] * forwards * floating.accruals + bond.coupons
    return Bond(face=bond.face, times=bond.times, coupons=coupons, redemptions=bond.redemptions)
