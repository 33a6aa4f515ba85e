"""The request and the reply of a surface, and the measures that it can be asked for."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from bondgrid.contract import examples
from bondgrid.contract.base import Reply, Request
from bondgrid.contract.grid import Domain, FirmValueRange, ShortRateRange
from bondgrid.contract.notices import Notices
from bondgrid.contract.price import (
    WITH_FIRM_VALUE,
    SolveRequest,
    State,
    Warnings,
)
from solver.backend import Measure
from solver.basics import Scheme

QueryMeasure = Literal[Measure, "recovery_rate", "clean_price"]
Measures = Annotated[list[QueryMeasure], Field(min_length=1, max_length=64)]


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
    state: Annotated[State | None, WITH_FIRM_VALUE] = Field(
        default=None,
        description="A state that the domain must hold, so that a body of /price serves here too. "
        "A default range is stretched to hold it.",
    )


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
