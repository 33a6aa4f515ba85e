"""How a bond ends under `barrier` and `hazard_only`: by default, by a call or a put, or repaid."""

import math
from dataclasses import replace

import numpy as np

from solver.engines.central.extrapolation import best_weights
from solver.engines.central.forward import BARRIER, CALLED, OUTCOMES, PUT, SURPRISE, march_forward
from solver.engines.central.march import record_length
from solver.engines.central.repricing import Repricer
from solver.engines.central.solution import NO_RECORD, plan_of
from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Model, Range, State
from solver.inputs.stopping import StopFlag
from solver.model.rates import rate_path
from solver.numerics.arrays import Floats
from solver.numerics.jit import without_type_checks
from solver.pricing.targets import PointTarget
from solver.risk.defaults import DateOutlook, Outlook

_TOLERANCES_BP = 0.1, 1.0, 30.0  # the first that is affordable is used
_AFFORDABLE_WORK = 5e7
_LEAST_COUPON = 1e-10  # of the face: a date with none would be left out of the march
_march_forward = without_type_checks(march_forward)


def _repricer(bond: Bond, model: Model, state: State, stop: StopFlag) -> Repricer:
    coupons = tuple([max(coupon, _LEAST_COUPON * bond.face) for coupon in bond.coupons])
    bond = bond if coupons == bond.coupons else replace(bond, coupons=coupons)
    for tolerance_bp in _TOLERANCES_BP:
        target = PointTarget(bond, model, state, tolerance_bp)
        if plan_of(target.first_spec).work <= _AFFORDABLE_WORK:
            break
    return Repricer(target.first_spec, target.units, state, stop)


def _chances(repricer: Repricer, times: Floats, options: bool, stop: StopFlag) -> Floats:
    """[date, outcome] for the period up to each of `times`, none negative and at most 1 in all."""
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
    periods = times.searchsorted(plan.stages["end"] - SAME_INSTANT)
    for run, weight in zip(plan.runs, best_weights(plan.runs, plan.rough), strict=True):
        if weight:
            record = NO_RECORD
            if options:
                record = np.zeros(record_length(plan.stages, claim.dates, run), np.int8)
                repricer.price(claim, (run,), record)
            start = plan.centre, run, repricer.x, repricer.y
            by_stage = _march_forward(claim, plan.stages, *start, record, stop.cell)
            np.add.at(chances, periods, weight * by_stage)
    stop.check()
    # Extrapolation can leave a chance of nothing just below 0.
    chances = np.diff(np.maximum.accumulate(chances.cumsum(0).clip(0)), axis=0, prepend=0.0)
    return np.asarray(chances / max(chances.sum(), 1.0))


def small_claim_outlook(bond: Bond, model: Model, state: State, stop: StopFlag) -> Outlook:
    repricer = _repricer(bond, model, state, stop)
    times = np.array([time for time in bond.times if time >= state.time - SAME_INSTANT])
    own = issuers = _chances(repricer, times, bond.has_options, stop)
    if bond.has_options:
        straight = _repricer(replace(bond, calls=(), puts=()), model, state, stop)
        issuers = _chances(straight, times, False, stop)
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
