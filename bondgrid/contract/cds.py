"""The bodies of POST /cds, and the swap quotes of an issuer's fit."""

from typing import Annotated

from pydantic import ConfigDict, Field

from bondgrid.contract import examples
from bondgrid.contract.base import Reply, Request
from bondgrid.contract.dates import IsoDate
from bondgrid.contract.model import HullWhiteRates, Model, VasicekRates
from bondgrid.contract.notices import Notices
from bondgrid.contract.numbers import LARGEST_MONEY, DecimalIn, Money, NotBasisPoints, Rate
from bondgrid.contract.price import WITH_FIRM_VALUE, State, Tolerance, Warnings

UPFRONT = "Clean, paid by the buyer at cash settlement, in the unit of `notional`."
QUOTED_SPREAD = "The par spread at the flat hazard that gives the upfront, a decimal a year."
PAR_SPREAD = "The coupon at which the clean upfront is 0, a decimal a year."


SwapCoupon = Annotated[float, NotBasisPoints(0, 1)]
SwapSpread = Annotated[float, NotBasisPoints(0, 5)]  # Near default, a name trades at over 100%.
Upfront = Annotated[float, Field(ge=-1e3 * LARGEST_MONEY, le=LARGEST_MONEY)]


class CreditDefaultSwap(Request):
    """A standard single-name swap, with coupons on the 20th of every third month from March."""

    trade_date: IsoDate = Field(description="Time 0. Protection starts as this day ends.")
    maturity_date: IsoDate = Field(description="The last day of protection, unadjusted.")
    coupon: SwapCoupon = Field(description="The running premium, a decimal a year: 0.01 is 100 bp.")
    notional: Money = Field(description="The face that is protected, in any money unit.")
    recovery: Annotated[float, DecimalIn(0, 1, "0.4 means 40%")] = Field(
        description="A default pays the rest of `notional`. It is below 1, and usually 0.4. The "
        "swap uses this, and not `model.recovery`."
    )
    accrual_start: IsoDate | None = Field(
        default=None,
        description="The start of the current coupon's period, if a holiday moved it. Default: "
        "the last coupon date up to the day after the trade.",
    )


class QuotedSwap(Request):
    """A swap, and the ways in which dealers quote it."""

    cds: CreditDefaultSwap = Field(description="The swap's terms.")
    quoted_spread: SwapSpread | None = Field(default=None, description=QUOTED_SPREAD)
    upfront: Upfront | None = Field(default=None, description=UPFRONT)


class CdsQuote(QuotedSwap):
    """One of the issuer's swaps, with one of `par_spread`, `quoted_spread` and `upfront`."""

    par_spread: SwapSpread | None = Field(default=None, description=PAR_SPREAD)


class CdsRequest(QuotedSwap):
    """A swap with `rates` and one quote, or else with a `model` and its `state`."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.CDS})

    rates: Annotated[VasicekRates | HullWhiteRates, Field(discriminator="kind")] | None = Field(
        default=None,
        description="The riskless rates, with time 0 on the trade date. Only their discount "
        "factors count.",
    )
    short_rate: Rate | None = Field(
        default=None, description="On the trade date, a decimal a year. Vasicek `rates` need it."
    )
    model: Model | None = Field(
        default=None, description="The issuer's model, under `barrier` or `hazard_only`."
    )
    state: Annotated[State | None, WITH_FIRM_VALUE] = Field(
        default=None, description="The state of `model` on the trade date, so its `time` is 0."
    )
    tolerance_bp: Tolerance = None


class CdsFigures(Reply):
    """A swap's value to the buyer of protection, in each of the ways that it is quoted."""

    upfront: float = Field(description=UPFRONT)
    quoted_spread: float | None = Field(
        description=f"{QUOTED_SPREAD} Null if no flat hazard gives a model's upfront."
    )
    par_spread: float | None = Field(description=f"{PAR_SPREAD} Null without a model.")
    accrued: float = Field(
        description="The premium up to the day after the trade, which the seller pays back."
    )
    cash_settlement: float = Field(description="What the buyer pays: `upfront` less `accrued`.")
    spread_dv01: float | None = Field(
        description="The rise in `upfront` for 1 bp more of `quoted_spread`."
    )
    error_estimate_bp: float = Field(
        description="Of `upfront`, in bp of `notional`. It is 0 except under `barrier`."
    )


class CdsReply(CdsFigures):
    """A swap's value by the ISDA standard model."""

    warnings: Warnings
    notices: Notices
