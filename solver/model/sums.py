"""A bond with no options is priced as a sum over its issuer's state prices, in many markets.

With S the survival of surprise default, N the face outstanding and R the recovery,

    B = sum of c_i S(t_i) Q(t_i) + R integral of N(t) S(t) [lambda(t) Q(t) dt + dH(t)]

Q(t) is the value of 1 paid at t if the firm has not met its barrier, and H(t) that of 1 paid when
it does, if that is by t. With no firm, Q is the discount factor and H is 0.
"""

import math

import numpy as np
from numpy.typing import ArrayLike

from solver.inputs.checks import SAME_INSTANT
from solver.model.dynamics import HAZARD, START, Dynamics, instant, stretch_at, transition
from solver.numerics.arrays import Floats, Records
from solver.numerics.jit import compiled, inlined, inner_loop, subroutine
from solver.numerics.simd import (
    WIDTH,
    Vector,
    exponential,
    if_negative,
    load,
    magnitude,
    multiply_add,
    store,
    zeros,
)

# The rows of a table of markets, which has a column for each. A hazard for each regime comes next,
# and then what is added to each forward rate. A spread discounts, and moves nothing else.
RECOVERY, SPREAD, Y, FIRST_HAZARD = range(4)

# An interval with one hazard and one forward rate. Times are from the state's.
INTERVAL = np.dtype(
    [(name, "f8") for name in ("end", "span", "payment", "outstanding")]
    # The rise of ln Q over it where y is 0, and that of B(t, T), by which ln Q falls with y.
    + [(name, "f8") for name in ("growth", "loading")]
    + [(name, "f8") for name in ("growth_bend", "loading_bend")]  # the middle, less the ends' mean
    + [("hit", "f8")]  # the rise of H, over Q at the start
    + [(name, "i8") for name in ("hazard_row", "forward_row")]
)
_LONGEST, _MOST_PARTS = 0.52, 240  # years: ln Q is then a parabola, to about 1e-8 of the face


def market_table(
    dynamics: Dynamics,
    count: int,
    *,
    hazards: ArrayLike = 0.0,
    recovery: ArrayLike = 0.0,
    forwards: ArrayLike = 0.0,
    spread: ArrayLike = 0.0,
    y: ArrayLike = 0.0,
) -> Floats:
    """Return `count` markets, padded to whole vectors. Each input is broadcast to its rows."""
    first_forward = FIRST_HAZARD + dynamics.regimes.shape[1]
    table = np.zeros((first_forward + dynamics.curve.shape[1], -(-count // WIDTH) * WIDTH))
    used = table[:, :count]
    used[RECOVERY], used[SPREAD], used[Y] = recovery, spread, y
    used[FIRST_HAZARD:first_forward], used[first_forward:] = hazards, forwards
    return table


@inlined
def _next_break(table: Floats, time: float, latest: float) -> float:
    column = stretch_at(table, time) + 1
    return min(table[START, column], latest) if column < table.shape[1] else latest


@inlined
def rows_at(dynamics: Dynamics, time: float) -> tuple[int, int]:
    """Return the rows of a table of markets that hold the hazard and the forward rate at a time."""
    first_forward = FIRST_HAZARD + dynamics.regimes.shape[1]
    regime, piece = stretch_at(dynamics.regimes, time), stretch_at(dynamics.curve, time)
    return FIRST_HAZARD + regime, first_forward + piece


@subroutine
def intervals_of(dynamics: Dynamics, flows: Floats, now: float, until: float) -> Records:
    """Cut the time from `now` to `until` into intervals, with the state prices of no firm.

    `flows` are [(time, payment, the face outstanding before it), date]. A payment at `until`
    counts.
    """
    times, origin = flows[0], instant(dynamics, now)
    pace = max(1.0, 2 * dynamics.reversion)
    for hazard in dynamics.regimes[HAZARD]:
        pace = max(pace, hazard)
    longest = max(_LONGEST / pace, (until - now) / (_MOST_PARTS * math.sqrt(pace)))
    breaks = len(times) + dynamics.regimes.shape[1] + dynamics.curve.shape[1]
    intervals = np.empty(breaks + int((until - now) / longest) + 1 if until > now else 0, INTERVAL)
    count, date, start, growth, loading = 0, 0, now, 0.0, 0.0
    while start < until - SAME_INSTANT:
        while times[date] <= start + SAME_INSTANT:
            date += 1
        due = min(times[date], until)
        end = _next_break(dynamics.curve, start, _next_break(dynamics.regimes, start, due))
        end = due if end > due - SAME_INSTANT else end
        if end - start > longest:
            end = start + (end - start) / math.ceil((end - start) / longest)
        middle = transition(dynamics, origin, instant(dynamics, (start + end) / 2))
        law, row = transition(dynamics, origin, instant(dynamics, end)), intervals[count]
        row.end, row.span, row.hit = end - now, end - start, 0.0
        row.payment, row.outstanding = flows[1, date] * (end == times[date]), flows[2, date]
        row.growth, row.loading = law.log_discount - growth, law.loading - loading
        row.growth_bend = middle.log_discount - (law.log_discount + growth) / 2
        row.loading_bend = middle.loading - (law.loading + loading) / 2
        row.hazard_row, row.forward_row = rows_at(dynamics, start)
        count, start, growth, loading = count + 1, end, law.log_discount, law.loading
    return intervals[:count]


@inner_loop
def sum_over(intervals: Records, markets: Floats, first: int) -> tuple[Vector, Vector, Vector]:
    """Return, for the markets from `first` on, the price, the payments' value times their waits,
    and S Q at the last interval's end.
    """
    count, price, timed, worth = markets.shape[1], zeros(), zeros(), zeros() + 1.0
    recovery, y = load(markets, RECOVERY * count + first), load(markets, Y * count + first)
    spread = load(markets, SPREAD * count + first)
    for row in intervals:
        hazard = load(markets, row.hazard_row * count + first)
        added = (hazard + spread + load(markets, row.forward_row * count + first)) * row.span
        fall = multiply_add(y, row.loading, added) - row.growth
        ratio, size = exponential(0.0 - fall), magnitude(fall)
        # The mean of S Q over the interval, with a rational fit of the weight of its bend.
        mean = if_negative(size - 1e-4, 1.0 - fall * (0.5 - fall * (1 / 6)), (1.0 - ratio) / fall)
        bend = (row.growth_bend - y * row.loading_bend) * (4.0 * size + 40.0)
        mean = multiply_add(mean, bend / multiply_add(size, size + 6.0, 60.0), mean)
        defaults = hazard * mean * row.span
        if row.hit:
            defaults = multiply_add(exponential(added * -0.5), row.hit, defaults)
        price = multiply_add(defaults * recovery, worth * row.outstanding, price)
        worth = worth * ratio
        price = multiply_add(worth, row.payment, price)
        timed = multiply_add(worth, row.payment * row.end, timed)
    return price, timed, worth


@compiled
def sum_prices(intervals: Records, markets: Floats) -> Floats:
    """Return [(price, the payments' value times their waits), market], per unit of `flows`."""
    out = np.empty((2, markets.shape[1]))
    for first in range(0, markets.shape[1], WIDTH):
        price, timed, _ = sum_over(intervals, markets, first)
        store(out, first, price)
        store(out, markets.shape[1] + first, timed)
    return out


@compiled
def intervals_to_maturity(dynamics: Dynamics, flows: Floats, now: float) -> Records:
    return intervals_of(dynamics, flows, now, flows[0, -1])
