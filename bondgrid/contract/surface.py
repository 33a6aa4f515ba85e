"""The bodies and query parameters of the /surface routes."""

from typing import Annotated, ClassVar, Literal

from pydantic import ConfigDict, Field

from bondgrid.contract import examples
from bondgrid.contract.base import Reply, Request
from bondgrid.contract.grid import FirmValueRange, ShortRateRange
from bondgrid.contract.notices import Notices
from bondgrid.contract.numbers import Time
from bondgrid.contract.price import (
    MEANINGS,
    FirmValue,
    ShortRate,
    SolveRequest,
    State,
    StateTime,
    Warnings,
)
from solver.backend import Measure, Outside
from solver.basics import Scheme

MOST_POINTS = 2_000_000

QueryMeasure = Literal[Measure, "recovery_rate", "clean_price"]
_OUTSIDE = (
    "What a point outside the domain gets: `error` refuses the whole query, and `null` gives it "
    "null in every column. Default: `error`."
)

Measures = Annotated[list[QueryMeasure], Field(min_length=1, max_length=64)]
Column = Annotated[list[float], Field(min_length=1, max_length=MOST_POINTS, fail_fast=True)]


class DomainRequest(Request):
    """The states that a surface must answer for. It always covers the bond's whole life."""

    firm_value: FirmValueRange | None = Field(
        default=None,
        description="Firm values to cover. Default: `grid.firm_value`, or else 0.2 to 20 times "
        "the debt.",
    )
    short_rate: ShortRateRange | None = Field(
        default=None,
        description="Short rates to cover. Default: `grid.short_rate`, or else a band around the "
        "long-term mean or the curve's forward rates.",
    )


class SurfaceRequest(SolveRequest):
    """A bond to solve once, for many states."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.SURFACE})

    domain: DomainRequest | None = Field(default=None, description="The states to cover.")
    state: State | None = Field(
        default=None,
        description="A state that the domain must hold, so that a body of /price serves here too. "
        "A default range is stretched to hold it.",
    )


class Interval(Reply):
    """A closed interval."""

    min: float = Field(description="Lowest, in the unit of its axis.")
    max: float = Field(description="Highest, in the unit of its axis.")


class Domain(Reply):
    """The box of states that a surface answers for."""

    firm_value: Interval | None = Field(
        description="In the unit of `firm.debt`, or else of `face`. Null under `hazard_only`."
    )
    short_rate: Interval = Field(description="Decimals a year.")
    time: Interval = Field(description="Years from time 0.")


class GridUsed(Reply):
    """The finest lattice behind a surface."""

    scheme: Scheme = Field(description="The stencil: `central` unless you gave a `grid`.")
    dx: float = Field(description="Step in the natural logarithm of the firm's value, or 0.")
    dr: float = Field(description="Step in the short rate, a decimal a year.")
    dt: float = Field(description="Mean step in time, in years.")
    firm_value_nodes: int = Field(description="Number of nodes along the firm's value.")
    short_rate_nodes: int = Field(description="Number of nodes along the short rate.")
    time_steps: int = Field(description="Number of steps in time.")


class SurfaceReply(Reply):
    """A solved surface."""

    id: str = Field(description="Names the surface and its money unit, on every replica.")
    domain: Domain = Field(description="The states that it answers for.")
    grid: GridUsed = Field(description="The finest lattice that was solved.")
    tolerance_bp: float | None = Field(
        description="The error aimed for, in bp of `face`. Null on your own `grid`."
    )
    error_estimate_bp: float | None = Field(
        description="Worst estimated error of the price over the domain, up to three days before "
        "each payment, in bp of `face`. Null on your own `grid`."
    )
    tolerance_met: bool | None = Field(
        description="Whether that error is within `tolerance_bp`. Null on your own `grid`."
    )
    share_within_tolerance: float | None = Field(
        description="Share within `tolerance_bp`, from 0 to 1, of the part of the domain where "
        "default matters. Null on your own `grid`."
    )
    size_bytes: int = Field(description="Size of the stored arrays, in bytes.")
    warnings: Warnings
    notices: Notices


class QueryRequest(Request):
    """Points as columns of equal length. A column of length 1 holds for every point."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.QUERY})

    firm_value: Column | None = Field(
        default=None,
        description="In the unit of `firm.debt`, or else of `face`. Needed, except under "
        "`hazard_only`, which takes none.",
    )
    short_rate: Column | None = Field(
        default=None,
        description="Decimals a year. Optional under `hull_white`: the curve's own forward rate.",
    )
    time: Column | None = Field(default=None, description="Years from time 0. Default: 0.")
    measures: Measures | None = Field(
        default=None,
        description="The columns wanted in the reply. Default: all but "
        "`recovery_rate` and `clean_price`. That one needs a dated bond.",
    )
    outside: Outside | None = Field(default=None, description=_OUTSIDE)


class QueryReply(Reply):
    """A column for each measure asked for, in the order of the points. Undefined is null."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    price: list[float | None] = Field(default_factory=list, description=MEANINGS["price"])
    riskless_price: list[float | None] = Field(
        default_factory=list, description=MEANINGS["riskless_price"]
    )
    credit_spread: list[float | None] = Field(
        default_factory=list, description=MEANINGS["credit_spread"]
    )
    duration: list[float | None] = Field(default_factory=list, description=MEANINGS["duration"])
    convexity: list[float | None] = Field(default_factory=list, description=MEANINGS["convexity"])
    firm_delta: list[float | None] = Field(default_factory=list, description=MEANINGS["firm_delta"])
    equity_value: list[float | None] = Field(
        default_factory=list, description=MEANINGS["equity_value"]
    )
    error_estimate_bp: list[float | None] = Field(
        default_factory=list, description=MEANINGS["error_estimate_bp"]
    )
    recovery_rate: list[float | None] = Field(
        default_factory=list, description=MEANINGS["recovery_rate"]
    )
    clean_price: list[float | None] = Field(
        default_factory=list,
        description="Price less the interest accrued at that time, in the unit of `face`.",
    )


class Parameters(Request):
    """A query string, whose numbers arrive as text."""

    model_config = ConfigDict(strict=False)

    repeatable: ClassVar[tuple[str, ...]] = ("measures",)


class QueryParameters(Parameters):
    measures: Measures | None = Field(
        default=None,
        description="The columns wanted, for an Arrow body: repeat the parameter for each.",
    )
    outside: Outside | None = Field(default=None, description=f"For an Arrow body. {_OUTSIDE}")


class PointParameters(Parameters):
    firm_value: FirmValue = Field(default=None, examples=[20.276])
    short_rate: ShortRate = Field(default=None, examples=[0.04])
    time: StateTime = 0.0


class ValuesParameters(Parameters):
    format: Literal["json", "arrow", "npz"] = Field(
        default="json", description="JSON, an Arrow IPC stream, or a NumPy archive."
    )
    time: Time | None = Field(
        default=None, description="Only the slice at this time, in years. Default: every slice."
    )


class SpreadReply(Reply):
    """The credit spread at one point."""

    credit_spread: float | None = Field(description=MEANINGS["credit_spread"])
    error_estimate_bp: float | None = Field(description=MEANINGS["error_estimate_bp"])
    warnings: Warnings
    notices: Notices


class DurationReply(Reply):
    """The duration at one point."""

    duration: float | None = Field(description=MEANINGS["duration"])
    error_estimate_bp: float | None = Field(description=MEANINGS["error_estimate_bp"])
    warnings: Warnings
    notices: Notices


class ValuesReply(Reply):
    """Prices on a grid of states."""

    format_version: int = Field(description="Version of this layout: 1.")
    time: list[float] = Field(description="First axis, in years.")
    short_rate: list[float] = Field(description="Second axis, in decimals a year.")
    firm_value: list[float | None] = Field(
        description="Third axis, in the unit of `firm.debt`, or else of `face`. With no firm, it "
        "is one null."
    )
    price: list[list[list[float]]] = Field(
        description="Dirty prices by [time][short_rate][firm_value], in the unit of `face`."
    )
