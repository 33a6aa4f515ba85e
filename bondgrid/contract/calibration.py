"""The bodies of POST /calibrate/price and POST /calibrate/equity."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from bondgrid.contract import examples
from bondgrid.contract.base import Reply, Request
from bondgrid.contract.model import FIRM, FIRM_VOLATILITIES, Firm, Model
from bondgrid.contract.notices import Notices
from bondgrid.contract.numbers import DecimalIn, Money
from bondgrid.contract.price import (
    WITH_FIRM_VALUE,
    PriceReply,
    PriceRequest,
    SolveRequest,
    State,
    Warnings,
)

Unknown = Literal["hazard", "firm_value", "firm_volatility"]
TargetMeasure = Literal[
    "price",
    "clean_price",
    "credit_spread",
    "z_spread",
    "yield_to_maturity",
    "option_adjusted_spread",
    "yield_to_worst",
]


class PartialFirm(Firm):
    """A firm whose volatility may be left out, if it is solved for."""

    volatility: Annotated[float, FIRM_VOLATILITIES] | None = Field(  # type: ignore[assignment]
        default=None,
        description="Volatility of the firm's value, a decimal a year. Optional if solved for.",
    )


class PartialModel(Model):
    """A model that may leave out what is solved for."""

    firm: PartialFirm | None = Field(default=None, description=FIRM)


class PartialState(State):
    """A state whose firm value may be left out, if it is solved for."""

    firm_value: Money | None = Field(
        default=None,
        description="The firm's value, in the unit of `firm.debt`, or else of `face`. Optional if "
        "solved for.",
    )


class PartialRequest(SolveRequest):
    """A body of /price, less what is solved for."""

    model: PartialModel = Field(description="The model to price it under.")
    state: Annotated[PartialState, WITH_FIRM_VALUE] = Field(
        default_factory=PartialState, description="Where to price."
    )


class Target(Request):
    """One figure of a price, as the market quotes it."""

    measure: TargetMeasure = Field(
        description="A field of the reply of /price, or of its `quote`, which needs a dated bond."
    )
    value: float = Field(
        ge=-1e300,
        le=1e300,
        description="A price in the unit of `face`, or a spread or yield as a decimal a year.",
    )


class PriceCalibrationRequest(PartialRequest):
    """A bond, its quote, and the one input to find."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.CALIBRATE_PRICE})

    target: Target = Field(description="The quote to match.")
    solve_for: Unknown = Field(
        description="`hazard` is one shift of all its pieces. If several values fit, you get the "
        "one nearest to the request's own."
    )


class Equity(Request):
    """The firm's shares, as the market values them."""

    value: Money = Field(
        description="Market capitalisation, in the unit of `firm.debt`, or else of `face`."
    )
    volatility: Annotated[float, DecimalIn(0.001, 5, "0.3 means 30%")] = Field(
        description="Volatility of the share price, a decimal a year."
    )


class EquityCalibrationRequest(PartialRequest):
    """A bond under `barrier` or `equity`, and the market's view of its firm's shares."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.CALIBRATE_EQUITY})

    equity: Equity = Field(description="The figures to match.")


class CalibrationReply(Reply):
    """A request that gives the target, and its price."""

    request: PriceRequest = Field(description="A complete body for /price or /risk.")
    result: PriceReply = Field(description="What /price replies to `request`.")
    warnings: Warnings
    notices: Notices


class PriceCalibrationReply(CalibrationReply):
    """A request that gives the target, its price, and the value that was found."""

    solution: float = Field(
        description="The firm value, the firm volatility, or the shift added to each piece of the "
        "hazard, in the unit of that field."
    )
    other_solutions: list[float] = Field(
        description="Other values that fit, in the same unit, to about three digits."
    )
