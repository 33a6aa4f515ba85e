"""A solution in the caller's money unit: prices and measures anywhere in its domain."""

import math
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import Domain, Range, Scheme, State
from solver.inputs.errors import OutsideSurfaceError
from solver.lattice.limits import WORK_LIMIT, too_expensive
from solver.lattice.paper.extent import extent_of
from solver.model.problem import Problem, Units
from solver.model.rates import forward_rates, short_rate_in
from solver.model.spec import SolveSpec
from solver.numerics.jit import Floats
from solver.surfaces import warnings as advice
from solver.surfaces.coverage import CLOSEST_WAIT, Coverage, survey
from solver.surfaces.measures import MEASURES
from solver.surfaces.reading import Reader
from solver.surfaces.rounding import is_coarse, snap_columns, snap_state
from solver.surfaces.solution import Solution

__all__ = ["MEASURES", "Axes", "Lattice", "Surface", "Valuation"]

_CHUNK = 1 << 16  # points: enough that several read each part of a table while it is cached
_MOST_AXIS_POINTS = 401
_MOST_TABLE_ENTRIES = 2_000_000
# A domain's ends are rounded to be free of the money unit, and must still hold their own values.
_EDGE_ROUNDING = 1e-11


@dataclass(frozen=True, slots=True)
class Valuation:
    """Every measure at one state. One that is undefined is None, and `warnings` says why."""

    price: float
    riskless_price: float
    credit_spread: float | None
    duration: float | None
    convexity: float | None
    firm_delta: float
    equity_value: float | None
    error_estimate_bp: float | None
    tolerance_met: bool | None
    warnings: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Lattice:
    """The finest grid behind a surface. `dt` is its mean time step."""

    scheme: Scheme
    dx: float
    dr: float
    dt: float
    firm_value_nodes: int
    short_rate_nodes: int
    time_steps: int


@dataclass(frozen=True, slots=True)
class Axes:
    firm_value: Floats
    short_rate: Floats
    time: Floats


def domain_of(spec: SolveSpec, units: Units) -> Domain:
    low, high = spec.firm_value.min * units.firm, spec.firm_value.max * units.firm
    return Domain(
        firm_value=Range(float(f"{low:.12g}"), float(f"{high:.12g}")),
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
    """Raises unless the domain holds the point, which has an `index` if it is one of many."""
    for (name, low, high), value in zip(_bounds(spec, units), point, strict=True):
        if not low <= value <= high:
            which = "" if index is None else f" of point {index}"
            cure = "it runs to maturity" if name == "time" else "ask for a range that holds it"
            raise OutsideSurfaceError(
                f"{name} {value:.10g}{which} is outside the range solved, "
                f"{low:.8g} to {high:.8g}: {cure}",
                index or 0,
                domain_of(spec, units),
            )


class Surface:
    """The price of one bond over firm value, short rate and time."""

    def __init__(self, solution: Solution, units: Units, doubts: tuple[str, ...] = ()) -> None:
        self._solution, self.units, self._doubts = solution, units, doubts
        self._spec, self._report = solution.spec, solution.report
        self._reader = Reader(solution, units, MEASURES)

    @property
    def problem(self) -> Problem:
        return self._spec.problem

    @property
    def domain(self) -> Domain:
        return domain_of(self._spec, self.units)

    @property
    def error_estimate_bp(self) -> float | None:
        """The worst in the domain, until three days before each payment."""
        return None if self._spec.grid else self._coverage.worst_error_bp

    @property
    def tolerance_met(self) -> bool | None:
        return self._meets_tolerance(self.error_estimate_bp)

    @property
    def share_within_tolerance(self) -> float | None:
        """By volume in (ln V, r, t), of the part of the domain where default matters."""
        return None if self._spec.grid else self._coverage.share_within_tolerance

    @property
    def warnings(self) -> tuple[str, ...]:
        if self.tolerance_met is False:
            share = self._coverage.share_within_tolerance
            return advice.surface_missed(self._spec, share), *self._doubts
        return self._doubts

    @property
    def lattice(self) -> Lattice:
        spec, maturity = self._spec, self._spec.problem.bond.maturity
        if grid := spec.grid:
            extent, steps = extent_of(spec, grid), int(self._report.time_steps)
            sizes = extent.nodes, extent.rows, steps
            return Lattice(grid.scheme, grid.dx, grid.dr, maturity / steps, *sizes)
        meshes = self._solution.slices.meshes[:, -1]
        steps, finest = len(meshes) - spec.tabulated, meshes[: max(len(meshes) - 1, 1)]
        spacings = float(finest["dw"].min()), float(finest["dy"].min()), maturity / steps
        sizes = int(finest["nodes"].max()), int(finest["rows"].max()), steps
        return Lattice("central", *spacings, *sizes)

    def value_at(self, state: State) -> Valuation:
        spec = self._spec
        if is_coarse(state):
            state = snap_state(spec.problem, self.domain, state)
        point = state.firm_value, short_rate_in(state, spec.problem.terms.dynamics), state.time
        check_inside(spec, self.units, point)
        read = self._reader.read(np.array(point, dtype=np.float64).reshape(3, 1))
        price, riskless, spread, duration, convexity, delta, equity, error = [
            value if value == value else None for value in read.ravel().tolist()
        ]
        if price is None or riskless is None or delta is None:
            raise too_expensive("node_updates", math.inf, WORK_LIMIT)
        met = self._meets_tolerance(error)
        warnings = []
        if duration is None:
            warnings.append(advice.PRICE_IS_NOISE)
        elif spread is None:
            warnings.append(advice.NO_SPREAD_AT_MATURITY)
        if met is False:
            warnings.append(advice.point_missed(spec, state))
        if spec.grid:
            warnings += advice.near_edges(spec, point[0] / self.units.firm, *point[1:])
        return Valuation(
            price, riskless, spread, duration, convexity, delta, equity, error, met, tuple(warnings)
        )

    def evaluate(
        self,
        firm_value: ArrayLike,
        short_rate: ArrayLike | None,
        time: ArrayLike,
        measures: Sequence[str] = MEASURES,
        *,
        threads: int = 1,
        decimal_places: Mapping[str, int] | None = None,
        check_stop: Callable[[], None] | None = None,
    ) -> dict[str, Floats]:
        """A column for each measure, NaN where it is undefined. The inputs are broadcast.

        `check_stop` is called now and then during a long read, and ends it by raising.
        """
        require(set(measures) <= set(MEASURES), "measures", f"must be among {', '.join(MEASURES)}")
        firm_value, short_rate, time = snap_columns(
            self._spec.problem, self.domain, decimal_places, firm_value, short_rate, time
        )
        if short_rate is None:
            dynamics = self._spec.problem.terms.dynamics
            require(dynamics.fitted, "short_rate", "is needed under Vasicek rates")
            short_rate = forward_rates(dynamics, np.asarray(time, dtype=np.float64))
        columns = np.broadcast_arrays(*map(np.atleast_1d, (firm_value, short_rate, time)))
        flat = [column.reshape(-1) for column in columns]
        reader = Reader(self._solution, self.units, tuple(measures))
        out = np.empty((len(measures), columns[0].size))

        def read_chunk(start: int) -> None:
            points = np.array([each[start : start + _CHUNK] for each in flat], dtype=np.float64)
            self._check_all_inside(points, start)
            out[:, start : start + _CHUNK] = reader.read(points, check_stop)

        starts = range(0, out.shape[1], _CHUNK)
        if threads > 1 and len(starts) > 1:
            with ThreadPoolExecutor(threads) as pool:
                list(pool.map(read_chunk, starts))
        else:
            for start in starts:
                read_chunk(start)
        return dict(zip(measures, out.reshape(len(measures), *columns[0].shape), strict=True))

    def axes(self) -> Axes:
        """Points across the domain, with every payment date and an instant after each.

        There is none in the last days before a payment, where the tolerance need not hold.
        """
        values, rates = self.domain.firm_value, self.domain.short_rate
        patches = self._solution.table.patches
        dy = self.lattice.dr if self._spec.grid else (rates.max - rates.min) / 10
        dx = patches["dz"].min() if len(patches) else self.lattice.dx / 2
        nodes = _axis_points(math.log(values.max / values.min), dx)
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
        return Axes(np.geomspace(values.min, values.max, nodes), short_rate, time)

    def prices(self, axes: Axes, check_stop: Callable[[], None] | None = None) -> Floats:
        """The table [time, short_rate, firm_value]."""
        rates, times = axes.short_rate[:, None], axes.time[:, None, None]
        return self.evaluate(axes.firm_value, rates, times, ("price",), check_stop=check_stop)[
            "price"
        ]

    @cached_property
    def _coverage(self) -> Coverage:
        return survey(self._solution)

    def _meets_tolerance(self, error_bp: float | None) -> bool | None:
        tolerance = self._spec.tolerance_bp
        return None if tolerance is None else error_bp is not None and error_bp <= tolerance

    def _check_all_inside(self, points: Floats, start: int) -> None:
        for (_, low, high), column in zip(_bounds(self._spec, self.units), points, strict=True):
            if not low <= column.min() <= column.max() <= high:
                index = int(np.argmin((low <= column) & (column <= high)))
                check_inside(self._spec, self.units, points[:, index].tolist(), start + index)


def _axis_points(width: float, step: float) -> int:
    return min(max(round(width / step), 1) + 1, _MOST_AXIS_POINTS)
