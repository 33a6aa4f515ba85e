"""The bodies of POST /curve."""

from typing import Literal

from pydantic import ConfigDict, Field

from bondgrid.contract.base import Reply, Request
from bondgrid.contract.dated import DayCount, Frequency
from bondgrid.contract.model import MOST_PIECES, Pillar
from bondgrid.contract.notices import Notices
from bondgrid.contract.numbers import LaterTime, Rate

Compounding = Literal["continuous", "simple", "annual", "semiannual", "quarterly", "monthly"]


class ParYield(Request):
    """The coupon rate at which a riskless bond that is issued today is worth its face."""

    time: LaterTime = Field(description="Years to its maturity.")
    rate: Rate = Field(description="A decimal a year. Up to one period it is simple interest.")


class DiscountFactor(Request):
    """Today's value of a riskless payment of 1."""

    time: LaterTime = Field(description="Years to the payment.")
    discount_factor: float = Field(gt=0, description="About 0.96 for a year at 4%.")


class ZeroRate(Request):
    """The yield of a riskless bond with no coupons."""

    time: LaterTime = Field(description="Years to its maturity.")
    rate: Rate = Field(description="A decimal a year, compounded as `compounding` says.")


class CurveRequest(Request):
    """A riskless curve, as one of par yields, discount factors and zero rates."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "par_yields": [
                        {"time": 0.25, "rate": 0.039},
                        {"time": 2, "rate": 0.036},
                        {"time": 10, "rate": 0.042},
                    ]
                },
                {"discount_factors": [{"time": 2, "discount_factor": 0.93}]},
                {"zero_rates": [{"time": 2, "rate": 0.036}], "compounding": "annual"},
            ]
        }
    )

    par_yields: list[ParYield] | None = Field(
        default=None,
        min_length=1,
        max_length=MOST_PIECES,
        description="In any order, one for each time.",
    )
    frequency: Frequency = Field(
        default=2,
        description="Coupons a year. They run back from maturity, so the first may be short.",
    )
    discount_factors: list[DiscountFactor] | None = Field(
        default=None, min_length=1, max_length=MOST_PIECES, description="Instead of `par_yields`."
    )
    zero_rates: list[ZeroRate] | None = Field(
        default=None, min_length=1, max_length=MOST_PIECES, description="Instead of `par_yields`."
    )
    compounding: Compounding | None = Field(
        default=None, description="Of `zero_rates`. Default: `continuous`."
    )
    day_count: DayCount | None = Field(
        default=None,
        description="Of the rates. A period accrues its length in `time`, or 365 / 360 of that "
        "under `ACT/360`, as for swaps on overnight rates.",
    )


class CurveReply(Reply):
    """Continuously compounded zero rates that give back each quote."""

    curve: list[Pillar] = Field(description="A pillar at each time, ready for `rates.curve`.")
    warnings: list[str] = Field(description="Inputs worth checking.")
    notices: Notices
