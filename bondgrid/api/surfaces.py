"""The public function that solves a bond for many states, and the surface that it returns."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

import solver
from bondgrid.arguments import Fields, public, validated
from bondgrid.contract.base import Request
from bondgrid.contract.grid import Grid
from bondgrid.contract.model import Model
from bondgrid.contract.price import AnyBond, State
from bondgrid.contract.surface import (
    DomainRequest,
    Measures,
    QueryMeasure,
    SurfaceReply,
    SurfaceRequest,
)
from bondgrid.cores import usable_cores
from bondgrid.errors import invalid
from bondgrid.jobs.surface import describe, domain_target, read_measures
from bondgrid.jobs.surface_id import write_id
from solver.backend import MEASURES, Outside, refine
from solver.basics import Floats, StopFlag


class Columns(dict[str, Floats]):
    """An array for each measure, by key or as an attribute. It is NaN where undefined."""

    def __getattr__(self, measure: str) -> Floats:
        if measure not in self:
            raise AttributeError(f"{measure} is not among the measures that were asked for")
        return self[measure]


class _QueryOptions(Request):
    measures: Measures | None = None
    outside: Outside = "error"


class Surface(SurfaceReply):
    """A bond that is solved over a `domain` of states, which `query` reads."""

    _solved: solver.Surface

    @public
    def query(
        self,
        *,
        firm_value: ArrayLike | None = None,
        short_rate: ArrayLike | None = None,
        time: ArrayLike | None = None,
        measures: Sequence[QueryMeasure] | None = None,
        outside: Outside = "error",
    ) -> Columns:
        """Read measures at many points, given as numbers or arrays that NumPy can broadcast.

        `firm_value` is in the unit of the firm's `debt`, or else of the bond's `face`. `short_rate`
        is a decimal a year, and `time` is in years and 0 by default. The measures are in the units
        of `bondgrid.price`, and the default is all but `recovery_rate` and `clean_price`.

        A point outside the domain raises `OutsideSurfaceError`, or is NaN if `outside` is "null".
        See `bondgrid.surface` for an example.
        """
        options = validated(_QueryOptions, {"measures": measures, "outside": outside})
        given = {"firm_value": firm_value, "short_rate": short_rate, "time": time}
        points = {name: _numbers(name, each) for name, each in given.items() if each is not None}
        _check_shapes(points)
        wanted, threads = options.measures or MEASURES, usable_cores()
        return Columns(
            read_measures(self._solved, points, {}, wanted, options.outside, threads, StopFlag())
        )


@public
def surface(
    *,
    bond: AnyBond | Fields,
    model: Model | Fields,
    domain: DomainRequest | Fields | None = None,
    state: State | Fields | None = None,
    tolerance_bp: float | None = None,
    grid: Grid | Fields | None = None,
) -> Surface:
    """Solve a bond once for a whole box of firm values, short rates and times.

    `domain` has a `min` and a `max` for `firm_value`, in the unit of the firm's `debt` or else of
    the bond's `face`, and for `short_rate`, in decimals a year. A range that is left out is chosen
    to hold `state`. The other keywords are those of `price`.

    >>> import bondgrid
    >>> bond = dict(kind="cash_flows", face=100, coupons=[dict(time=5, amount=0)])
    >>> rates = dict(kind="vasicek", mean_reversion=0.1, long_term_mean=0.04, volatility=0.01)
    >>> model = dict(default_rule="hazard_only", rates=rates, hazard=[dict(rate=0.02)], recovery=0)
    >>> solved = bondgrid.surface(bond=bond, model=model)
    >>> solved.query(short_rate=[0.03, 0.04, 0.05]).price.round(1).tolist()
    [77.2, 74.2, 71.3]
    """
    target = domain_target(validated(SurfaceRequest, locals()))
    solved, solution = refine(target)
    result = Surface(**dict(describe(write_id(solution.spec.key, target.units), solved)))
    result._solved = solved
    return result


def _numbers(name: str, given: ArrayLike) -> NDArray[np.floating[Any]]:
    """Return a column as floats. Narrow ones keep their type, which says how they were rounded."""
    try:
        column = np.atleast_1d(given)
        if column.dtype.kind != "f":
            if column.dtype.kind not in "iuO":  # NumPy would read text, dates and flags as numbers
                raise TypeError
            column = column.astype(np.float64)
    except (TypeError, ValueError, OverflowError):
        message = "Input should be a number or an array of numbers"
        raise invalid(["body", name], message, "float_type") from None
    if not column.size:
        raise invalid(["body", name], "List should have at least 1 item, not 0", "too_short")
    if not (finite := np.isfinite(column)).all():
        place = int(finite.argmin())
        raise invalid(["body", name, place], "Input should be a finite number", "finite_number")
    return column


def _check_shapes(points: Mapping[str, NDArray[Any]]) -> None:
    shape = max(points.values(), key=np.size, default=np.empty(1)).shape
    for name, column in points.items():
        try:
            shape = np.broadcast_shapes(shape, column.shape)
        except ValueError:
            message = f"Has the shape {column.shape}, but another column has {shape}: give as "
            raise invalid(["body", name], message + "many, or one for every point") from None
