"""Beside a bond, a caller hands the solver a model, a state and perhaps a grid.

Each is immutable and checked when built. Rates and volatilities are decimals a year, times are
years, and money is in the unit of the bond's face. A list or an array serves for any tuple.
"""

import math
from dataclasses import dataclass
from typing import Literal, get_args

from solver.inputs.checks import (
    finite,
    keep_as_floats,
    not_negative,
    positive,
    require,
    rising_times,
)

DefaultRule = Literal["debt_value", "equity", "barrier", "hazard_only"]
RecoveryBasis = Literal["firm_value", "face"]
Scheme = Literal["monotone", "central"]
BoundaryTreatment = Literal["in_cell", "at_nodes"]


NO_FIRM = "has no meaning under default_rule hazard_only: leave it out, or use barrier"
NEEDS_FIRM = "is required, unless default_rule is hazard_only"
# What each rule can recover, its default first.
_BASES = {
    "debt_value": ("firm_value",),
    "equity": ("firm_value", "face"),
    "barrier": ("face",),
    "hazard_only": ("face",),
}


def _basis_cure(rule: str) -> str:
    own = _BASES[rule]
    cure = f"must be {' or '.join(own)} under default_rule {rule}: leave it out"
    others = [name for name, bases in _BASES.items() if set(bases) - set(own)]
    return f"{cure}, or use default_rule {' or '.join(others)}" if others else cure


@dataclass(frozen=True, slots=True, kw_only=True)
class VolatilityStep:
    """From `time` on, the volatility is `volatility`."""

    time: float
    volatility: float

    def __post_init__(self) -> None:
        keep_as_floats(self, "volatility_steps", ("time", "volatility"))


def _keep_steps(owner: object, name: str, field: str) -> tuple[VolatilityStep, ...]:
    steps = tuple(getattr(owner, name))
    if steps:
        well_made = all(isinstance(step, VolatilityStep) for step in steps)
        require(well_made, field, "must each be a VolatilityStep")
        rising_times(tuple([step.time for step in steps]), field)
    object.__setattr__(owner, name, steps)
    return steps


def _check_rate_dynamics(rates: "Vasicek | HullWhite") -> None:
    not_negative(rates.mean_reversion, "model.rates.mean_reversion")
    not_negative(rates.volatility, "model.rates.volatility")
    field = "model.rates.volatility_steps"
    for step in _keep_steps(rates, "volatility_steps", field):
        not_negative(step.volatility, field)


@dataclass(frozen=True, slots=True, kw_only=True)
class Vasicek:
    """The short rate follows dr = mean_reversion (long_term_mean - r) dt + volatility dW."""

    mean_reversion: float
    long_term_mean: float
    volatility: float
    volatility_steps: tuple[VolatilityStep, ...] = ()

    def __post_init__(self) -> None:
        keep_as_floats(self, "model.rates", ("mean_reversion", "long_term_mean", "volatility"))
        _check_rate_dynamics(self)
        finite(self.long_term_mean, "model.rates.long_term_mean")


@dataclass(frozen=True, slots=True, kw_only=True)
class HullWhite:
    """Fits Vasicek dynamics to continuously compounded `zero_rates` at the pillar `times`.

    Discount factors are log-linear from time 0, and the last forward rate carries on.
    """

    mean_reversion: float
    volatility: float
    times: tuple[float, ...]
    zero_rates: tuple[float, ...]
    volatility_steps: tuple[VolatilityStep, ...] = ()

    def __post_init__(self) -> None:
        numbers = "mean_reversion", "volatility"
        keep_as_floats(self, "model.rates", numbers, ("times", "zero_rates"))
        _check_rate_dynamics(self)
        field = "model.rates.curve"
        require(0 < len(self.times) == len(self.zero_rates), field, "needs a rate for each time")
        rising_times(self.times, field)
        finite(sum(self.zero_rates), field)


@dataclass(frozen=True, slots=True, kw_only=True)
class Hazard:
    """Unexpected default has intensity `rates[i]` until `until[i]`, and the last rate for ever."""

    rates: tuple[float, ...] = (0.0,)
    until: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        field = "model.hazard"
        keep_as_floats(self, field, sequences=("rates", "until"))
        require(len(self.rates) == len(self.until) + 1, field, "needs an end on all but its last")
        rising_times(self.until, field)
        for rate in self.rates:
            not_negative(rate, field)


@dataclass(frozen=True, slots=True, kw_only=True)
class Model:
    """Describes the firm, the short rate and the way that the firm defaults.

    With `firm_debt`, firm and equity values are the whole firm's, in its unit. The bond is a
    pro-rata slice of that debt, or under `barrier` a small claim on a firm that defaults at it.
    Under `hazard_only` there is no firm. With no `recovery_basis`, it follows the rule.
    """

    rates: Vasicek | HullWhite
    firm_volatility: float | None = None
    recovery: float
    payout_rate: float = 0.0
    correlation: float = 0.0
    hazard: Hazard = Hazard()
    default_rule: DefaultRule = "debt_value"
    firm_debt: float | None = None
    firm_volatility_steps: tuple[VolatilityStep, ...] = ()
    recovery_basis: RecoveryBasis | None = None

    def __post_init__(self) -> None:
        keep_as_floats(self, "model", ("recovery", "payout_rate", "correlation"))
        require(0 <= self.recovery <= 1, "model.recovery", "must lie in [0, 1]")
        require(-1 <= self.correlation <= 1, "model.correlation", "must lie in [-1, 1]")
        cure = "must be debt_value, equity, barrier or hazard_only"
        require(self.default_rule in _BASES, "model.default_rule", cure)
        if self.recovery_basis not in (None, *_BASES[self.default_rule]):
            require(False, "model.recovery_basis", _basis_cure(self.default_rule))
        field = "model.firm.volatility_steps"
        steps = _keep_steps(self, "firm_volatility_steps", field)
        for step in steps:
            positive(step.volatility, field)
        if self.has_firm:
            self._check_firm()
            return
        given = self.firm_volatility is not None or self.firm_debt is not None
        require(not (given or steps or self.payout_rate), "model.firm", NO_FIRM)
        require(self.correlation == 0, "model.correlation", NO_FIRM)

    def _check_firm(self) -> None:
        require(self.firm_volatility is not None, "model.firm", NEEDS_FIRM)
        keep_as_floats(self, "model", ("firm_volatility",))
        positive(self.firm_volatility or 0.0, "model.firm.volatility")
        not_negative(self.payout_rate, "model.firm.payout_rate")
        if self.firm_debt is not None:
            keep_as_floats(self, "model", ("firm_debt",))
            positive(self.firm_debt, "model.firm.debt")
        elif self.default_rule == "barrier":
            cure = "is needed under default_rule barrier: it is the firm value that means default"
            require(False, "model.firm.debt", cure)

    @property
    def has_firm(self) -> bool:
        return self.default_rule != "hazard_only"

    @property
    def has_barrier(self) -> bool:
        return self.default_rule == "barrier"

    @property
    def small_claim(self) -> bool:
        """Return whether the bond is too small to affect when the firm defaults."""
        return self.default_rule in ("barrier", "hazard_only")

    @property
    def recovers_face(self) -> bool:
        return (self.recovery_basis or _BASES[self.default_rule][0]) == "face"

    @property
    def firm_volatilities(self) -> tuple[float, ...]:
        """Return the firm's volatilities in order of time, or a single 0 with no firm."""
        later = [step.volatility for step in self.firm_volatility_steps]
        return self.firm_volatility or 0.0, *later

    @property
    def rate_volatilities(self) -> tuple[float, ...]:
        return self.rates.volatility, *(step.volatility for step in self.rates.volatility_steps)


@dataclass(frozen=True, slots=True, kw_only=True)
class State:
    """Says where to price. Under Hull-White, no `short_rate` means the curve's forward rate.

    Every rule but `hazard_only` needs a `firm_value`.
    """

    firm_value: float | None = None
    short_rate: float | None = None
    time: float = 0.0

    def __post_init__(self) -> None:
        if self.firm_value is not None:
            positive(self.firm_value, "state.firm_value")
        not_negative(self.time, "state.time")
        if self.short_rate is not None:
            finite(self.short_rate, "state.short_rate")


def firm_value_in(state: State, model: Model) -> float:
    """Return the firm value, or NaN with no firm. Raise if the state does not suit the rule."""
    if (state.firm_value is None) == model.has_firm:
        require(False, "state.firm_value", NEEDS_FIRM if model.has_firm else NO_FIRM)
    return math.nan if state.firm_value is None else state.firm_value


@dataclass(frozen=True, slots=True)
class Range:
    """Holds the ends of a closed interval."""

    min: float
    max: float

    def __post_init__(self) -> None:
        keep_as_floats(self, "range", ("min", "max"))


def check_ranges(owner: str, firm_value: Range | None, short_rate: Range | None) -> None:
    if firm_value is not None:
        ordered = 0 < firm_value.min < firm_value.max < math.inf
        require(ordered, f"{owner}.firm_value", "needs 0 < min < max")
    if short_rate is not None:
        ordered = -math.inf < short_rate.min < short_rate.max < math.inf
        require(ordered, f"{owner}.short_rate", "needs min < max")


@dataclass(frozen=True, slots=True, kw_only=True)
class Domain:
    """Bounds the states that a surface answers for. Under `hazard_only` it has no firm value."""

    firm_value: Range | None
    short_rate: Range
    time: Range


@dataclass(frozen=True, slots=True, kw_only=True)
class Grid:
    """Sets a caller's own lattice: its steps in x = ln V, r and t, and optionally its extent.

    `default_boundary="at_nodes"` applies the coupon-date condition node by node, as the paper does.
    """

    dx: float
    dr: float
    dt: float
    scheme: Scheme = "monotone"
    firm_value: Range | None = None
    short_rate: Range | None = None
    default_boundary: BoundaryTreatment = "in_cell"

    def __post_init__(self) -> None:
        keep_as_floats(self, "grid", ("dx", "dr", "dt"))
        require(0 < self.dx <= 2, "grid.dx", "is a step in ln V, above 0 and at most 2")
        require(0 < self.dr <= 1, "grid.dr", "is a step in the short rate, above 0 and at most 1")
        require(0 < self.dt <= 1000, "grid.dt", "is a step in years, above 0 and at most 1,000")
        require(self.scheme in get_args(Scheme), "grid.scheme", "must be monotone or central")
        known_treatment = self.default_boundary in get_args(BoundaryTreatment)
        require(known_treatment, "grid.default_boundary", "must be in_cell or at_nodes")
        check_ranges("grid", self.firm_value, self.short_rate)
