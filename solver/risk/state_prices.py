"""An issuer's state prices give the price of any of its bonds without options as a sum."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from solver.engines.central.forward import ALIVE, BARRIER, END
from solver.engines.central.repricing import Repricer
from solver.inputs.bond import Bond
from solver.inputs.contract import Hazard, Model, State, firm_value_in
from solver.inputs.stopping import StopFlag
from solver.model.dynamics import Dynamics
from solver.model.events import flows_of
from solver.model.rates import discount_factors
from solver.model.sums import intervals_to_maturity
from solver.numerics.arrays import Floats, Records
from solver.pricing.targets import PointTarget

_FIRST_DATE, _GROWTH, _LONGEST = 0.02, 1.5, 0.5  # years: dates close up where the firm may be near
_EARLIEST = 1e-5  # Years.
_LEAST_SHARE = 1e-30


class BarrierCurve(NamedTuple):
    """Holds, at `waits` from the state, the share of a payment's value that survives the barrier,
    and the value of 1 paid at the barrier by then. Undiscounted, they are probabilities.
    """

    waits: Floats
    share_left: Floats
    at_barrier: Floats

    def read(self, waits: Floats) -> Floats:
        """Return [(share left, value at the barrier), wait], by a local cubic."""
        nearest = (self.waits.searchsorted(waits) - 2).clip(0, len(self.waits) - 4)[
            :, None
        ] + np.arange(4)
        known = self.waits[nearest]
        gaps = known[:, :, None] - known[:, None, :] + np.eye(4)
        factors = np.where(np.eye(4, dtype=bool), 1.0, (waits[:, None] - known)[:, None, :] / gaps)
        values = np.array((self.share_left, self.at_barrier))[:, nearest]
        return np.asarray((values * factors.prod(2)).sum(2).clip(0))


def barrier_curve(
    model: Model,
    state: State,
    horizon: float,
    stop: StopFlag,
    *,
    discounted: bool,
    tolerance_bp: float,
    closeness: float | None = None,
) -> BarrierCurve:
    """March a firm above its barrier forward to `horizon`. Its hazard and recovery play no part.

    With `closeness`, the dates start before the firm can reach its barrier, and are that many times
    as close as usual.
    """
    first, life = _FIRST_DATE, max(horizon - state.time, 10 * _FIRST_DATE)
    if closeness:
        years = horizon - state.time
        first = max(min(first, years / 4, _safe_years(model, state)) / closeness, _EARLIEST)
        life = max(years, 10 * first)
    waits = [first]
    while waits[-1] < life:
        waits.append(waits[-1] + min((_GROWTH - 1) * waits[-1], _LONGEST) / (closeness or 1))
    dates = Bond(face=1, times=tuple(state.time + np.array(waits)), coupons=(1e-9,) * len(waits))
    target = PointTarget(dates, replace(model, hazard=Hazard(), recovery=0), state, tolerance_bp)
    repricer = Repricer(target.first_spec, target.units, state, stop)
    runs = repricer.plan.runs if tolerance_bp < 1 else repricer.quick_runs
    rows = repricer.forward(runs, discounted=discounted, with_prices=False)
    whole = discount_factors(model.rates, state, rows[:, END]) if discounted else 1.0
    columns = rows[:, END] - state.time, rows[:, ALIVE] / whole, rows[:, BARRIER].cumsum()
    return BarrierCurve(*np.hstack(([[0.0], [1.0], [0.0]], columns)))


def _safe_years(model: Model, state: State) -> float:
    """Return the time for which the barrier is over four standard deviations away."""
    assert model.firm_debt
    assert model.firm_volatility
    distance = math.log(firm_value_in(state, model) / model.firm_debt)
    return (distance / (4 * model.firm_volatility)) ** 2


def intervals_under(
    bond: Bond, dynamics: Dynamics, state: State, y: float, barrier: BarrierCurve | None
) -> Records:
    """Return the intervals of `sum_prices` for a bond's promised payments, in money."""
    intervals = intervals_to_maturity(dynamics, flows_of(bond), float(state.time))
    if barrier is None or not len(intervals):
        return intervals
    ends = np.append(0.0, intervals["end"])
    left, paid = barrier.read(np.append(ends, (ends[1:] + ends[:-1]) / 2))
    logs, middles = np.split(np.log(np.maximum(left, _LEAST_SHARE)), [len(ends)])
    intervals["growth"] += np.diff(logs)
    intervals["growth_bend"] += (middles - (logs[1:] + logs[:-1]) / 2).clip(-0.5, 0.5)
    log_state_prices = np.append(0.0, np.cumsum(intervals["growth"] - y * intervals["loading"]))
    intervals["hit"] = np.diff(paid[: len(ends)]) * np.exp(-log_state_prices[:-1])
    return intervals
