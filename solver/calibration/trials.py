"""Every calibration shares this counter of solves, and these forms of answer."""

from dataclasses import dataclass, replace
from typing import NamedTuple

from solver.engines.choice import build
from solver.engines.solution import Solution
from solver.inputs.bond import Bond
from solver.inputs.checks import SolverError
from solver.inputs.contract import Grid, Hazard, Model, Range, State
from solver.inputs.notices import Notice
from solver.inputs.stopping import StopFlag
from solver.model.problem import resolve
from solver.model.spec import SolveSpec
from solver.pricing.refinement import refine
from solver.pricing.targets import DEFAULT_TOLERANCE_BP, PointTarget
from solver.surfaces.surface import Surface, Valuation

MOST_SOLVES = 25

_HIGH_HAZARD = 1.0
_CERTAIN_DEFAULT = 16.0  # the hazard's integral


class NoSolutionError(SolverError):
    """No `unknown` within `searched` gives the target. All that they give is `attainable`.

    `cause` is the template of a sentence that says why, where that is known.
    """

    def __init__(
        self,
        target: float,
        attainable: Range,
        searched: Range,
        unknown: str,
        cause: str | None = None,
    ) -> None:
        super().__init__(f"no {unknown} gives {target:g}")
        self.args = target, attainable, searched, unknown, cause  # as pickling rebuilds it
        self.cause = cause
        self.attainable = attainable
        self.searched = searched
        self.unknown = unknown
        self.jumps = attainable.min < target < attainable.max

    def __str__(self) -> str:
        return self.template


class OutOfSolvesError(SolverError):
    """One more solve would pass `MOST_SOLVES`."""


@dataclass(frozen=True, slots=True, kw_only=True)
class Limits:
    """Bounds the values that a fitted model may hold."""

    hazard: float
    firm_volatility: Range
    firm_value: Range


@dataclass(frozen=True, slots=True)
class Fit:
    """Holds a model and a state that give the target. The unknown's `other_values` give it too."""

    model: Model
    state: State
    value: float
    other_values: tuple[float, ...]
    notices: tuple[Notice, ...]


class Priced(NamedTuple):
    """Holds what `solver.price` gives, and the spec of its last solve."""

    valuation: Valuation
    spec: SolveSpec


class Trials:
    """Prices one bond under trial models, and never makes the same solve twice."""

    def __init__(
        self,
        bond: Bond,
        tolerance_bp: float = DEFAULT_TOLERANCE_BP,
        grid: Grid | None = None,
        stop: StopFlag | None = None,
    ) -> None:
        self.bond, self.tolerance_bp, self.grid = bond, tolerance_bp, grid
        self._stop = stop
        self._solutions: dict[SolveSpec, Solution] = {}

    @property
    def solves(self) -> int:
        return len(self._solutions)

    def solve(self, spec: SolveSpec) -> Solution:
        if spec not in self._solutions:
            if self.solves >= MOST_SOLVES:
                raise OutOfSolvesError(f"a calibration may take {MOST_SOLVES} solves")
            self._solutions[spec] = build(spec, self._stop)
        return self._solutions[spec]

    def target(self, model: Model, state: State) -> PointTarget:
        return PointTarget(self.bond, model, state, self.tolerance_bp, self.grid)

    def price(self, model: Model, state: State) -> Priced:
        valuation, solution = refine(self.target(model, state), self.solve)
        return Priced(valuation, solution.spec)

    def surface(self, spec: SolveSpec, model: Model) -> Surface:
        return Surface(self.solve(spec), resolve(self.bond, model)[1])

    def rough_spec(self, model: Model, state: State) -> SolveSpec:
        """Return a cheap spec on an automatic grid, which is stable whatever the model."""
        model = replace(model, hazard=_while_it_matters(model.hazard, state.time))
        target = PointTarget(self.bond, model, state, max(self.tolerance_bp, DEFAULT_TOLERANCE_BP))
        return target.first_spec


def _while_it_matters(hazard: Hazard, time: float) -> Hazard:
    """End a high hazard once no firm can have survived, since it needs a fine grid."""
    lowest = min(hazard.rates)
    if lowest < _HIGH_HAZARD:
        return hazard
    end = time + _CERTAIN_DEFAULT / lowest
    until = tuple(each for each in hazard.until if each < end - 1e-6)
    return Hazard(rates=(*hazard.rates[: len(until) + 1], 0.0), until=(*until, end))
