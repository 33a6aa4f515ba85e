"""The bodies of POST /curve."""

from pydantic import ConfigDict, Field

from bondgrid.contract.base import Reply, Request
from bondgrid.contract.dated import Frequency
from bondgrid.contract.model import MOST_PIECES, Pillar
from bondgrid.contract.notices import Notices
from bondgrid.contract.numbers import LaterTime, Rate


class ParYield(Request):
    """The coupon rate at which a riskless bond that is issued today is worth its face."""

    time: LaterTime = Field(description="Years to its maturity.")
    rate: Rate = Field(description="A decimal a year. Up to one period it is simple interest.")


class CurveRequest(Request):
    """Par yields, such as a treasury publishes."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "par_yields": [
                        {"time": 0.25, "rate": 0.039},
                        {"time": 2, "rate": 0.036},
                        {"time": 10, "rate": 0.042},
                    ]
                }
            ]
        }
    )

    par_yields: list[ParYield] = Field(
        min_length=1, max_length=MOST_PIECES, description="In any order, one for each time."
    )
    frequency: Frequency = Field(
        default=2,
        description="Coupons a year. They run back from maturity, so the first may be short.",
    )


class CurveReply(Reply):
    """Zero rates on which each par bond is worth par."""

    curve: list[Pillar] = Field(description="A pillar at each time, ready for `rates.curve`.")
    warnings: list[str] = Field(description="Inputs worth checking.")
    notices: Notices
