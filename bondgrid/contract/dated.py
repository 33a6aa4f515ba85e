"""A bond as its term sheet gives it."""

from calendar import isleap
from datetime import date
from typing import Annotated, Any, ClassVar, Literal, Self, cast

from pydantic import (
    AfterValidator,
    BeforeValidator,
    ConfigDict,
    Field,
    Strict,
    ValidationInfo,
    WithJsonSchema,
    field_validator,
    model_validator,
)
from pydantic_core import PydanticCustomError, PydanticKnownError

from bondgrid.contract.base import Request, is_none
from bondgrid.contract.dates import IsoDate, parse_date
from bondgrid.contract.numbers import Money

MOST_EXERCISES = 4000
MOST_COUPONS = 1500
_PERPETUAL_YEARS, _LAST_YEAR = 172, 2197  # The calendars end soon after that year.

DayCount = Literal[
    "30/360", "30/360 BOND", "30E/360", "ACT/ACT", "ACT/360", "ACT/365F", "ACT/365 CA"
]
YieldConvention = Literal["compounded", "street", "annual"]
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


class _CutOff(date):
    """Marks the date on which a perpetual bond is taken as repaid, which no caller gave."""


def _parse_maturity(value: object, info: ValidationInfo) -> date:
    if not info.data.get("perpetual"):
        if value is None:
            raise PydanticKnownError("missing")
        return parse_date(value)
    if value is not None and not isinstance(value, _CutOff):
        raise PydanticCustomError("conflicting_fields", "cannot go with perpetual: give only one")
    return _CutOff.max  # until the bond's other dates are known


def _refuse_a_percentage(rate: float) -> float:
    if rate >= 1:
        raise PydanticCustomError("percentage", "looks like a percentage: write 4.5% as 0.045")
    return rate


def _refuse_basis_points(rate: float) -> float:
    if abs(rate) >= 1:
        cure = "looks like basis points or a percentage: write 140 bp, or 1.4%, as 0.014"
        raise PydanticCustomError("percentage", cure)
    return rate


def _refuse_a_boolean(frequency: object) -> object:
    # A Literal compares by equality, and True == 1.
    if isinstance(frequency, bool):
        raise PydanticCustomError("int_type", "must be a number of coupons a year, such as 2")
    return frequency


CouponRate = Annotated[
    float,
    Field(ge=0, json_schema_extra={"exclusiveMaximum": 1}),
    AfterValidator(_refuse_a_percentage),
]
_SignedRate = Annotated[
    float,
    Field(json_schema_extra={"exclusiveMinimum": -1, "exclusiveMaximum": 1}),
    AfterValidator(_refuse_basis_points),
]
_Maturity = Annotated[
    date,
    BeforeValidator(_parse_maturity),
    # One schema for requests and replies, or OpenAPI would rename all that holds a bond.
    WithJsonSchema({"anyOf": [{"type": "string", "format": "date"}, {"type": "null"}]}),
]
Frequency = Annotated[Literal[1, 2, 3, 4, 6, 12], BeforeValidator(_refuse_a_boolean)]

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
_EXAMPLE_FLOATER: dict[str, Any] = EXAMPLE_BOND | {
    "kind": "floating_rate",
    "first_reset_date": "2030-09-15",
    "margin": 0.014,
}


class DatedExercise(Request):
    """A right to end the bond on a date, or at any instant of a window."""

    date: IsoDate = Field(description="The day of exercise, or the first day of the window.")
    price: Money = Field(
        description="Clean, in the unit of `face` and for the whole of it. It is scaled by the "
        "share outstanding, and accrued interest is added."
    )
    until: IsoDate | None = Field(default=None, description="The last day of the window.")


class CouponStep(Request):
    """A change in the coupon rate."""

    date: IsoDate = Field(description="Periods that start on or after this day pay `rate`.")
    rate: CouponRate = Field(description="A decimal a year.")


class Redemption(Request):
    """A part of the face that is repaid at par."""

    date: IsoDate = Field(description="A coupon date, unadjusted.")
    amount: Money = Field(description="In the unit of `face`.")


# Tuples keep a bond hashable. Strict mode would refuse the lists of a parsed body.
_Exercises = Annotated[tuple[DatedExercise, ...], Strict(False), Field(max_length=MOST_EXERCISES)]
_CouponSteps = Annotated[tuple[CouponStep, ...], Strict(False), Field(max_length=MOST_COUPONS)]
_Redemptions = Annotated[tuple[Redemption, ...], Strict(False), Field(max_length=MOST_COUPONS)]


class FixedRateBond(Request):
    """A bond given by its dates, with at most 1,500 coupons and 120 years left.

    Model time is ACT/365F from settlement. A coupon paid on the settlement date, or already ex,
    is the seller's.
    """

    model_config = ConfigDict(json_schema_extra={"examples": [EXAMPLE_BOND]})
    follows_index: ClassVar[bool] = False  # If true, its coupons need the riskless curve.

    kind: Literal["fixed_rate"] = Field(description="Marks a bond that is given by its dates.")
    face: Money = Field(
        description="Money to be repaid, before any `redemptions`. Prices are in the same unit."
    )
    coupon_rate: CouponRate = Field(
        description="Interest as a decimal a year (0.045 is 4.5%). 0 is a zero-coupon bond."
    )
    frequency: Frequency = Field(description="Coupons a year.")
    day_count: DayCount = Field(
        description="How interest accrues. `30/360` is the US rule, `30/360 BOND` is Bond Basis, "
        "`ACT/ACT` is ICMA's and `ACT/365 CA` is Canada's. A regular period pays exactly "
        "`coupon_rate` / `frequency`, except under `ACT/360` and `ACT/365F`."
    )
    issue_date: IsoDate = Field(description="The date from which interest accrues.")
    perpetual: bool = Field(
        default=False,
        exclude_if=lambda perpetual: not perpetual,
        description="True in place of `maturity_date`. Coupons then run on from the first coupon, "
        "the first reset or issue, and the bond is taken as repaid after about 170 years.",
    )
    maturity_date: _Maturity = Field(
        default=cast(date, None),
        validate_default=True,
        exclude_if=lambda day: isinstance(day, _CutOff),
        description="The date on which the face is due, unadjusted. Needed unless `perpetual`.",
    )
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
    ex_coupon_business_days: int | None = Field(
        default=None,
        exclude_if=is_none,
        ge=0,
        le=60,
        description="Instead of `ex_coupon_days`: the same in business days of `calendar`. For a "
        "gilt give 6: a trade that settles on the seventh business day still gets the coupon.",
    )
    calendar: Calendar = Field(
        default="none",
        description="The business days of `payment_convention` and `ex_coupon_business_days`.",
    )
    payment_convention: PaymentConvention = Field(
        default="unadjusted",
        description="How a payment due on a holiday moves. Its amount does not change.",
    )
    yield_convention: YieldConvention = Field(
        default="compounded",
        exclude_if=lambda convention: convention == "compounded",
        description="`compounded` compounds at `frequency`. `street` does too, but ignores "
        "holidays, and is simple interest in the last period: under `ACT/365 CA`, for the days "
        "left / 365. `annual` compounds once a year.",
    )
    coupon_steps: _CouponSteps | None = Field(
        default=None,
        exclude_if=is_none,
        description="Later coupon rates. `coupon_rate` holds until the first.",
    )
    redemptions: _Redemptions | None = Field(
        default=None,
        exclude_if=is_none,
        description="Face repaid on coupon dates, past ones included. The rest is due at maturity. "
        "Prices are for what is outstanding: near 75 if 25 of a face of 100 has been repaid.",
    )
    calls: _Exercises | None = Field(
        default=None,
        exclude_if=is_none,
        description="When the issuer may repay early. Past dates are ignored, and a window that "
        "is open applies from settlement.",
    )
    puts: _Exercises | None = Field(
        default=None,
        exclude_if=is_none,
        description="When the holder may demand repayment, written as `calls` are.",
    )
    notice_days: int = Field(
        default=0,
        exclude_if=lambda days: days == 0,
        ge=0,
        le=3660,
        description="No call or put is exercised sooner than this many days after settlement.",
    )

    @field_validator("ex_coupon_days", "ex_coupon_business_days", "notice_days", mode="before")
    @classmethod
    def _accept_a_whole_float(cls, days: object) -> object:
        # In JSON Schema 7.0 is an integer, and some encoders write every number so.
        return int(days) if isinstance(days, float) and days.is_integer() else days

    @model_validator(mode="after")
    def _cut_off_a_perpetual(self) -> Self:
        if self.perpetual:
            reset = getattr(self, "first_reset_date", None)
            anchor = self.first_coupon_date or max(reset or date.min, self.issue_date)
            latest = min(self.settlement_date.year + _PERPETUAL_YEARS, _LAST_YEAR)
            # February must be as long as the anchor's, or month ends would be read otherwise.
            years = (year for year in range(latest, 0, -1) if isleap(year) == isleap(anchor.year))
            year = next(years) if anchor.month == 2 else latest
            self.__dict__["maturity_date"] = _CutOff(year, anchor.month, anchor.day)
        return self

    @property
    def entries(self) -> int:
        """Return how many steps, redemptions, calls and puts it lists."""
        lists = self.coupon_steps, self.redemptions, self.calls, self.puts
        return sum(map(len, filter(None, lists)))


class FloatingRateBond(FixedRateBond):
    """A dated bond that pays `coupon_rate` until its first reset, and then an index plus a margin.

    Each reset fixes the index as the riskless curve's par rate up to the next. After the first,
    options are exercised on reset dates only. It needs `barrier` or `hazard_only`.
    """

    model_config = ConfigDict(json_schema_extra={"examples": [_EXAMPLE_FLOATER]})
    follows_index: ClassVar[bool] = True

    kind: Literal["floating_rate"] = Field(  # type: ignore[assignment]
        description="Marks a floating, fixed-to-floating or fixed-to-reset bond."
    )
    margin: _SignedRate = Field(description="Over the index, a decimal a year (0.014 is 140 bp).")
    first_reset_date: IsoDate | None = Field(
        default=None,
        description="An unadjusted coupon date. By default, or if it is past, the next reset "
        "after settlement is taken, and `coupon_rate` is the rate that was last fixed.",
    )
    reset_years: float | None = Field(
        default=None,
        gt=0,
        le=100,
        description="Years between resets, such as 5, counted from `first_reset_date` or else "
        "from issue. Default: one coupon period.",
    )
    reset_frequency: Frequency | None = Field(
        default=None, description="Coupons a year from the first reset on. Default: `frequency`."
    )
    reset_day_count: DayCount | None = Field(
        default=None, description="From the first reset on. Default: `day_count`."
    )
    floor: _SignedRate | None = Field(
        default=None, description="The least that the index counts for, a decimal a year."
    )
