"""This module finds the parameter value that gives a target, when each trial costs a solve.

Rough solves across the parameter's range sketch a curve, which shows every root and the range that
can be attained. The few exact trials that follow only correct that curve near the chosen root.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from solver.calibration.roots import Miss, ambiguity, best_point
from solver.calibration.trials import MOST_SOLVES, OutOfSolvesError, Trials
from solver.engines.choice import expected_work
from solver.inputs.contract import Model, Range
from solver.inputs.errors import TooExpensiveError
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Floats

_SOLVES_FOR_THE_SKETCH = 16
_SETTLED, _SAME_POINT = 0.02, 1e-3  # distances between points
_CURVE_POINTS = 1001
_MOST_STEPS = 12
_WORTH_A_SOLVE = 30  # times the aim
_LEAST_SAMPLES = 4
_QUICK_WORK, _SLOW_WORK = 2e8, 5e8  # node updates


@dataclass(frozen=True, slots=True)
class Axis:
    """Says where to search. A point is ln(value + offset), in which a price bends only gently.

    The `far` values are slow to solve, so they are tried in turn only while nothing fits.
    """

    usual: tuple[float, ...]
    far: tuple[float, ...]
    own: float
    offset: float = 0.0

    def point(self, value: float) -> float:
        return math.log(value + self.offset)

    def value(self, point: float) -> float:
        """Return a point's value, exactly for those that define the axis, such as its ends."""
        value = math.exp(point) - self.offset
        known = (self.own, *self.usual, *self.far)
        return next((each for each in known if abs(self.point(each) - point) < 1e-12), value)


def volatility_axis(limits: Range, model: Model, own: float) -> Axis:
    """Return the axis of the lowest volatility piece, keeping the highest within `limits` too."""
    spread = max(model.firm_volatilities) - min(model.firm_volatilities)
    limits = Range(limits.min, max((limits.max - spread) * (1 - 1e-12 * (spread > 0)), limits.min))
    usual = (0.04, 0.08, 0.14, 0.24, 0.4, 0.7, 1.3)
    inside = [value for value in usual if limits.min < value < limits.max]
    far = [value for value in (0.02, 0.01) if limits.min < value < limits.max]
    return Axis((*inside, limits.max), (*far, limits.min), min(own, limits.max))


class Trial(NamedTuple):
    """Holds an exact trial's miss, and the miss at which the search may end."""

    miss: float
    aim: float


class Objective(NamedTuple):
    """Gives the miss at a value, either roughly from a cheap spec's solution or exactly."""

    rough_spec: Callable[[float], SolveSpec]
    rough: Callable[[float], float]
    exact: Callable[[float], Trial]
    aim: float  # a miss that is as good as none


class Search:
    def __init__(self, trials: Trials, axis: Axis, objective: Objective) -> None:
        self._trials, self._axis = trials, axis
        self._rough_spec, self._rough, self._exact, self._aim = objective
        self._sketch: dict[float, float] = {}
        self._tried: dict[float, float] = {}
        self.crossed = False
        """Whether misses of both signs were seen."""

    def run(self) -> tuple[float, float]:
        """Return the best value and its miss, which is large if nothing fits."""
        point = self._locate(self._scan())
        with suppress(OutOfSolvesError):
            self._close_in(point)
        if not self._tried:
            raise TooExpensiveError(
                "no solves were left to meet tolerance_bp: raise it",
                "solves",
                MOST_SOLVES + 1,
                MOST_SOLVES,
            )
        misses = [*self._shifted_sketch(), *self._tried.values()]
        self.crossed = min(misses) < 0 < max(misses)
        return self._axis.value(self._best), self._tried[self._best]

    def searched(self, origin: float) -> Range:
        """Return the range of values that was searched, measured from `origin`."""
        ends = min(self._sketch), max(self._sketch)
        return Range(*(self._axis.value(end) - origin for end in ends))

    def attainable_misses(self) -> Range:
        """Return the range of misses. Its nearer end is exact, and the other as solves allow."""
        nearest = self._tried[self._best]
        with suppress(OutOfSolvesError):
            for _ in range(3):
                farthest = max(self._sketch, key=lambda point: abs(self._sketch[point]))
                if (vertex := self._vertex(farthest)) is not None:
                    self._sample(vertex[0])
        sketch = self._shifted_sketch()
        misses = [nearest, *sketch] if self.crossed else [nearest, max(sketch, key=abs)]
        return Range(min(misses), max(misses))

    def alternatives(self, band: float) -> tuple[Range, list[float]]:
        """Return the values round the best that miss by less than `band`, and the other roots."""

        def find_ambiguity() -> tuple[Range, list[float]]:
            curve, offset = self._curve(), self._offset()
            return ambiguity(lambda at: curve(at) + offset, self._points(), self._best, band)

        with suppress(OutOfSolvesError):
            for _ in range(2):
                for other in find_ambiguity()[1]:
                    self._sample(other)
        plateau, others = find_ambiguity()
        value = self._axis.value
        return Range(value(plateau.min), value(plateau.max)), [value(each) for each in others]

    @property
    def _best(self) -> float:
        return min(self._tried, key=lambda point: abs(self._tried[point]))

    def _offset(self) -> float:
        """Return the best exact miss less the rough curve's, which can be large on a given grid."""
        return self._tried[self._best] - float(self._curve()(np.array([self._best]))[0])

    def _shifted_sketch(self) -> list[float]:
        offset = self._offset()
        return [miss + offset for miss in self._sketch.values()]

    def _scan(self) -> dict[float, float]:
        """Sample the usual values that are quick, and return the work at each point of the axis."""
        axis, works, refusals = self._axis, {}, []
        beyond = [] if min(axis.usual) <= axis.own <= max(axis.usual) else [axis.own]
        for value in (*axis.usual, *beyond, *axis.far):
            try:
                works[value] = expected_work(self._rough_spec(value))
            except TooExpensiveError as error:
                refusals.append(error)
        usual = sorted({*axis.usual, *beyond} & works.keys(), key=works.__getitem__)
        if len(usual) < _LEAST_SAMPLES:
            raise refusals[0]
        affordable = max(_QUICK_WORK, 2 * works[usual[_LEAST_SAMPLES - 1]])
        for value in usual:
            if works[value] <= affordable or value == axis.own:
                try:
                    self._sketch[axis.point(value)] = self._rough(value)
                except TooExpensiveError as error:  # its march found more to do than was planned
                    refusals.append(error)
        if len(self._sketch) < _LEAST_SAMPLES - 1:
            raise refusals[0]
        return {axis.point(value): works[value] for value in sorted(works, key=works.__getitem__)}

    def _sample(self, point: float) -> bool:
        """Add a point to the sketch, unless it would teach nothing or cost too much."""
        if min(abs(point - known) for known in self._sketch) < _SAME_POINT:
            return False
        try:
            self._sketch[point] = self._rough(self._axis.value(point))
        except TooExpensiveError:
            return False
        return True

    def _locate(self, works: dict[float, float]) -> float:
        """Sharpen the sketch round its best point, and widen it while nothing fits."""
        own = self._axis.point(self._axis.own)
        last, gained = math.inf, True
        while True:
            point, fits = best_point(self._curve(), self._points(), own, self._aim)
            if self._trials.solves >= _SOLVES_FOR_THE_SKETCH:
                return point
            if any(self._sample(turn) for turn in self._promising_turns(fits)):
                continue
            if not fits:
                worthwhile = (at for at in works if works[at] <= _SLOW_WORK or self._leads_to(at))
                if any(map(self._sample, worthwhile)):
                    continue
                return point
            if gained and abs(point - last) < _SETTLED:
                return point
            low = max((known for known in self._sketch if known <= point), default=point)
            high = min((known for known in self._sketch if known >= point), default=point)
            ends = [self._sketch[low], self._sketch[high]]
            if min(map(abs, ends)) <= self._aim:
                return point
            last = point if gained else (low + high) / 2  # where the price is flat, then steep
            if not self._sample(last):
                return point
            gained = not gained or abs(self._sketch[last]) < min(map(abs, ends)) / 2

    def _leads_to(self, point: float) -> bool:
        """Return whether the sketch is still nearing the target as it nears this point."""
        nearest = sorted(self._sketch, key=lambda known: abs(known - point))[:2]
        last, before = (abs(self._sketch[known]) for known in nearest)
        return before - last > _WORTH_A_SOLVE * self._aim

    def _promising_turns(self, fits: bool) -> list[float]:
        """Return the turning points between samples that may reach the target or come nearest."""
        turns, closest = [], min(map(abs, self._sketch.values()))
        for point, miss in self._sketch.items():
            if vertex := self._vertex(point):
                gain = (miss - vertex[1]) * math.copysign(1, miss)
                extends_range = not fits and abs(miss) == closest
                if gain > _WORTH_A_SOLVE * self._aim and (extends_range or gain > abs(miss) / 4):
                    turns.append(vertex[0])
        return turns

    def _vertex(self, point: float) -> tuple[float, float] | None:
        """Return the vertex of a parabola if the sketch turns at this sample, or else None."""
        points = sorted(self._sketch)
        at = points.index(point)
        if not 0 < at < len(points) - 1:
            return None
        near = points[at - 1 : at + 2]
        misses = [self._sketch[each] for each in near]
        rises = np.diff(misses)
        if rises[0] * rises[1] >= 0 or np.abs(rises).min() <= self._aim:
            return None
        parabola = np.polynomial.Polynomial.fit(near, misses, 2)
        top = float(parabola.deriv().roots()[0].real)
        return top, float(parabola(top))

    def _curve(self) -> Miss:
        """Return a spline of the sketch, with slopes limited so that it adds no false root."""
        from scipy.interpolate import CubicHermiteSpline, CubicSpline

        points, misses = np.array(sorted(self._sketch.items())).T
        secants = np.diff(misses) / np.diff(points)
        sides = np.array((np.append(secants[0], secants), np.append(secants, secants[-1])))
        least, most = 3 * np.minimum(sides.max(axis=0), 0), 3 * np.maximum(sides.min(axis=0), 0)
        slopes = np.clip(CubicSpline(points, misses)(points, 1), least, most)
        spline = CubicHermiteSpline(points, misses, slopes)
        return lambda at: np.asarray(spline(at), dtype=np.float64)

    def _points(self) -> Floats:
        known = sorted(self._sketch)
        return np.union1d(known, np.linspace(known[0], known[-1], _CURVE_POINTS))

    def _close_in(self, point: float) -> None:
        curve, tried = self._curve(), self._tried
        for _ in range(_MOST_STEPS):
            best_before = min(map(abs, tried.values()), default=math.inf)
            try:
                miss, aim = self._exact(self._axis.value(point))
            except TooExpensiveError:
                # One dear value must not end the search: go on without that end of the sketch.
                if tried:
                    return
                if len(self._sketch) < _LEAST_SAMPLES:
                    raise
                del self._sketch[min(self._sketch, key=lambda known: abs(known - point))]
                curve = self._curve()
                point = best_point(curve, self._points(), point, self._aim)[0]
                continue
            tried[point] = miss
            # Grids change in small steps with the parameter, so the last digits may never come.
            stalled = abs(miss) > best_before / 2 and best_before < 20 * aim
            if abs(miss) <= aim or stalled:
                return
            points, bracket = self._points(), self._bracket()
            if bracket:
                points = np.linspace(bracket.min, bracket.max, 9)
            point, fits = best_point(self._corrected(curve), points, self._best, 0.0)
            if bracket and (not fits or abs(miss) > best_before / 2):
                point = (bracket.min + bracket.max) / 2
            # A root at the very end of the range is no crossing, but is worth a small last step.
            worthwhile = fits or abs(self._corrected(curve)(np.array([point]))[0]) < abs(miss) / 2
            if min(abs(point - known) for known in tried) < (1e-11 if worthwhile else _SAME_POINT):
                return

    def _bracket(self) -> Range | None:
        """Return the range from the best exact trial to the nearest across the target, or None."""
        best = self._best
        across = [point for point, miss in self._tried.items() if miss * self._tried[best] < 0]
        other = min(across, key=lambda point: abs(point - best), default=None)
        return None if other is None else Range(min(best, other), max(best, other))

    def _corrected(self, curve: Miss) -> Miss:
        """Return the curve, tilted locally to pass through the two best exact trials."""
        best = np.array(sorted(self._tried, key=lambda point: abs(self._tried[point]))[:2])
        gaps = [self._tried[point] for point in best] - curve(best)
        run = best[-1] - best[0]
        tilt, reach = (gaps[-1] - gaps[0]) / (run or 1.0), max(5 * abs(run), _SETTLED)
        return lambda at: curve(at) + gaps[0] + tilt * np.clip(at - best[0], -reach, reach)
