"""What a caller hands the solver: a bond, a model, a state and perhaps a grid.

Each is immutable and checked when built. Rates and volatilities are decimals a year, times are
years, and money is in the unit of the bond's face.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal, get_args

from solver.inputs.checks import require

DefaultRule = Literal["debt_value", "equity"]
Scheme = Literal["monotone", "central"]
BoundaryTreatment = Literal["in_cell", "at_nodes"]

# Times closer than this many years (3 ms) are the same instant: 0.1 + 0.2 is the date 0.3.
SAME_INSTANT = 1e-10


def _positive(value: float, field: str) -> None:
    require(0 < value < math.inf, field, "must be a finite number above 0")


def _not_negative(value: float, field: str) -> None:
    require(0 <= value < math.inf, field, "must be a finite number, 0 or more")


def _finite(value: float, field: str) -> None:
    require(math.isfinite(value), field, "must be a finite number")


def _rising_times(times: tuple[float, ...], field: str) -> None:
    rising = all(later - earlier > 10 * SAME_INSTANT for earlier, later in pairwise((0.0, *times)))
    require(
        rising and all(map(math.isfinite, times)),
        field,
        "must have times above 0 that rise, each by more than 1e-9 years",
    )


@dataclass(frozen=True, slots=True, kw_only=True)
class Bond:
    """Pays `coupons[i]` at `times[i]`, and `face` too at the last time."""

    face: float
    times: tuple[float, ...]
    coupons: tuple[float, ...]

    def __post_init__(self) -> None:
        _positive(self.face, "bond.face")
        require(0 < len(self.times) == len(self.coupons), "bond.coupons", "needs one for each time")
        _rising_times(self.times, "bond.coupons")
        payable = min(self.coupons) >= 0 and sum(self.coupons) <= 1e6 * self.face
        cure = "must have amounts of 0 or more, in the unit of face and at most 1e6 times it in all"
        require(payable, "bond.coupons", cure)

    @property
    def maturity(self) -> float:
        return self.times[-1]


@dataclass(frozen=True, slots=True, kw_only=True)
class Vasicek:
    """dr = mean_reversion (long_term_mean - r) dt + volatility dW."""

    mean_reversion: float
    long_term_mean: float
    volatility: float

    def __post_init__(self) -> None:
        _not_negative(self.mean_reversion, "model.rates.mean_reversion")
        _finite(self.long_term_mean, "model.rates.long_term_mean")
        _not_negative(self.volatility, "model.rates.volatility")


@dataclass(frozen=True, slots=True, kw_only=True)
class HullWhite:
    """Vasicek dynamics fitted to continuously compounded `zero_rates` at the pillar `times`.

    Discount factors are log-linear from time 0, and the last forward rate carries on.
    """

    mean_reversion: float
    volatility: float
    times: tuple[float, ...]
    zero_rates: tuple[float, ...]

    def __post_init__(self) -> None:
        _not_negative(self.mean_reversion, "model.rates.mean_reversion")
        _not_negative(self.volatility, "model.rates.volatility")
        field = "model.rates.curve"
        require(0 < len(self.times) == len(self.zero_rates), field, "needs a rate for each time")
        _rising_times(self.times, field)
        _finite(sum(self.zero_rates), field)


@dataclass(frozen=True, slots=True, kw_only=True)
class Hazard:
    """The intensity of unexpected default: `rates[i]` holds until `until[i]`, the last for ever."""

    rates: tuple[float, ...] = (0.0,)
    until: tuple[float, ...] = ()

    def __post_init__(self) -> None:
        field = "model.hazard"
        require(len(self.rates) == len(self.until) + 1, field, "needs an end on all but its last")
        _rising_times(self.until, field)
        for rate in self.rates:
            _not_negative(rate, field)


@dataclass(frozen=True, slots=True, kw_only=True)
class Model:
    """The firm, the short rate and the way that the firm defaults.

    With `firm_debt` the bond is a pro-rata slice of that debt, and firm and equity values are the
    whole firm's, in the unit of `firm_debt`.
    """

    rates: Vasicek | HullWhite
    firm_volatility: float
    recovery: float
    payout_rate: float = 0.0
    correlation: float = 0.0
    hazard: Hazard = Hazard()
    default_rule: DefaultRule = "debt_value"
    firm_debt: float | None = None

    def __post_init__(self) -> None:
        _positive(self.firm_volatility, "model.firm.volatility")
        _not_negative(self.payout_rate, "model.firm.payout_rate")
        require(0 <= self.recovery <= 1, "model.recovery", "must lie in [0, 1]")
        require(-1 <= self.correlation <= 1, "model.correlation", "must lie in [-1, 1]")
        known_rule = self.default_rule in ("debt_value", "equity")
        require(known_rule, "model.default_rule", "must be debt_value or equity")
        if self.firm_debt is not None:
            _positive(self.firm_debt, "model.firm.debt")


@dataclass(frozen=True, slots=True, kw_only=True)
class State:
    """Where to price. Under Hull-White, no `short_rate` means the curve's forward rate."""

    firm_value: float
    short_rate: float | None = None
    time: float = 0.0

    def __post_init__(self) -> None:
        _positive(self.firm_value, "state.firm_value")
        _not_negative(self.time, "state.time")
        if self.short_rate is not None:
            _finite(self.short_rate, "state.short_rate")


@dataclass(frozen=True, slots=True)
class Range:
    """A closed interval."""

    min: float
    max: float


def check_ranges(owner: str, firm_value: Range | None, short_rate: Range | None) -> None:
    if firm_value is not None:
        ordered = 0 < firm_value.min < firm_value.max < math.inf
        require(ordered, f"{owner}.firm_value", "needs 0 < min < max")
    if short_rate is not None:
        ordered = -math.inf < short_rate.min < short_rate.max < math.inf
        require(ordered, f"{owner}.short_rate", "needs min < max")


@dataclass(frozen=True, slots=True, kw_only=True)
class Domain:
    """The box of states that a surface answers for."""

    firm_value: Range
    short_rate: Range
    time: Range


@dataclass(frozen=True, slots=True, kw_only=True)
class Grid:
    """The caller's own lattice: steps in x = ln V, r and t, and optionally its extent.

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
        require(0 < self.dx <= 2, "grid.dx", "is a step in ln V, above 0 and at most 2")
        require(0 < self.dr <= 1, "grid.dr", "is a step in the short rate, above 0 and at most 1")
        require(0 < self.dt <= 1000, "grid.dt", "is a step in years, above 0 and at most 1,000")
        require(self.scheme in get_args(Scheme), "grid.scheme", "must be monotone or central")
        known_treatment = self.default_boundary in get_args(BoundaryTreatment)
        require(known_treatment, "grid.default_boundary", "must be in_cell or at_nodes")
        check_ranges("grid", self.firm_value, self.short_rate)
