"""A surface gives a solution's prices and measures across its domain, in the caller's money."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, get_args

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.engines.limits import WORK_LIMIT, too_expensive
from solver.engines.measures import MEASURES, readout_of
from solver.engines.solution import CLOSEST_WAIT, Coverage, Lattice, Solution
from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import NEEDS_FIRM, NO_FIRM, Domain, Range, State, firm_value_in
from solver.inputs.errors import OutsideSurfaceError
from solver.inputs.notices import Notice, messages
from solver.model.dynamics import shift_at
from solver.model.index import floating_rates
from solver.model.problem import PricingProblem, Units
from solver.model.rates import forward_rates, rate_path, short_rate_in
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Floats
from solver.surfaces import notices as advice
from solver.surfaces.rounding import is_coarse, snap_columns, snap_state

__all__ = ["MEASURES", "Axes", "Lattice", "Surface", "Valuation"]

Outside = Literal["error", "null"]

_CHUNK = 1 << 16  # points: enough that several read each part of a table while it is cached
_MOST_AXIS_POINTS = 401
_MOST_TABLE_ENTRIES = 2_000_000
# A domain's ends are rounded to be free of the money unit, and must still hold their own values.
_EDGE_ROUNDING = 1e-11


@dataclass(frozen=True, slots=True)
class Valuation:
    """Holds every measure at one state. An undefined one is None, and `warnings` says why."""

    price: float
    riskless_price: float
    credit_spread: float | None
    duration: float | None
    convexity: float | None
    firm_delta: float | None
    equity_value: float | None
    error_estimate_bp: float | None
    tolerance_met: bool | None
    warnings: tuple[str, ...]
    recovery_rate: float = math.nan  # what a default now would pay, as a share of face
    notices: tuple[Notice, ...] = ()  # the warnings, each with its code and its field


@dataclass(frozen=True, slots=True)
class Axes:
    """Holds the axes of a table of prices. With no firm, `firm_value` is one NaN."""

    firm_value: Floats
    short_rate: Floats
    time: Floats


def domain_of(spec: SolveSpec, units: Units) -> Domain:
    low, high = spec.firm_value.min * units.firm, spec.firm_value.max * units.firm
    values = Range(float(f"{low:.12g}"), float(f"{high:.12g}"))
    return Domain(
        firm_value=values if spec.problem.model.has_firm else None,
        short_rate=spec.short_rate,
        time=Range(0.0, spec.problem.bond.maturity),
    )


def _bounds(spec: SolveSpec, units: Units) -> tuple[tuple[str, float, float], ...]:
    values, rates = spec.firm_value, spec.short_rate
    slack = 1 + _EDGE_ROUNDING
    return (
        ("firm_value", values.min * units.firm / slack, values.max * units.firm * slack),
        ("short_rate", rates.min - _EDGE_ROUNDING, rates.max + _EDGE_ROUNDING),
        ("time", 0.0, spec.problem.bond.maturity + SAME_INSTANT),
    )


def check_inside(
    spec: SolveSpec, units: Units, point: Sequence[float], index: int | None = None
) -> None:
    """Raise unless the domain holds the point, which has an `index` if it is one of many."""
    for (name, low, high), value in zip(_bounds(spec, units), point, strict=True):
        if not low <= value <= high and (name != "firm_value" or spec.problem.model.has_firm):
            which = "" if index is None else f" of point {index}"
            cure = "it runs to maturity" if name == "time" else "ask for a range that holds it"
            raise OutsideSurfaceError(
                f"{name} {value:.10g}{which} is outside the range solved, "
                f"{low:.8g} to {high:.8g}: {cure}",
                index or 0,
                domain_of(spec, units),
            )


class Surface:
    """Gives the price of one bond over firm value, short rate and time."""

    def __init__(self, solution: Solution, units: Units, notices: tuple[Notice, ...] = ()) -> None:
        self._solution, self.units, self._notices = solution, units, notices
        self._spec, self._report = solution.spec, solution.report

    @property
    def spec(self) -> SolveSpec:
        return self._spec

    @property
    def nbytes(self) -> int:
        return self._solution.nbytes

    @property
    def problem(self) -> PricingProblem:
        return self._spec.problem

    @property
    def domain(self) -> Domain:
        return domain_of(self._spec, self.units)

    @property
    def error_estimate_bp(self) -> float | None:
        """Return the worst error in the domain, leaving out the three days before a payment."""
        return None if self._spec.grid else self._coverage.worst_error_bp

    @property
    def tolerance_met(self) -> bool | None:
        return self._meets_tolerance(self.error_estimate_bp)

    @property
    def share_within_tolerance(self) -> float | None:
        """Return the share within tolerance of the (ln V, r, t) volume where default matters."""
        return None if self._spec.grid else self._coverage.share_within_tolerance

    @property
    def notices(self) -> tuple[Notice, ...]:
        if self.tolerance_met is False:
            share = self._coverage.share_within_tolerance
            return advice.surface_missed(self._spec, share), *self._notices
        return self._notices

    @property
    def warnings(self) -> tuple[str, ...]:
        return messages(self.notices)

    @property
    def lattice(self) -> Lattice:
        return self._solution.lattice

    def value_at(self, state: State) -> Valuation:
        spec = self._spec
        if is_coarse(state):
            state = snap_state(spec.problem, self.domain, state)
        problem, value = spec.problem, firm_value_in(state, spec.problem.model)
        point = value, short_rate_in(state, problem.dynamics), state.time
        check_inside(spec, self.units, point)
        read = self._solution.read(
            np.array(point, np.float64).reshape(3, 1), readout_of(MEASURES, self.units)
        )
        price, riskless, spread, duration, convexity, delta, equity, error = [
            value if value == value else None for value in read.ravel().tolist()
        ]
        if price is None or riskless is None:
            raise too_expensive("node_updates", math.inf, WORK_LIMIT)
        met = self._meets_tolerance(error)
        notices = []
        if duration is None:
            notices.append(advice.PRICE_IS_NOISE)
        elif spread is None:
            notices.append(advice.NO_SPREAD_AT_MATURITY)
        if met is False:
            notices.append(advice.point_missed(spec, state))
        if spec.grid:
            notices += advice.near_edges(spec, point[0] / self.units.firm, *point[1:])
        recovery = self._recovery_rates(value, riskless, state.time)
        measures = price, riskless, spread, duration, convexity, delta, equity, error
        return Valuation(*measures, met, messages(notices), float(recovery), tuple(notices))

    def holds(self, short_rate: ArrayLike | None, time: ArrayLike) -> bool:
        """Return whether these rates and times were solved for: it may be one time alone."""
        focus, dynamics = self._spec.focus, self.problem.dynamics
        if focus is None:
            return True
        if np.any(np.abs(np.subtract(time, focus.time, dtype=np.float64)) > SAME_INSTANT):
            return False
        rates = forward_rates(dynamics, np.array(focus.time)) if short_rate is None else short_rate
        ys = np.subtract(rates, shift_at(dynamics, focus.time)[0], dtype=np.float64)
        return bool(focus.y.min <= ys.min() and ys.max() <= focus.y.max)

    def evaluate(
        self,
        firm_value: ArrayLike | None,
        short_rate: ArrayLike | None,
        time: ArrayLike,
        measures: Sequence[str] = MEASURES,
        *,
        outside: Outside = "error",
        threads: int = 1,
        decimal_places: Mapping[str, int] | None = None,
        check_stop: Callable[[], None] | None = None,
    ) -> dict[str, Floats]:
        """Return a column for each measure, NaN where it is undefined. The inputs are broadcast.

        `recovery_rate` may be asked for too. A point `outside` the domain raises, or under "null"
        is NaN in every column. `check_stop` is called now and then, and ends a read by raising.
        """
        known = *MEASURES, "recovery_rate"
        require(set(measures) <= set(known), "measures", f"must be among {', '.join(known)}")
        require(outside in get_args(Outside), "outside", "must be error or null")
        has_firm = self.problem.model.has_firm
        require((firm_value is None) != has_firm, "firm_value", NEEDS_FIRM if has_firm else NO_FIRM)
        firm_value, short_rate, time = snap_columns(
            self._spec.problem, self.domain, decimal_places, firm_value, short_rate, time
        )
        firm_value = firm_value if has_firm else self.units.firm
        if short_rate is None:
            dynamics = self._spec.problem.dynamics
            require(dynamics.fitted, "short_rate", "is needed under Vasicek rates")
            short_rate = forward_rates(dynamics, np.asarray(time, dtype=np.float64))
        columns = np.broadcast_arrays(*map(np.atleast_1d, (firm_value, short_rate, time)))
        flat = [column.reshape(-1) for column in columns]
        stored = tuple(name if name in MEASURES else "riskless_price" for name in measures)
        readout = readout_of(stored, self.units)
        out = np.empty((len(measures), columns[0].size))

        def read_chunk(start: int) -> None:
            points = np.array([each[start : start + _CHUNK] for each in flat], dtype=np.float64)
            inside, part = self._inside(points), out[:, start : start + _CHUNK]
            if inside is None:
                part[:] = self._solution.read(points, readout, check_stop)
            elif outside == "error":
                index = int(inside.argmin())
                check_inside(self._spec, self.units, points[:, index].tolist(), start + index)
            else:
                part[:] = math.nan
                part[:, inside] = self._solution.read(
                    points.compress(inside, 1), readout, check_stop
                )
            for name, column in zip(measures, part, strict=True):
                if name == "recovery_rate":
                    column[:] = self._recovery_rates(points[0], column, points[2]) + 0 * column

        starts = range(0, out.shape[1], _CHUNK)
        if threads > 1 and len(starts) > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(read_chunk, starts))
        else:
            for start in starts:
                read_chunk(start)
        return dict(zip(measures, out.reshape(len(measures), *columns[0].shape), strict=True))

    def times_meant(
        self, time: ArrayLike, decimal_places: Mapping[str, int] | None = None
    ) -> Floats:
        """Return the times that `evaluate` reads, snapped to dates and clipped to the domain."""
        time = snap_columns(self.problem, self.domain, decimal_places, None, None, time)[2]
        return np.atleast_1d(np.asarray(time, np.float64).clip(0, self.problem.bond.maturity))

    def floating_rates(self, short_rate: ArrayLike | None, times: Floats) -> Floats:
        """Return the rate of the floating coupon that prices hold, or 0 before the first reset."""
        dynamics = self.problem.dynamics
        rates = forward_rates(dynamics, times) if short_rate is None else short_rate
        shifts = rate_path(dynamics, 0.0, 0.0, times.flatten())[0].reshape(times.shape)
        ys, times = np.broadcast_arrays(np.subtract(rates, shifts, dtype=np.float64), times)
        found = floating_rates(dynamics, self.problem.dates, times.ravel(), ys.ravel())
        return found.reshape(ys.shape)

    def axes(self) -> Axes:
        """Return points across the domain, with every payment date and an instant after each.

        There is none in the last days before a payment, where the tolerance need not hold.
        """
        values, rates = self.domain.firm_value or Range(1, 1), self.domain.short_rate
        dy = self.lattice.dr if self._spec.grid else (rates.max - rates.min) / 10
        dx = self._solution.firm_value_spacing
        nodes = _axis_points(math.log(values.max / values.min), dx) if dx else 1
        rows = _axis_points(rates.max - rates.min, dy)
        dates = np.array(self._spec.problem.bond.times)
        while (room := _MOST_TABLE_ENTRIES // (nodes * rows * len(dates))) < 2:
            nodes, rows = nodes // 2 + 1, rows // 2 + 1

        lengths = np.diff(dates, prepend=0.0)[:, None]
        waits = lengths * np.linspace(1, 0, min(room - 1, 8), endpoint=False)[1:] ** 2
        inside = (dates[:, None] - waits)[waits >= np.minimum(CLOSEST_WAIT, lengths / 2)]
        time = np.unique(np.concatenate(([0.0], inside, dates, dates[:-1] + 10 * SAME_INSTANT)))
        short_rate = (
            np.linspace(rates.min, rates.max, rows).round(15).clip(rates.min, rates.max) + 0.0
        )
        firm_value = np.geomspace(values.min, values.max, nodes) if dx else np.array([math.nan])
        return Axes(firm_value, short_rate, time)

    def prices(self, axes: Axes, check_stop: Callable[[], None] | None = None) -> Floats:
        """Return the prices on `axes`, as [time, short_rate, firm_value]."""
        rates, times = axes.short_rate[:, None], axes.time[:, None, None]
        values = axes.firm_value if self.problem.model.has_firm else None
        return self.evaluate(values, rates, times, ("price",), check_stop=check_stop)["price"]

    @cached_property
    def _coverage(self) -> Coverage:
        return self._solution.coverage()

    def _meets_tolerance(self, error_bp: float | None) -> bool | None:
        tolerance = self._spec.tolerance_bp
        return None if tolerance is None else error_bp is not None and error_bp <= tolerance

    def _inside(self, points: Floats) -> NDArray[np.bool_] | None:
        """Return a mask of the points that the domain holds, or None if it holds them all."""
        inside = None
        for (_, low, high), column in zip(_bounds(self._spec, self.units), points, strict=True):
            if not low <= column.min() <= column.max() <= high:
                within = (low <= column) & (column <= high)
                inside = within if inside is None else inside & within
        return inside

    def _recovery_rates(self, firm_value: Any, riskless: Any, time: Any) -> Any:
        """Return what a default would pay as a share of face, for numbers or for columns."""
        terms, units = self.problem.terms, self.units
        if not terms.rule.of_face:
            share = terms.rule.recovery * firm_value / units.firm, riskless / units.face
            return min(share) if type(riskless) is float else np.minimum(*share)
        if not self.problem.bond.redemptions:
            return terms.rule.recovery
        periods = terms.times[:-1].searchsorted(time - SAME_INSTANT)
        return terms.rule.recovery * terms.events["outstanding"][periods]


def _axis_points(width: float, step: float) -> int:
    return min(max(round(width / step), 1) + 1, _MOST_AXIS_POINTS)
