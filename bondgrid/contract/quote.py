"""The bodies of POST /quote."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import ConfigDict, Field, model_validator
from pydantic_core import PydanticCustomError

from bondgrid.contract import examples
from bondgrid.contract.base import Reply, Request
from bondgrid.contract.dated import FixedRateBond, FloatingRateBond
from bondgrid.contract.figures import (
    AccruedInterest,
    DiscountMargin,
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
from bondgrid.contract.numbers import Rate, Spread

SpreadCompounding = Literal["continuous", "coupon_frequency"]

QUOTES = "clean_price", "yield_to_maturity", "yield_to_worst", "z_spread", "option_adjusted_spread"


class QuoteRequest(Request):
    """A dated bond, with at most one of its clean price, its yields and its spreads."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.QUOTE})

    bond: FixedRateBond | FloatingRateBond = Field(
        discriminator="kind", description="The bond's terms and its settlement date."
    )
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
    yield_to_worst: YieldToWorst = None
    z_spread: Spread | None = Field(
        default=None, description="Over `rates`, on the payments up to maturity, a decimal a year."
    )
    option_adjusted_spread: Spread | None = Field(
        default=None, description="Over `rates`, with the bond's options, a decimal a year."
    )
    spread_compounding: SpreadCompounding = Field(
        default="continuous",
        description="Of the spreads here and in the reply, and of the shift behind `dv01` and the "
        "effective duration and convexity. Screens use `coupon_frequency`.",
    )

    @model_validator(mode="after")
    def _refuse_two_quotes(self) -> Self:
        given = [name for name in QUOTES if getattr(self, name) is not None]
        if len(given) > 1:
            cure = f"give {given[0]} or {given[1]}, not both"
            raise PydanticCustomError("conflicting_fields", cure)
        return self

    @property
    def quoted(self) -> tuple[str, float]:
        """Return the name and the value of the quote that is given. With none, the name is ""."""
        values = ((name, getattr(self, name)) for name in QUOTES)
        return next((each for each in values if each[1] is not None), ("", 0.0))

    @property
    def compounds_spreads(self) -> bool:
        return self.spread_compounding == "coupon_frequency"


class CashFlow(Reply):
    """One payment to the buyer."""

    date: Annotated[date, Field(description="The day of payment, after any holiday adjustment.")]
    time: float = Field(description="Years from settlement, ACT/365F.")
    amount: float = Field(description="The coupon, plus any face repaid, in the unit of `face`.")


class Workout(Reply):
    """A day on which the bond may be repaid, and the yield if it is."""

    model_config = ConfigDict(serialize_by_alias=True)

    date: Annotated[date, Field(description="The first day of a call price, or maturity.")]
    price: float = Field(description="Clean, and for the whole of `face`, as in `calls`.")
    yield_: float | None = Field(
        alias="yield", description="A decimal a year. Null with no quote, or if there is none."
    )


class ToWorst(Reply):
    """The figures of a bond that is sure to be repaid on its worst date."""

    date: Annotated[date, Field(description="The same as `worst_date`.")]
    modified_duration: float | None = Field(description="At `yield_to_worst`, in years.")
    convexity: float | None = Field(description="At `yield_to_worst`, in years squared.")
    dv01: float | None = Field(
        description="The fall in the price, in the unit of `face`, for 1 bp more of that yield."
    )
    z_spread: float | None = Field(
        description="Of the payments up to that date, compounded as `spread_compounding` says."
    )
    g_spread: float | None = Field(
        description="`yield_to_worst` less the curve's par yield to that date, compounded alike."
    )


class QuoteReply(Reply):
    """The buyer's payments and the quote.

    Prices, yields and durations need a quote. Spreads and their risk need `rates` too.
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
    discount_margin: DiscountMargin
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
    to_worst: ToWorst | None = Field(description="Null if `yield_to_worst` is.")
    workouts: list[Workout] = Field(
        description="The first date of each call price still to come, and then maturity."
    )
    warnings: list[str] = Field(description="Why a measure is null, and inputs worth checking.")
    notices: Notices
