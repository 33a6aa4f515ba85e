"""The bodies and query parameters with which a client reads a stored surface."""

from typing import Annotated, ClassVar, Literal

from pydantic import ConfigDict, Field

from bondgrid.contract import examples
from bondgrid.contract.base import Reply, Request
from bondgrid.contract.notices import Notices
from bondgrid.contract.numbers import Time
from bondgrid.contract.price import (
    MEANINGS,
    FirmValue,
    ShortRate,
    StateTime,
    Warnings,
)
from bondgrid.contract.surface import Measures
from solver.backend import Outside

MOST_POINTS = 2_000_000

_OUTSIDE = (
    "What a point outside the domain gets: `error` refuses the whole query, and `null` gives it "
    "null in every column. Default: `error`."
)

Column = Annotated[list[float], Field(min_length=1, max_length=MOST_POINTS, fail_fast=True)]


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
