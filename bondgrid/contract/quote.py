"""The bodies of POST /quote."""

from datetime import date
from typing import Annotated, Self

from pydantic import ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from bondgrid.contract.base import Reply, Request
from bondgrid.contract.dated import (
    EXAMPLE_BOND,
    AccruedInterest,
    FixedRateBond,
    MacaulayDuration,
    ModifiedDuration,
    OptionAdjustedSpread,
    WorstDate,
    Yield,
    YieldToWorst,
    ZSpread,
)
from bondgrid.contract.model import HullWhiteRates, VasicekRates
from bondgrid.contract.notices import Notices
from bondgrid.contract.numbers import Rate


class QuoteRequest(Request):
    """A dated bond, with its clean price, its yield or neither."""

    model_config = ConfigDict(
        json_schema_extra={"examples": [{"bond": EXAMPLE_BOND, "clean_price": 98.5}]}
    )

    bond: FixedRateBond = Field(description="The bond's terms and its settlement date.")
    clean_price: float | None = Field(
        default=None,
        gt=0,
        le=1e21,
        description="The price less accrued interest, in the unit of `face`.",
    )
    yield_to_maturity: Yield = None
    rates: Annotated[VasicekRates | HullWhiteRates, Field(discriminator="kind")] | None = Field(
        default=None,
        description="The riskless short rate, with time 0 at settlement. Spreads, `dv01` and the "
        "effective duration and convexity need it.",
    )
    short_rate: Rate | None = Field(
        default=None,
        description="At settlement, a decimal a year. Needed under Vasicek `rates`. Under "
        "Hull-White the default is the curve's own.",
    )

    @model_validator(mode="after")
    def _refuse_two_quotes(self) -> Self:
        if self.clean_price is not None and self.yield_to_maturity is not None:
            raise PydanticCustomError(
                "conflicting_fields", "give clean_price or yield_to_maturity, not both"
            )
        return self


class CashFlow(Reply):
    """One payment to the buyer."""

    date: Annotated[date, Field(description="The day of payment, after any holiday adjustment.")]
    time: float = Field(description="Years from settlement, ACT/365F.")
    amount: float = Field(description="The coupon, plus any face repaid, in the unit of `face`.")


class QuoteReply(Reply):
    """The buyer's payments and the quote.

    Prices, yields and durations need a price or a yield. Spreads and their risk need `rates` too.
    """

    cash_flows: list[CashFlow] = Field(
        description="The payments still due to the buyer if no option is exercised, in order."
    )
    clean_price: float | None = Field(
        description="The price less accrued interest, in the unit of `face`."
    )
    dirty_price: float | None = Field(description="What the buyer pays, in the unit of `face`.")
    accrued_interest: AccruedInterest
    yield_to_maturity: Yield
    macaulay_duration: MacaulayDuration
    modified_duration: ModifiedDuration
    yield_to_worst: YieldToWorst
    worst_date: WorstDate
    z_spread: ZSpread
    option_adjusted_spread: OptionAdjustedSpread
    dv01: float | None = Field(
        description="The fall in the price, in the unit of `face`, per basis point that the whole "
        "curve rises at a constant `option_adjusted_spread`. That of `/risk` holds the model."
    )
    effective_duration: float | None = Field(
        description="The relative fall in the dirty price per unit of that rise, in years."
    )
    effective_convexity: float | None = Field(
        description="The second derivative in that rise over the dirty price, in years squared."
    )
    warnings: list[str] = Field(description="Why a measure is null, and inputs worth checking.")
    notices: Notices
