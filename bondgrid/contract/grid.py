"""A caller's own lattice, and ranges of states."""

from pydantic import Field

import solver
from bondgrid.contract.base import Reply, Request
from bondgrid.contract.numbers import Money, Rate
from solver.basics import BoundaryTreatment, Scheme


class FirmValueRange(Request):
    """A closed range of firm values."""

    min: Money = Field(description="Lowest, in the unit of `firm_value`.")
    max: Money = Field(description="Highest, in the unit of `firm_value`.")


class ShortRateRange(Request):
    """A closed range of short rates."""

    min: Rate = Field(description="Lowest, a decimal a year.")
    max: Rate = Field(description="Highest, a decimal a year.")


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


def resolve_range(given: FirmValueRange | ShortRateRange | None) -> solver.Range | None:
    return None if given is None else solver.Range(given.min, given.max)


class Grid(Request):
    """One solve on this lattice, with no error estimate."""

    dx: float = Field(gt=0, le=2, description="Step in the natural logarithm of the firm's value.")
    dr: float = Field(gt=0, le=1, description="Step in the short rate, a decimal a year.")
    dt: float = Field(
        gt=0, le=1000, description="Step in years. It only shrinks, to land on payments."
    )
    scheme: Scheme = Field(
        default="monotone",
        description="The paper's `monotone` stencils, for correlations inside (-0.5, 0.5), or the "
        "second-order `central` one, for any.",
    )
    firm_value: FirmValueRange | None = Field(
        default=None, description="Extent in firm value. Default: the solver's choice."
    )
    short_rate: ShortRateRange | None = Field(
        default=None, description="Extent in the short rate. Default: the solver's choice."
    )
    default_boundary: BoundaryTreatment = Field(
        default="in_cell",
        description="Place each default boundary inside its cell (`in_cell`), or test for default "
        "node by node as the paper does (`at_nodes`).",
    )

    def resolve(self) -> solver.Grid:
        return solver.Grid(
            dx=self.dx,
            dr=self.dr,
            dt=self.dt,
            scheme=self.scheme,
            firm_value=resolve_range(self.firm_value),
            short_rate=resolve_range(self.short_rate),
            default_boundary=self.default_boundary,
        )
