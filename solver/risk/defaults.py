"""Risk-neutral probabilities of default and survival, date by date."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.engine import domains
from solver.engine.build import StopFlag, build, expected_work
from solver.inputs.contract import SAME_INSTANT, Bond, Hazard, Model, Range, State
from solver.model.dynamics import mean_path, step_over
from solver.model.problem import Problem, Units, resolve
from solver.model.rates import affine_b
from solver.model.spec import SolveSpec
from solver.risk import density
from solver.risk.boundaries import JUST_AFTER, Payment
from solver.risk.differences import Floats
from solver.surfaces.solution import Solution
from solver.surfaces.surface import Surface

NOTICEABLE_ERROR = 1e-3

_TOLERANCE_BP = 0.1  # of the surface that gives the boundaries
_AFFORDABLE_WORK = 1e9
_FINER_LEVEL = 3
_RATE_REACH = 4.0  # standard deviations; rates further out take the boundary at this one


@dataclass(frozen=True, slots=True)
class DateOutlook:
    """The chances, seen from the state, of the period that ends on one date.

    `default_intervals` are firm values at `short_rate`, which is the mean for that date.
    """

    time: float
    expected_default: float
    unexpected_default: float
    survival: float
    short_rate: float
    default_intervals: tuple[Range, ...]


class Outlook(NamedTuple):
    dates: tuple[DateOutlook, ...]
    error: float  # what the surface's own error could add to or take from the probabilities


def default_outlook(bond: Bond, model: Model, state: State, stop: StopFlag) -> Outlook:
    """From a solve of its own, since paths reach rates that a price's surface does not hold."""
    problem, units = resolve(bond, model)
    per_debt = replace(state, firm_value=state.firm_value / units.firm)
    times = [time for time in bond.times if time >= state.time - SAME_INSTANT]
    means, rates = mean_path(model, per_debt, np.maximum(times, state.time) + JUST_AFTER)
    path = list(zip(times, means.tolist(), rates.tolist(), strict=True))
    spec = _boundary_spec(problem, state.time, rates)
    solution = build(spec, stop)
    outlook = _follow(solution, units, state.time, path, stop)
    level = min(_FINER_LEVEL, int(solution.report.last_level))
    if outlook.error > NOTICEABLE_ERROR and level:
        return _follow(build(replace(spec, level=level), stop), units, state.time, path, stop)
    return outlook


def _follow(
    solution: Solution,
    units: Units,
    start: float,
    path: list[tuple[float, float, float]],
    stop: StopFlag,
) -> Outlook:
    """`path` holds each date, with the means of ln V and of the short rate on it."""
    problem, surface = solution.spec.problem, Surface(solution, Units(1.0, 1.0))
    coupons = dict(zip(problem.bond.times, problem.bond.coupons, strict=True))
    paying = _PayingFirms(problem, start)
    dates, unscathed = [], 1.0
    for time, mean, rate in path:
        stop.check()
        paid_before, intervals = paying.share, []
        if time in coupons:  # no firm defaults on a coupon of nothing
            payment = Payment(surface, problem.bond, problem.model, time, coupons[time])
            intervals = payment.default_intervals(rate)
            paying.settle(payment, mean, rate)
        # Unexpected default is independent of the firm's value and of the rate.
        unscathed_before, unscathed = unscathed, _unscathed(problem.model.hazard, start, time)
        dates.append(
            DateOutlook(
                time=time,
                expected_default=unscathed * (paid_before - paying.share),
                unexpected_default=(unscathed_before - unscathed) * paid_before,
                survival=unscathed * paying.share,
                short_rate=rate,
                default_intervals=tuple(
                    Range(each.min * units.firm, each.max * units.firm) for each in intervals
                ),
            )
        )
    return Outlook(tuple(dates), paying.error)


class _PayingFirms:
    """The share of paths on which every payment so far was made, unexpected default apart."""

    def __init__(self, problem: Problem, start: float) -> None:
        self._problem, self._start = problem, start
        self._now, self._density = start, density.CERTAINTY
        self.share, self.error = 1.0, 0.0

    def settle(self, payment: Payment, mean: float, rate: float) -> None:
        """Move on to a payment, where ln V and the short rate have these means."""
        if payment.date <= self._start + SAME_INSTANT:
            found = payment.crossings(np.array([mean]), np.array([rate]))
            self.share = float(found.pays_at_start[0])
        elif self.share > 0:
            before = self._advance_to(payment.date)
            rates = rate + before.y
            found = payment.crossings(mean + before.x, rates)
            self.error += density.mass_near(before, found, mean, payment.uncertainty(found, rates))
            self._density = density.cut(before, found, mean)
            lost = float((before.mass - self._density.mass).sum())
            self.share = min(max(self.share - lost, 0.0), self.share)

    def _advance_to(self, date: float) -> density.Density:
        model, times = self._problem.model, self._problem.bond.times
        steps = [step_over(model, date - self._now)]
        if date < times[-1]:
            steps.append(step_over(model, times[times.index(date) + 1] - date))
        duration = affine_b(model.rates.mean_reversion, times[-1] - date)
        fineness = 2.0 if self._problem.ill_conditioned else 1.0  # bands can be narrow
        axes = density.mesh_for(step_over(model, date - self._start), steps, duration, fineness)
        self._now = date
        return density.advance(self._density, steps[0], *axes)


def _boundary_spec(problem: Problem, start: float, rates: Floats) -> SolveSpec:
    left = max(problem.bond.maturity - start, 0.0)
    reach = max(_RATE_REACH * math.sqrt(step_over(problem.model, left).y_variance), 0.01)
    covered = Range(float(rates.min()) - reach, float(rates.max()) + reach)
    values = domains.ALL_FIRM_VALUES
    spec = domains.automatic_spec(problem, values, covered, _TOLERANCE_BP, 0, None)
    affordable = expected_work(spec) <= _AFFORDABLE_WORK
    return spec if affordable else replace(spec, tolerance_bp=1.0)


def _unscathed(hazard: Hazard, start: float, end: float) -> float:
    """The probability of no unexpected default between two times."""
    edges = np.clip((start, *hazard.until, end), start, max(start, end))
    return math.exp(-float(np.diff(edges) @ hazard.rates))
