"""This module applies a scenario to a model and a state, and sets the error its price may have."""

from dataclasses import dataclass, fields, replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from solver.inputs.contract import HullWhite, Model, State, Vasicek, VolatilityStep
from solver.model.dynamics import HAZARD, START, Dynamics, stretch_at
from solver.model.rates import forwards_from_zeros, rate_dynamics
from solver.numerics.arrays import Floats, Integers

# The ranges that a shocked input is kept within, which are those of a request.
HAZARDS, RECOVERIES = (0.0, 100.0), (0.0, 1.0)
FIRM_VOLATILITIES, RATE_VOLATILITIES = (0.005, 3.0), (0.0, 0.2)
_SHARE_OF_CHANGE = 0.005


@dataclass(frozen=True, eq=False)
class Shocks:
    """Each array has a column for each of `count` scenarios, and None is no shock.

    `zero_rates` has a row for each pillar, or one under Vasicek, and moves a given short rate too.
    `firm_values` are the shocked values themselves. The others are added to every piece.
    """

    count: int
    zero_rates: Floats | None = None
    hazard: Floats | None = None
    recovery: Floats | None = None
    firm_volatility: Floats | None = None
    rate_volatility: Floats | None = None
    firm_values: Floats | None = None

    @cached_property
    def _forwards(self) -> dict[tuple[float, ...], Floats]:
        return {}

    def take(self, scenarios: Integers) -> "Shocks":
        arrays = [getattr(self, field.name) for field in fields(self)[1:]]
        return Shocks(len(scenarios), *(None if a is None else a[..., scenarios] for a in arrays))

    def forwards(self, rates: Vasicek | HullWhite) -> Floats:
        """Return what is added to each forward rate, as [piece, scenario]."""
        if self.zero_rates is None:
            return np.zeros((1, 1))
        if (pillars := rates.times if isinstance(rates, HullWhite) else ()) not in self._forwards:
            self._forwards[pillars] = forwards_from_zeros(rates, self.zero_rates)
        return self._forwards[pillars]

    def curve_integrals(self, rates: Vasicek | HullWhite, start: float, ends: Floats) -> Floats:
        """Return the fall in the log discount factor from `start`, as [end, scenario]."""
        starts = rate_dynamics(rates).curve[START]
        spans = np.minimum(np.append(starts[1:], np.inf), ends[:, None]) - np.maximum(starts, start)
        forwards = np.broadcast_to(self.forwards(rates), (len(starts), self.count))
        return np.asarray(spans.clip(0) @ forwards)

    def moved(self, state: State) -> NDArray[np.bool_]:
        """Say of each scenario whether it shocks anything."""
        moved = np.zeros(self.count, bool) if self.zero_rates is None else self.zero_rates.any(0)
        for added in (self.hazard, self.recovery, self.firm_volatility, self.rate_volatility):
            moved = moved if added is None else moved | (added != 0)
        if self.firm_values is not None and state.firm_value is not None:
            moved = moved | (self.firm_values != state.firm_value)
        return np.asarray(moved)

    def applied(self, model: Model, state: State, scenario: int) -> tuple[Model, State]:
        """Return the model and the state of one scenario."""
        rates, changes = model.rates, dict[str, object]()
        if self.zero_rates is not None:
            moves = self.zero_rates[:, scenario]
            if isinstance(rates, Vasicek):
                rates = replace(rates, long_term_mean=rates.long_term_mean + moves[0])
            else:
                rates = replace(rates, zero_rates=tuple((moves + rates.zero_rates).tolist()))
            if state.short_rate is not None:
                piece = stretch_at(rate_dynamics(model.rates).curve, state.time)
                moved = state.short_rate + float(self.forwards(rates)[piece, scenario])
                state = replace(state, short_rate=moved)
        if self.rate_volatility is not None:
            rates = with_rate_volatility(rates, float(self.rate_volatility[scenario]))
        if self.hazard is not None:
            pieces = shifted(model.hazard.rates, self.hazard[scenario], HAZARDS)
            changes["hazard"] = replace(model.hazard, rates=tuple(pieces.tolist()))
        if self.recovery is not None:
            changes["recovery"] = float(
                shifted(model.recovery, self.recovery[scenario], RECOVERIES)
            )
        if self.firm_volatility is not None and model.has_firm:
            first, *later = shifted(
                model.firm_volatilities, self.firm_volatility[scenario], FIRM_VOLATILITIES
            )
            changes["firm_volatility"] = first
            changes["firm_volatility_steps"] = _with_volatilities(
                model.firm_volatility_steps, later
            )
        if self.firm_values is not None and model.has_firm:
            state = replace(state, firm_value=float(self.firm_values[scenario]))
        return replace(model, rates=rates, **changes), state  # type: ignore[arg-type]


def shifted(values: object, added: Floats | float | None, limits: tuple[float, float]) -> Floats:
    """Add a shock to each value within `limits`. A value that is outside them goes no further."""
    own = np.asarray(values, np.float64)
    if added is None:
        return own
    return np.asarray(np.clip(own + added, np.minimum(own, limits[0]), np.maximum(own, limits[1])))


def shocked_hazards(dynamics: Dynamics, shocks: Shocks) -> Floats:
    return shifted(dynamics.regimes[HAZARD, :, None], shocks.hazard, HAZARDS)


def with_rate_volatility(rates: Vasicek | HullWhite, added: float) -> Vasicek | HullWhite:
    own = rates.volatility, *(step.volatility for step in rates.volatility_steps)
    first, *later = shifted(own, added, RATE_VOLATILITIES)
    return replace(
        rates, volatility=first, volatility_steps=_with_volatilities(rates.volatility_steps, later)
    )


def _with_volatilities(
    steps: tuple[VolatilityStep, ...], values: list[float]
) -> tuple[VolatilityStep, ...]:
    return tuple(replace(step, volatility=value) for step, value in zip(steps, values, strict=True))


def allowed_errors(changes: Floats, face: float, tolerance_bp: float) -> Floats:
    """Return the error that each cell may have, given its change in price."""
    return np.asarray(np.maximum(1e-4 * tolerance_bp * face, _SHARE_OF_CHANGE * np.abs(changes)))
