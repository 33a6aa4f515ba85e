"""The figures that a desk quotes for a dated bond."""

from datetime import date
from typing import Annotated

from pydantic import Field

from bondgrid.contract.base import Reply

AccruedInterest = Annotated[
    float,
    Field(description="Interest owed to the seller, in the unit of `face`. Negative when ex."),
]
Yield = Annotated[
    float | None,
    Field(description="A decimal a year, under the bond's `yield_convention`."),
]
YieldToWorst = Annotated[
    float | None,
    Field(description="The lowest of the yields to maturity and to each call. Puts do not count."),
]
WorstDate = Annotated[
    date | None,
    Field(description="The call date, or the `maturity_date`, that gives `yield_to_worst`."),
]
ZSpread = Annotated[
    float | None,
    Field(
        description="The spread over the riskless curve that discounts the payments promised up "
        "to maturity to the price: a decimal a year, continuously compounded."
    ),
]
OptionAdjustedSpread = Annotated[
    float | None,
    Field(
        description="The constant added to the short rate at which the bond, with its options and "
        "no default, is worth the price: a decimal a year. Without options it is `z_spread`."
    ),
]
DiscountMargin = Annotated[
    float | None,
    Field(
        description="Of a floater that resets at every coupon and has no call or put, else null: "
        "the margin over the projected index that discounts it to the price, a decimal a year."
    ),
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
    yield_to_worst: YieldToWorst
    worst_date: WorstDate
    z_spread: ZSpread
    option_adjusted_spread: OptionAdjustedSpread
    discount_margin: DiscountMargin
