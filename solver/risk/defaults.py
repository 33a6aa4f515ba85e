"""This module gives the risk-neutral probabilities of default and survival, date by date."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from solver.engines.choice import expected_work
from solver.engines.quadrature.plan import last_level
from solver.engines.quadrature.solution import QuadratureSolution
from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Model, Range, State, firm_value_in
from solver.inputs.stopping import StopFlag
from solver.model.dynamics import Instant, Transition, affine_b, instant, transition
from solver.model.problem import PricingProblem, Units, resolve
from solver.model.rates import rate_path, short_rate_in
from solver.model.spec import SolveSpec
from solver.pricing import domains
from solver.risk import density
from solver.risk.boundaries import find_crossings
from solver.risk.theta import pays_now
from solver.surfaces.surface import Surface

NOTICEABLE_ERROR = 1e-3

_TOLERANCE_BP = 0.1  # of the solve that gives the boundaries
_AFFORDABLE_WORK = 1e9
_FINER_LEVEL = 4
_RATE_REACH = 3.0  # standard deviations; the slices' rows reach further


@dataclass(frozen=True)
class DateOutlook:
    """Holds the probabilities, seen from the state, for the period that ends on one date.

    `default_intervals` are firm values at `short_rate`, which is the mean for that date.
    """

    time: float
    expected_default: float
    unexpected_default: float
    survival: float
    cumulative_default: float  # the issuer's by this date, even if the bond has been repaid early
    short_rate: float
    default_intervals: tuple[Range, ...]
    called: float = 0.0
    put: float = 0.0


class Outlook(NamedTuple):
    dates: tuple[DateOutlook, ...]
    error: float  # what the boundaries' own error could add to or take from the probabilities


def default_outlook(bond: Bond, model: Model, state: State, stop: StopFlag) -> Outlook:
    """Return the probabilities by date. Paths reach rates beyond a price's solve, so solve anew."""
    problem, units = resolve(bond, model)
    times = [time for time in bond.times if time >= state.time - SAME_INSTANT]
    solution = QuadratureSolution.solve(spec := _boundary_spec(problem, state, times), stop)
    outlook = _follow(solution, units, state, times, stop)
    if outlook.error > NOTICEABLE_ERROR and (level := min(_FINER_LEVEL, last_level(spec))):
        finer = QuadratureSolution.solve(replace(spec, level=level), stop)
        return _follow(finer, units, state, times, stop)
    return outlook


def _follow(
    solution: QuadratureSolution, units: Units, state: State, times: list[float], stop: StopFlag
) -> Outlook:
    problem, dynamics = solution.spec.problem, solution.terms.dynamics
    stops = {time: index for index, time in enumerate(solution.slices.times.tolist())}
    later_dates = dict(zip(problem.bond.times, (*problem.bond.times[1:], None), strict=True))
    start = instant(dynamics, state.time)
    x, y = (
        math.log(firm_value_in(state, problem.model) / units.firm),
        short_rate_in(state, dynamics) - start.shift,
    )
    paying = _PayingFirms(solution, start)
    dates, no_surprise = [], 1.0
    for time in times:
        stop.check()
        now = instant(dynamics, max(time, state.time))
        law = transition(dynamics, start, now)
        mean_x, mean_y = x + law.loading * y + law.risk_neutral_x_drift, law.decay * y
        paid_before, intervals = paying.share, []
        if time in later_dates:  # no firm defaults on a coupon of nothing
            if time <= state.time + SAME_INSTANT:
                paying.share = float(pays_now(Surface(solution, units), state)[0])
            intervals = paying.test(stops[time], now, later_dates[time], mean_x, mean_y)
        # Unexpected default is independent of the firm's value and of the rate.
        no_surprise_before = no_surprise
        no_surprise = math.exp(start.hazard_integral - now.hazard_integral)
        dates.append(
            DateOutlook(
                time=time,
                expected_default=no_surprise * (paid_before - paying.share),
                unexpected_default=(no_surprise_before - no_surprise) * paid_before,
                survival=no_surprise * paying.share,
                cumulative_default=1 - no_surprise * paying.share,
                short_rate=float(now.shift + mean_y),
                default_intervals=tuple(
                    Range(each.min * units.firm, each.max * units.firm) for each in intervals
                ),
            )
        )
    return Outlook(tuple(dates), paying.error)


class _PayingFirms:
    """Tracks the share of paths that have made every payment, ignoring unexpected default."""

    def __init__(self, solution: QuadratureSolution, start: Instant) -> None:
        self._solution, self._start = solution, start
        self._density = density.CERTAINTY
        self._next_step: Transition | None = None
        self.share, self.error = 1.0, 0.0

    def test(
        self, stop: int, now: Instant, next_date: float | None, mean_x: float, mean_y: float
    ) -> list[Range]:
        """Move on to a payment, where ln V and y have these means.

        Returns the firm values at which the firm defaults, at that mean of y.
        """
        if self.share == 0 or now.time <= self._start.time + SAME_INSTANT:
            return find_crossings(self._solution, stop, np.array([mean_y])).intervals(0)
        before = self._advance_to(now, next_date)
        found = find_crossings(self._solution, stop, mean_y + before.y)
        self.error += density.mass_near(before, found, mean_x)
        self._density = density.cut(before, found, mean_x)
        lost = float((before.mass - self._density.mass).sum())
        self.share = min(max(self.share - lost, 0.0), self.share)
        return found.intervals(len(before.y) // 2)

    def _advance_to(self, now: Instant, next_date: float | None) -> density.Density:
        problem, dynamics = self._solution.spec.problem, self._solution.terms.dynamics
        steps = [self._next_step or transition(dynamics, self._start, now)]
        if next_date is not None:
            steps.append(transition(dynamics, now, instant(dynamics, next_date)))
        duration = affine_b(dynamics.reversion, problem.bond.maturity - now.time)
        fineness = 2.0 if problem.ill_conditioned else 1.0  # bands can be narrow
        axes = density.mesh_for(transition(dynamics, self._start, now), steps, duration, fineness)
        self._next_step = steps[-1]
        return density.advance(self._density, steps[0], *axes)


def _boundary_spec(problem: PricingProblem, state: State, times: list[float]) -> SolveSpec:
    dynamics, spans = problem.dynamics, np.maximum(np.subtract(times, state.time), 0.0)
    rate = short_rate_in(state, dynamics)
    shifts, _, variances = rate_path(dynamics, rate, float(state.time), state.time + spans)
    means = shifts + (rate - instant(dynamics, state.time).shift) * np.exp(
        -dynamics.reversion * spans
    )
    reach = max(_RATE_REACH * math.sqrt(variances.max()), 0.01)
    covered = Range(min(means.min(), rate) - reach, max(means.max(), rate) + reach)
    spec = domains.automatic_spec(
        problem, domains.ALL_FIRM_VALUES, covered, _TOLERANCE_BP, 0, False
    )
    affordable = expected_work(spec) <= _AFFORDABLE_WORK
    return spec if affordable else replace(spec, tolerance_bp=1.0)
