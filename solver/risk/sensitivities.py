"""Under the paper's rules, on a grid or for a floater, sensitivities come from bumped solves."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from solver.engines.paper.stability import violations
from solver.engines.solution import Solution
from solver.inputs.bond import Bond
from solver.inputs.contract import HullWhite, Model, Range, State, Vasicek
from solver.inputs.stopping import StopFlag
from solver.model.problem import resolve
from solver.model.rates import forward_rates, forwards_from_zeros, rate_dynamics
from solver.model.shifts import (
    with_lowest_firm_volatility,
    with_lowest_hazard,
    with_lowest_rate_volatility,
)
from solver.model.spec import SolveSpec
from solver.risk.differences import Stencil, stencils
from solver.risk.spread import BASIS_POINT
from solver.surfaces.surface import Surface

SOLVES_BESIDE_PILLARS = 13

_ANY, _NOT_NEGATIVE = Range(-math.inf, math.inf), Range(0.0, math.inf)
# Steps large enough to dwarf the rounding of stored prices, and small enough to be linear.
_CURVE_STEP, _HAZARD_STEP, _RATE_VOLATILITY_STEP = 5e-4, 5e-4, 1e-3
_RECOVERY_STEP, _CORRELATION_STEP, _RELATIVE_STEP = 0.004, 0.02, 0.005
_RELATIVE_RATE_STEP = 0.06  # the price barely depends on rate volatility, and almost as a parabola
# Any hazard at all stretches the mesh to the recovery's kink, so a stencil must not mix in none.
_LEAST_HAZARD = 1e-12
# Three prices are not on a line if their bend passes this share of their rise, and this much face.
_GREATEST_BEND, _HARMLESS_BEND = 0.1, 0.3 * BASIS_POINT
# Then the slope must be that of half the step, to within this share.
_SAME_SLOPE = 0.02
_PILLAR_MISMATCH = 0.01

Scenario = Callable[[float], tuple[Model, State]]


@dataclass(frozen=True, slots=True)
class Sensitivities:
    """A DV01 is the fall in price for a rise of 1 bp. The rest are plain derivatives of the price.

    With no firm, `firm_volatility` and `correlation` are None. From bumps, `pillar_mismatch` is the
    part of `dv01` that was spread over the pillars, and `unreliable` names any rough figures.
    """

    dv01: float
    pillar_dv01s: tuple[float, ...]
    hazard: float
    firm_volatility: float | None
    rate_volatility: float
    correlation: float | None
    recovery: float
    pillar_mismatch: float = 0.0
    unreliable: tuple[str, ...] = ()


def pillars_that_matter(bond: Bond, model: Model, state: State) -> list[int]:
    """Return the pillars that move a forward rate between the state's time and maturity."""
    if not isinstance(model.rates, HullWhite):
        return []
    times = model.rates.times
    starts, ends = (0.0, *times), (*times[1:-1], math.inf, math.inf)
    return [k for k in range(len(times)) if starts[k] < bond.maturity and ends[k] > state.time]


def find_sensitivities(
    bond: Bond, model: Model, state: State, base: Solution, stop: StopFlag
) -> Sensitivities:
    bumps = _Bumps(bond, model, state, base, stop)
    pillars = len(model.rates.times) if isinstance(model.rates, HullWhite) else 0

    def dv01(name: str, shape: list[float], step: float = _CURVE_STEP) -> float:
        def scenario(size: float) -> tuple[Model, State]:
            return _with_curve_moved(model, state, [size * share for share in shape])

        return 0.0 - BASIS_POINT * bumps.slope(name, scenario, 0.0, step, _ANY)

    def in_model(
        name: str, changed: Callable[[float], Model], at: float, step: float, allowed: Range
    ) -> float:
        return bumps.slope(name, lambda value: (changed(value), state), at, step, allowed)

    parallel = dv01("dv01", [1.0] * max(pillars, 1))
    by_pillar, mismatch = np.zeros(pillars), 0.0
    for pillar in pillars_that_matter(bond, model, state):
        shape = np.eye(pillars)[pillar]
        # Between close pillars a zero rate moves the forward rates many times as far.
        reach = float(np.abs(forwards_from_zeros(model.rates, shape[:, None])).max())
        by_pillar[pillar] = dv01("pillar_dv01", shape.tolist(), _CURVE_STEP * min(4 / reach, 1))
    if size := np.abs(by_pillar).sum():
        # The two differ by rounding and third-order terms, which the pillars share by size.
        mismatch = parallel - by_pillar.sum()
        by_pillar += mismatch * np.abs(by_pillar) / size
        if abs(mismatch) > _PILLAR_MISMATCH * size + 1e-8 * bond.face:
            bumps.unreliable.append("pillar_dv01")

    lowest_hazard = max(min(model.hazard.rates), _LEAST_HAZARD)
    firm_volatility, rate_volatility = min(model.firm_volatilities), min(model.rate_volatilities)
    return Sensitivities(
        dv01=parallel,
        pillar_dv01s=tuple(by_pillar.tolist()),
        pillar_mismatch=float(mismatch),
        hazard=in_model(
            "hazard",
            lambda value: with_lowest_hazard(model, value),
            lowest_hazard,
            max(_HAZARD_STEP, _RELATIVE_STEP * lowest_hazard),
            Range(_LEAST_HAZARD, math.inf),
        ),
        firm_volatility=in_model(
            "firm_volatility",
            lambda value: with_lowest_firm_volatility(model, value),
            firm_volatility,
            _RELATIVE_STEP * firm_volatility,
            _NOT_NEGATIVE,
        )
        if model.has_firm
        else None,
        rate_volatility=in_model(
            "rate_volatility",
            lambda value: with_lowest_rate_volatility(model, value),
            rate_volatility,
            max(_RATE_VOLATILITY_STEP, _RELATIVE_RATE_STEP * rate_volatility),
            _NOT_NEGATIVE,
        ),
        correlation=in_model(
            "correlation",
            lambda value: replace(model, correlation=value),
            model.correlation,
            _CORRELATION_STEP,
            Range(-1.0, 1.0),
        )
        if model.has_firm
        else None,
        recovery=in_model(
            "recovery",
            lambda value: replace(model, recovery=value),
            model.recovery,
            _RECOVERY_STEP,
            Range(0.0, 1.0),
        ),
        unreliable=tuple(dict.fromkeys(bumps.unreliable)),
    )


def _with_curve_moved(model: Model, state: State, moves: list[float]) -> tuple[Model, State]:
    """Move each zero rate, or Vasicek's mean. A given short rate moves with the forward rate."""
    rates = model.rates
    if isinstance(rates, Vasicek):
        rates = replace(rates, long_term_mean=rates.long_term_mean + moves[0])
    else:
        rates = replace(rates, zero_rates=tuple(np.add(rates.zero_rates, moves).tolist()))
    if state.short_rate is not None:
        now = np.array(state.time)
        after, before = (forward_rates(rate_dynamics(each), now) for each in (rates, model.rates))
        state = replace(state, short_rate=state.short_rate + float(after - before))
    return replace(model, rates=rates), state


class _Bumps:
    """Prices bumped models, solving each with the steps of the base solution."""

    def __init__(
        self, bond: Bond, model: Model, state: State, base: Solution, stop: StopFlag
    ) -> None:
        self._bond, self._base, self._stop = bond, base, stop
        self._units, self._prices = resolve(bond, model)[1], dict[tuple[Model, State], float]()
        self.unreliable: list[str] = []

    def slope(self, name: str, scenario: Scenario, at: float, step: float, allowed: Range) -> float:
        choices = stencils(at, step, allowed)
        stencil = next((each for each in choices if self._is_stable(scenario, each)), None)
        if stencil is None:
            stencil = choices[0]
            self.unreliable.append(name)
        low, middle, high = prices = [self._price(*scenario(point)) for point in stencil.points]
        slope, harmless = stencil.slope(prices), _HARMLESS_BEND * self._bond.face
        # A bend alone proves nothing: the differences are exact for a parabola.
        if abs(low - 2 * middle + high) <= max(_GREATEST_BEND * abs(high - low), harmless):
            return slope
        halved = [self._price(*scenario((at + point) / 2)) for point in stencil.points]
        change = abs(2 * stencil.slope(halved) - slope)
        bend = halved[0] - 2 * halved[1] + halved[2] - (low - 2 * middle + high) / 4
        if max(change * step, abs(bend)) <= max(_SAME_SLOPE * abs(slope) * step, harmless / 4):
            return slope
        self.unreliable.append(name)
        return slope

    def _spec(self, model: Model) -> SolveSpec:
        return replace(self._base.spec, problem=resolve(self._bond, model)[0])

    def _is_stable(self, scenario: Scenario, stencil: Stencil) -> bool:
        """Return whether a caller's grid, if there is one, stays stable at every bumped point."""
        grid = self._base.spec.grid
        models = (scenario(point)[0] for point in stencil.points)
        return grid is None or not any(violations(self._spec(each), grid) for each in models)

    def _price(self, model: Model, state: State) -> float:
        if (key := (model, state)) not in self._prices:
            # The rate moves with the curve, so it keeps its place on the mesh wherever it goes.
            solution = self._base.solve_like(
                replace(self._spec(model), short_rate=_ANY), self._stop
            )
            self._prices[key] = Surface(solution, self._units).value_at(state).price
        return self._prices[key]
