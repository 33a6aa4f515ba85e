"""This module gives the odds of default, call and put under `barrier` and `hazard_only`."""

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from solver.engines.central.forward import BARRIER, CALLED, END, OUTCOMES, PUT, SURPRISE
from solver.engines.central.plan import plan_of
from solver.engines.central.repricing import Repricer
from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Hazard, Model, Range, State, firm_value_in
from solver.inputs.stopping import StopFlag
from solver.model.dynamics import dynamics_of, instant
from solver.model.rates import rate_path
from solver.numerics.arrays import Floats
from solver.pricing.targets import PointTarget
from solver.risk.defaults import DateOutlook, Outlook
from solver.risk.state_prices import BarrierCurve, barrier_curve

_TOLERANCES_BP = 0.1, 1.0, 30.0  # the first that is affordable is used
_AFFORDABLE_WORK = 5e7
_LEAST_COUPON = 1e-10  # of the face: a date with none would be left out of the march


def _repricer(bond: Bond, model: Model, state: State, stop: StopFlag) -> Repricer:
    coupons = tuple([max(coupon, _LEAST_COUPON * bond.face) for coupon in bond.coupons])
    bond = bond if coupons == bond.coupons else replace(bond, coupons=coupons)
    for tolerance_bp in _TOLERANCES_BP:
        target = PointTarget(bond, model, state, tolerance_bp)
        if plan_of(target.first_spec, False).work <= _AFFORDABLE_WORK:
            break
    return Repricer(target.first_spec, target.units, state, stop, leaps=False)


def _chances(repricer: Repricer, times: Floats, options: bool) -> Floats:
    """Return each period's probabilities [date, outcome], none negative and at most 1 in all."""
    plan, claim = repricer.plan, repricer.claim
    chances = np.zeros((len(times), OUTCOMES))
    price = repricer.price(claim, plan.runs) if repricer.exercisable else None
    if repricer.in_default or price in repricer.bounds:
        chances[
            0, BARRIER if repricer.in_default else (PUT, CALLED)[price == repricer.bounds[1]]
        ] = 1
        return chances
    if times[-1] <= plan.centre.time + SAME_INSTANT:
        return chances
    rows = repricer.forward(plan.runs, discounted=False, with_prices=options)
    periods = times.searchsorted(rows[:, END] - SAME_INSTANT).clip(max=len(times) - 1)
    np.add.at(chances, periods, rows[:, :OUTCOMES])
    # Extrapolation can leave a chance of nothing just below 0.
    chances = np.diff(np.maximum.accumulate(chances.cumsum(0).clip(0)), axis=0, prepend=0.0)
    return np.asarray(chances / max(chances.sum(), 1.0))


def forward_outlook(bond: Bond, model: Model, state: State, stop: StopFlag) -> Outlook:
    repricer = _repricer(bond, model, state, stop)
    times = np.array([time for time in bond.times if time >= state.time - SAME_INSTANT])
    own = issuers = _chances(repricer, times, bond.has_options)
    if bond.has_options:
        straight = _repricer(replace(bond, calls=(), puts=()), model, state, stop)
        issuers = _chances(straight, times, False)
    dynamics, later = repricer.claim.dynamics, np.maximum(times, state.time)
    means = rate_path(dynamics, 0.0, 0.0, later)[0]
    means += repricer.y * np.exp(-dynamics.reversion * (later - state.time))
    intervals = (Range(0.0, model.firm_debt),) if model.firm_debt else ()
    survivals, defaults = 1 - own.sum(1).cumsum(), issuers.sum(1).cumsum()
    rows = zip(*(each.tolist() for each in (times, own, survivals, defaults, means)), strict=True)
    dates = [
        DateOutlook(
            time=time,
            expected_default=chances[BARRIER],
            unexpected_default=chances[SURPRISE],
            survival=max(survival, 0.0),
            cumulative_default=min(default, 1.0),
            short_rate=mean,
            default_intervals=intervals,
            called=chances[CALLED],
            put=chances[PUT],
        )
        for time, chances, survival, default, mean in rows
    ]
    return Outlook(tuple(dates), 0.0 if math.isfinite(own.sum()) else 1.0)


@lru_cache(maxsize=64)
def _barrier_chances(model: Model, state: State, years: int) -> BarrierCurve:
    horizon = state.time + years
    return barrier_curve(model, state, horizon, StopFlag(), discounted=False, tolerance_bp=1.0)


def default_probability(model: Model, state: State, time: float) -> float:
    """Return the chance that an issuer defaults by a time. All its bonds share one march."""
    dynamics, wait = dynamics_of(model), max(time - state.time, 0.0)
    first, last = (instant(dynamics, at).hazard_integral for at in (state.time, state.time + wait))
    survival = math.exp(first - last)
    if model.has_firm and firm_value_in(state, model) <= (model.firm_debt or 0.0):
        survival = 0.0
    elif model.has_firm:
        firm = replace(model, hazard=Hazard(), recovery=0)
        chances = _barrier_chances(firm, state, 16 * (1 + int(wait / 16)))
        survival *= min(float(chances.read(np.array([wait]))[0, 0]), 1.0)
    return 1 - survival
