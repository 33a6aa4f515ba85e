"""The bodies of POST /calibrate/issuer."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from bondgrid.contract import examples
from bondgrid.contract.base import Reply, Request
from bondgrid.contract.calibration import Equity, PartialModel, PartialState, Target
from bondgrid.contract.cds import CdsFigures, CdsQuote
from bondgrid.contract.model import Model
from bondgrid.contract.notices import Notices
from bondgrid.contract.numbers import DecimalIn, LaterTime
from bondgrid.contract.price import WITH_FIRM_VALUE, AnyBond, PriceReply, State, Tolerance, Warnings

Verdict = Literal["rich", "fair", "cheap"]

MOST_FITTED_PIECES = 20
MOST_SWAPS = 60
QUOTES = (
    "Dated bonds share one settlement date. Up to five quotes get a piece of the hazard each and "
    "fit exactly; more are fitted by least squares in spread. With `cds_quotes` they are optional, "
    "and only priced."
)


class BondQuote(Request):
    """One of the issuer's bonds, and how the market quotes it."""

    bond: AnyBond
    target: Target = Field(description="The quote to match.")
    recovery: Annotated[float, DecimalIn(0, 1, "0.4 means 40%")] | None = Field(
        default=None,
        description="This bond's own share of face on default, from 0 to 1, if it is senior or "
        "junior to the rest. Default: `model.recovery`.",
    )


class IssuerRequest(Request):
    """An issuer's model less its hazard, its quoted bonds or swaps, and perhaps its shares."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.CALIBRATE_ISSUER})

    model: PartialModel = Field(
        description="Under `barrier` or `hazard_only`, and with no `hazard`."
    )
    state: Annotated[PartialState, WITH_FIRM_VALUE] = Field(
        default_factory=PartialState, description="Where to price."
    )
    equity: Equity | None = Field(
        default=None,
        description="Under `barrier`, this gives `firm_value` and `firm.volatility`.",
    )
    quotes: list[BondQuote] = Field(default_factory=list, description=QUOTES)
    cds_quotes: list[CdsQuote] | None = Field(
        default=None,
        max_length=MOST_SWAPS,
        description="Swaps that share one trade date, which is any dated bond's settlement date. "
        "Each gets a piece of the hazard, and fits exactly.",
    )
    hazard_until: list[LaterTime] | None = Field(
        default=None,
        max_length=MOST_FITTED_PIECES - 1,
        description="Your own ends of the hazard's pieces but the last, in rising years, for a fit "
        "by least squares. Empty means one piece.",
    )
    smooth: bool = Field(
        default=False,
        description="Fit a smooth curve that no one quote bends, and judge each quote by the fit "
        "of the others. Use it to find rich and cheap bonds. It cannot go with `hazard_until`.",
    )
    tolerance_bp: Tolerance = None


class QuoteResult(Reply):
    """One quoted bond under the fitted model."""

    result: PriceReply = Field(description="What /price replies for it.")
    residual_bp: float | None = Field(
        description="The quote's option-adjusted spread less the model's, in bp, so a cheap bond's "
        "is positive. Null if the quote or the model's price has no spread. In a fit to swaps it "
        "is the bond's basis. With `smooth` the model is the one fitted without this quote, so an "
        "only quote's is null."
    )
    fitted_residual_bp: float | None = Field(
        default=None, description="The same against the reply's own `model`, even with `smooth`."
    )
    residual_noise_bp: float | None = Field(
        default=None,
        description="With `smooth`, the standard deviation of `residual_bp` for a fair quote. "
        "Null for a quote that the fit cannot use.",
    )
    verdict: Verdict | None = Field(
        default=None,
        description="With `smooth`: `fair`, unless `residual_bp` is at least twice its noise.",
    )


class IssuerReply(Reply):
    """With any other bond of the issuer, `model` and `state` make a body of /price or /risk."""

    model: Model = Field(description="The request's, with what was fitted.")
    state: State = Field(description="The request's, with the firm value that `equity` gives.")
    results: list[QuoteResult] = Field(description="In the order of `quotes`.")
    cds_results: list[CdsFigures] = Field(
        default_factory=list, description="Each of `cds_quotes` under the fitted model, in order."
    )
    warnings: Warnings
    notices: Notices
