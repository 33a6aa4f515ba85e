"""The reply of POST /risk."""

import datetime

from pydantic import Field

from bondgrid.contract.base import Reply
from bondgrid.contract.notices import Notices
from bondgrid.contract.price import PriceReply, Warnings

_NO_FIRM = " Null under `hazard_only`."


def _slope(name: str) -> str:
    return f"d price / d {name}, in the unit of `face`. Multiply by 0.01 for a rise of 0.01."


class PillarRisk(Reply):
    """The part of the DV01 that comes from one pillar of the curve."""

    time: float = Field(description="The pillar's time, in years.")
    dv01: float = Field(
        description="Fall in price, in the unit of `face`, if this zero rate alone rises 1 bp."
    )


class Sensitivities(Reply):
    """Derivatives of the dirty price. Each is positive if a rise in the input raises the price."""

    hazard: float = Field(description=_slope("`hazard`, all its pieces alike"))
    firm_volatility: float | None = Field(description=_slope("`firm.volatility`") + _NO_FIRM)
    rate_volatility: float = Field(description=_slope("`rates.volatility`"))
    correlation: float | None = Field(description=_slope("`correlation`") + _NO_FIRM)
    recovery: float = Field(description=_slope("`recovery`"))


class DefaultInterval(Reply):
    """Firm values at which the firm does not pay."""

    min: float = Field(description="Lowest, in the unit of `firm_value`.")
    max: float = Field(description="Highest, in the unit of `firm_value`.")


class DateRisk(Reply):
    """One coupon date. Its probabilities are risk-neutral, from 0 to 1, and seen from the state."""

    time: float = Field(description="Years from time 0.")
    date: datetime.date | None = Field(description="The day of payment. Null unless dated.")
    expected_default: float = Field(
        description="Probability that the firm gets to this date and does not pay. Under "
        "`barrier`, that its value first falls to `firm.debt` between the date before and this one."
    )
    unexpected_default: float = Field(
        description="Probability of an unexpected default between the date before and this one."
    )
    called: float = Field(
        description="Probability that the bond is called after the date before and by this one."
    )
    put: float = Field(description="The same for a put.")
    survival: float = Field(
        description="Probability that this payment and all before it are made, and that the bond "
        "is not called or put by then."
    )
    cumulative_default: float = Field(
        description="Probability that the issuer defaults by this date, even after a call or a "
        "put. Under `barrier` and `hazard_only` it is the same for all its bonds."
    )
    short_rate: float = Field(
        description="The mean short rate on this date, a decimal a year, at which "
        "`default_intervals` hold."
    )
    default_intervals: list[DefaultInterval] = Field(
        description="In rising order. There can be several under `debt_value`, and there are none "
        "for a coupon of 0 under that rule or `equity`, or ever under `hazard_only`."
    )


class RiskReply(Reply):
    """How a price moves, and how likely default is. The firm's value is held in every bump."""

    result: PriceReply = Field(description="What /price replies to the same body.")
    dv01: float = Field(
        description="Fall in price, in the unit of `face`, if the whole riskless curve rises 1 bp."
    )
    effective_duration: float | None = Field(
        description="10,000 `dv01` / price, in years. Null if the price is 0."
    )
    spread_dv01: float | None = Field(
        description="Fall in price, in the unit of `face`, if the option-adjusted spread rises 1 "
        "bp. Null if no one spread gives the price."
    )
    jump_to_default: float = Field(
        description="Price less recovery: the loss on a default now, in the unit of `face`."
    )
    equity_delta: float | None = Field(
        description="dB/dE: units of `face` for each unit of `equity_value`. Times that value, it "
        "is the worth of the shares to sell short as a hedge. Null where equity has no value."
    )
    pillar_dv01: list[PillarRisk] = Field(
        description="For each pillar of `curve`; they sum to `dv01`. Empty under `vasicek`."
    )
    sensitivities: Sensitivities = Field(description="To the model's other inputs.")
    theta: float | None = Field(
        description="Rise in the dirty price as time alone passes, in the unit of `face` a year. "
        "On a coupon date, just after that coupon. Null at maturity."
    )
    default_probabilities: list[DateRisk] = Field(
        description="For each remaining coupon date, maturity included. All the defaults, calls "
        "and puts and the last survival sum to 1."
    )
    warnings: Warnings
    notices: Notices
