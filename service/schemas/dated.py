"""A bond as its term sheet gives it, and the figures that a desk quotes for it."""

import re
from datetime import date
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator
from pydantic_core import PydanticCustomError

from service.schemas.base import Reply, Request
from service.schemas.numbers import Money

DayCount = Literal["30/360", "30E/360", "ACT/ACT", "ACT/360", "ACT/365F"]
PaymentConvention = Literal[
    "unadjusted", "following", "modified_following", "preceding", "modified_preceding"
]
Calendar = Literal[
    "none",
    "weekends_only",
    "target",
    "us_government_bond",
    "us_federal_reserve",
    "us_settlement",
    "us_nyse",
    "australia",
    "brazil",
    "canada",
    "denmark",
    "germany",
    "japan",
    "mexico",
    "new_zealand",
    "norway",
    "poland",
    "south_africa",
    "sweden",
    "switzerland",
    "united_kingdom",
]

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")


def _parse_date(value: object) -> date:
    # Strict mode would refuse text in a parsed body, and lax mode would read 0 as 1970-01-01.
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise PydanticCustomError("date_parsing", "is not a day of the calendar") from None
    if isinstance(value, date):
        return value
    raise PydanticCustomError("date_type", 'must be a date as YYYY-MM-DD, such as "2031-09-15"')


IsoDate = Annotated[date, BeforeValidator(_parse_date)]

EXAMPLE_BOND: dict[str, Any] = {
    "kind": "fixed_rate",
    "face": 100,
    "coupon_rate": 0.045,
    "frequency": 2,
    "day_count": "30/360",
    "issue_date": "2026-01-12",
    "maturity_date": "2031-09-15",
    "settlement_date": "2026-05-04",
}


class FixedRateBond(Request):
    """A bond given by its dates, with at most 1,500 coupons and 120 years left.

    Model time is ACT/365F from settlement. A coupon paid on the settlement date, or already ex,
    is the seller's.
    """

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE_BOND]})

    kind: Literal["fixed_rate"] = Field(description="Marks a bond that is given by its dates.")
    face: Money = Field(description="Money repaid at maturity. Prices are in the same unit.")
    coupon_rate: float = Field(
        ge=0,
        description="Interest as a decimal a year (0.045 is 4.5%). 0 is a zero-coupon bond.",
        json_schema_extra={"exclusiveMaximum": 1},
    )
    frequency: Literal[1, 2, 3, 4, 6, 12] = Field(
        description="Coupons a year, and how often a year the yield compounds."
    )
    day_count: DayCount = Field(
        description="How interest accrues. `30/360` is the US rule and `ACT/ACT` is ICMA's. Under "
        "those and `30E/360` a regular period pays exactly `coupon_rate` / `frequency`."
    )
    issue_date: IsoDate = Field(description="The date from which interest accrues.")
    maturity_date: IsoDate = Field(description="The date on which the face is due, unadjusted.")
    settlement_date: IsoDate = Field(description="The date of the price: time 0 of the model.")
    first_coupon_date: IsoDate | None = Field(
        default=None,
        description="The unadjusted date of the first coupon, needed when its period is long. "
        "Default: the first date after issue in the cycle that runs back from maturity.",
    )
    penultimate_coupon_date: IsoDate | None = Field(
        default=None,
        description="The unadjusted date of the last coupon before maturity, needed when the "
        "final period is short or long. The cycle then runs back from this date.",
    )
    end_of_month: bool | None = Field(
        default=None,
        description="Whether coupons fall on the last day of the month. Default: whether "
        "maturity (or `penultimate_coupon_date`, if given) does.",
    )
    ex_coupon_days: int = Field(
        default=0,
        ge=0,
        le=180,
        description="Calendar days before its payment from which a coupon is the seller's.",
    )
    calendar: Calendar = Field(
        default="none", description="The business days that `payment_convention` moves payments to."
    )
    payment_convention: PaymentConvention = Field(
        default="unadjusted",
        description="How a payment due on a holiday moves. Its amount does not change.",
    )

    @field_validator("coupon_rate")
    @classmethod
    def _refuse_a_percentage(cls, rate: float) -> float:
        if rate >= 1:
            raise PydanticCustomError("percentage", "looks like a percentage: write 4.5% as 0.045")
        return rate

    @field_validator("frequency", mode="before")
    @classmethod
    def _refuse_a_boolean(cls, frequency: object) -> object:
        # A Literal compares by equality, and True == 1.
        if isinstance(frequency, bool):
            raise PydanticCustomError("int_type", "must be a number of coupons a year, such as 2")
        return frequency

    @field_validator("ex_coupon_days", mode="before")
    @classmethod
    def _accept_a_whole_float(cls, days: object) -> object:
        # In JSON Schema 7.0 is an integer, and some encoders write every number so.
        return int(days) if isinstance(days, float) and days.is_integer() else days


AccruedInterest = Annotated[
    float,
    Field(description="Interest owed to the seller, in the unit of `face`. Negative when ex."),
]
Yield = Annotated[
    float | None,
    Field(description="A decimal a year, compounded at the coupon frequency in every period."),
]
MacaulayDuration = Annotated[
    float | None,
    Field(description="The mean time to the payments, discounted at the yield, in years."),
]
ModifiedDuration = Annotated[
    float | None,
    Field(description="The relative fall in the dirty price per unit rise in yield, in years."),
]


class Quote(Reply):
    """A model price as a desk quotes it. A null measure has its reason in the reply's warnings."""

    clean_price: float | None = Field(
        description="The price less accrued interest, in the unit of `face`."
    )
    accrued_interest: AccruedInterest
    yield_to_maturity: Yield
    macaulay_duration: MacaulayDuration
    modified_duration: ModifiedDuration
    z_spread: float | None = Field(
        description="The spread over the model's riskless curve that discounts the promised "
        "payments to the price: a decimal a year, continuously compounded."
    )
    # Not sent: the reply that holds the quote adds these to its own warnings.
    warnings: list[str] = Field(default_factory=list, exclude=True)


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
    amount: float = Field(description="The coupon, plus the face at maturity, in its unit.")


class QuoteReply(Reply):
    """The buyer's payments and the quote. Prices, yield and durations need a price or a yield."""

    cash_flows: list[CashFlow] = Field(description="The payments still due to the buyer, in order.")
    clean_price: float | None = Field(
        description="The price less accrued interest, in the unit of `face`."
    )
    dirty_price: float | None = Field(description="What the buyer pays, in the unit of `face`.")
    accrued_interest: AccruedInterest
    yield_to_maturity: Yield
    macaulay_duration: MacaulayDuration
    modified_duration: ModifiedDuration
    warnings: list[str] = Field(description="Why a measure is null, and inputs worth checking.")
