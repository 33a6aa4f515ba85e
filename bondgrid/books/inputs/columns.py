"""Lists the columns of a portfolio, and the request field that each one fills."""

import math
import re
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Literal, get_args

from bondgrid.contract.dated import Calendar, DayCount, PaymentConvention, YieldConvention

# An `amount` may be in thousands or millions, and a `price` in percent of face. `money` is as is.
Kind = Literal[
    "money",
    "amount",
    "price",
    "rate",
    "number",
    "whole",
    "past_date",
    "future_date",
    "time",
    "word",
    "text",
]


@lru_cache(maxsize=4096)
def simplified(text: str) -> str:
    """Return a name without the case, spaces and punctuation that people vary."""
    return re.sub(r"[\W_]+", "", text.casefold())


@lru_cache(maxsize=4096)
def in_words(text: str) -> str:
    """Return the words of `stepUp` or `PAY-IN-KIND` in lower case, with one space between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:200]).casefold()
    return " ".join(re.findall(r"[^\W_]+", spaced))


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    """Describes an input that fills the request's `field`. A `word` is a key of `words`."""

    name: str
    field: str
    kind: Kind
    help: str
    aliases: tuple[str, ...] = ()
    # Names that usually mean this column. One is taken, with a note, if no flag gives the input.
    guesses: tuple[str, ...] = ()
    words: dict[str, object] | None = None
    # Whether a cell is a list of dates, each with a value of this kind.
    schedule: bool = False
    # A bare number this large is allowed, but is more often a percentage without its sign.
    suspect_from: float = math.inf
    # If most of a column's bare numbers are above this, the small ones are percentages too.
    percentages_above: float = math.inf
    # Whether it is an amount of the holding, in its own unit, and not one of the firm's.
    of_holding: bool = False
    # Whether it only stands in for a price or checks one, so that a fault in it may not matter.
    optional: bool = False

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


def _words(*spellings: tuple[object, str]) -> dict[str, object]:
    """Return each value under its own name and under its other spellings."""
    return {
        simplified(word): value
        for value, others in spellings
        for word in (str(value), *others.split())
    }


def _names(*options: object) -> dict[str, object]:
    return _words(*((option, "") for option in options))


_FREQUENCIES = _words(
    (1, "annual annually yearly A 12M 12-months 1Y 1-year"),
    (2, "semiannual semiannually semi half-yearly S SA 6M 6-months"),
    (3, "4M 4-months"),
    (4, "quarterly Q 3M 3-months"),
    (6, "2M 2-months"),
    (12, "monthly M 1M 1-month"),
)
_DAY_COUNTS = _names(*get_args(DayCount)) | _words(
    ("30/360", "30/360US 30U/360"),
    ("30/360 BOND", "30/360-Bond-Basis Bond-Basis 30A/360"),
    ("30E/360", "30/360E"),
    ("ACT/ACT", "Actual/Actual ACT/ACT-ICMA ACT/ACT-ISMA Actual/Actual-ICMA"),
    ("ACT/360", "Actual/360 A/360"),
    ("ACT/365F", "Actual/365F A/365F ACT/365-Fixed Actual/365-Fixed ACT/365 Actual/365 A/365"),
    ("ACT/365 CA", "ACT/365-Canadian Actual/365-Canadian"),
)
_YES_OR_NO = _words((True, "yes y 1 wahr vrai"), (False, "no n 0 falsch faux"))
_SIDES = _words(
    ("long", "L buy B bought purchase"),
    ("short", "S sell sold sale SS sell-short short-sell short-sale"),
    ("mid", "bid ask offer"),  # These are the side of the price, and leave the position alone.
)
_STYLES = _words(("american", "anytime continuous"), ("bermudan", ""), ("european", "once"))

# fmt: off
TERMS = (
    Column("face", "bond.face", "money", "money repaid at maturity (default: 100)",
           aliases=("face_value",)),
    Column("coupon_rate", "bond.coupon_rate", "rate", "interest a year",
           aliases=("coupon",), guesses=("cpn",), percentages_above=1),
    Column("frequency", "bond.frequency", "word", "coupons a year",
           aliases=("coupon_frequency",), words=_FREQUENCIES),
    Column("day_count", "bond.day_count", "word", ", ".join(get_args(DayCount)), words=_DAY_COUNTS),
    Column("issue_date", "bond.issue_date", "past_date", "the date from which interest accrues",
           guesses=("accrual_date", "dated_date", "accrual_start_date", "interest_accrual_date")),
    Column("maturity_date", "bond.maturity_date", "future_date", "the date the face is due",
           aliases=("maturity",)),
    Column("settlement_date", "bond.settlement_date", "past_date", "the date of the price",
           aliases=("settlement", "settle_date")),
    Column("first_coupon_date", "bond.first_coupon_date", "past_date", "for a long first period"),
    Column("penultimate_coupon_date", "bond.penultimate_coupon_date", "future_date",
           "for an irregular last period"),
    Column("end_of_month", "bond.end_of_month", "word", "whether coupons fall on month ends",
           words=_YES_OR_NO),
    Column("ex_coupon_days", "bond.ex_coupon_days", "whole", "calendar days (default: 0)"),
    Column("ex_coupon_business_days", "bond.ex_coupon_business_days", "whole",
           "the same in business days of the calendar; 6 for a gilt"),
    Column("calendar", "bond.calendar", "word", "business days, such as target (default: none)",
           words=_names(*get_args(Calendar))),
    Column("payment_convention", "bond.payment_convention", "word",
           "such as following (default: unadjusted)", words=_names(*get_args(PaymentConvention))),
    Column("yield_convention", "bond.yield_convention", "word",
           "compounded (default), street or annual", words=_names(*get_args(YieldConvention))),
    Column("coupon_steps", "bond.coupon_steps", "rate", "later rates, as '2028-03-15 0.055; ...'",
           schedule=True),
    Column("redemptions", "bond.redemptions", "money", "face repaid early, as '2029-03-15 25; ...'",
           schedule=True),
    Column("perpetual", "bond.perpetual", "word", "yes in place of maturity_date",
           aliases=("is_perpetual", "perp"), words=_YES_OR_NO),
    Column("first_reset_date", "bond.first_reset_date", "future_date",
           "from when the coupon floats; with no margin, the bond is repaid then",
           aliases=("reset_date", "first_reset", "next_reset_date", "next_reset", "reset_dt",
                    "refix_date", "nxt_refix_dt", "float_date", "floating_date", "first_float_date",
                    "float_start_date", "floating_start_date", "fixed_to_float_date")),
    Column("margin", "bond.margin", "rate", "over the index, from the first reset on",
           aliases=("quoted_margin", "reset_margin", "reset_spread", "float_margin", "float_spread",
                    "floating_margin", "floating_spread", "floater_spread", "flt_spread",
                    "index_spread", "coupon_spread"), percentages_above=0.2),
    Column("reset_years", "bond.reset_years", "number", "between resets (default: one period)",
           aliases=("reset_tenor_years", "reset_period_years")),
    Column("reset_frequency", "bond.reset_frequency", "word", "coupons a year after the reset",
           aliases=("float_frequency", "floating_frequency", "flt_cpn_freq"), words=_FREQUENCIES),
    Column("reset_day_count", "bond.reset_day_count", "word", "the day count after the reset",
           aliases=("float_day_count", "floating_day_count"), words=_DAY_COUNTS),
    Column("floor", "bond.floor", "rate", "on the index", aliases=("index_floor", "rate_floor"),
           percentages_above=0.2),
)
OPTIONS = (
    Column("call_date", "bond.calls.date", "future_date", "the first date of a call",
           aliases=("next_call_date", "first_call_date")),
    Column("call_price", "bond.calls.price", "price", "clean, in the unit of face",
           aliases=("next_call_price", "first_call_price")),
    Column("calls", "bond.calls", "price", "a whole schedule, as '2028-09-15 102; 2029-09-15 100'",
           aliases=("call_schedule",), schedule=True),
    Column("call_style", "bond.calls.style", "word",
           "american (default: any day from then), bermudan (coupon dates) or european (that day)",
           words=_STYLES),
    Column("call_type", "call_type", "text", "a make-whole call, or one on an event, is left out",
           aliases=("call_typ", "call_feature", "call_kind", "call_provision", "type_of_call")),
    Column("put_date", "bond.puts.date", "future_date", "the date of a put",
           aliases=("next_put_date", "first_put_date")),
    Column("put_price", "bond.puts.price", "price", "clean, in the unit of face",
           aliases=("next_put_price", "first_put_price")),
    Column("puts", "bond.puts", "price", "a whole schedule, written as calls are",
           aliases=("put_schedule",), schedule=True),
    Column("put_style", "bond.puts.style", "word", "as call_style (default: european)",
           words=_STYLES),
    Column("put_type", "put_type", "text", "a put on a change of control is left out",
           aliases=("put_typ", "put_feature", "put_kind", "put_provision", "type_of_put")),
    Column("notice_days", "bond.notice_days", "whole", "before any call or put (default: 0)"),
)
FIRM = (
    Column("firm_value", "state.firm_value", "amount", "in the unit of firm_debt, or else of face"),
    Column("firm_debt", "model.firm.debt", "amount",
           "the firm's whole debt (default: this bond); under barrier, the default point",
           aliases=("debt",)),
    Column("firm_volatility", "model.firm.volatility", "rate", "of the firm's value, a year",
           aliases=("firm_vol",)),
    Column("payout_rate", "model.firm.payout_rate", "rate", "paid out a year (default: 0)",
           aliases=("payout",), suspect_from=0.25, percentages_above=1),
    Column("correlation", "model.correlation", "rate", "of firm and short rate (default: 0)"),
)
EQUITY = (
    Column("equity_value", "equity.value", "amount", "of all the shares, in the unit of firm_debt",
           guesses=("market_cap", "market_capitalisation", "market_capitalization")),
    Column("equity_volatility", "equity.volatility", "rate", "of the share price, a year",
           aliases=("equity_vol",), percentages_above=5),
)
HAZARD = Column("hazard", "model.hazard", "rate", "intensity of unexpected default (default: 0)",
                aliases=("hazard_rate",), suspect_from=1)
CREDIT = (
    Column("recovery", "model.recovery", "rate", "share of recovery_basis paid on default",
           aliases=("recovery_rate",)),
    Column("recovery_basis", "model.recovery_basis", "word",
           "firm_value or face (default: by the rule)", words=_names("firm_value", "face")),
    Column("default_rule", "model.default_rule", "word",
           "debt_value (default of price), equity, barrier or hazard_only",
           words=_names("debt_value", "equity", "barrier", "hazard_only")),
    Column("tolerance_bp", "tolerance_bp", "number", "largest error, bp of face (default: 1)"),
)
RATES = (
    Column("mean_reversion", "model.rates.mean_reversion", "rate", "of the short rate, a year",
           aliases=("rate_mean_reversion",)),
    Column("rate_volatility", "model.rates.volatility", "rate", "absolute, not lognormal",
           aliases=("rate_vol",)),
    Column("long_term_mean", "model.rates.long_term_mean", "rate",
           "of the short rate, without --curve", suspect_from=0.25),
    Column("short_rate", "state.short_rate", "rate", "today's; needed without --curve",
           suspect_from=0.25),
)
CLEAN_PRICE = Column("clean_price", "clean_price", "price", "the quote, in the unit of face",
                     aliases=("price",))
ISSUER = Column("issuer", "issuer", "text", "the name that an issuer's bonds share",
                aliases=("issuer_name", "obligor"))
SENIORITY = Column("seniority", "seniority", "text", "with --smooth, each rank gets its own curve",
                   aliases=("payment_rank",))
POSITION = Column("position", "position", "amount", "face amount held, negative if short",
                  guesses=("par_value", "par_amount", "nominal", "notional", "face_amount",
                           "face_notional", "notional_amount", "nominal_amount", "par_held",
                           "face_held"), of_holding=True)
SIDE = Column("side", "side", "word", "long or short", words=_SIDES,
              aliases=("long_short", "l/s", "buy_sell", "b/s", "direction", "position_side",
                       "long_or_short", "long_short_indicator", "long_short_flag", "trade_side"))
_figure = partial(Column, optional=True)
OTHER_QUOTES = (
    _figure("mid_price", "mid_price", "price", "in place of clean_price",
            aliases=("mid", "px_mid", "mid_px")),
    _figure("bid_price", "bid_price", "price", "with ask_price, in place of clean_price",
            aliases=("bid", "px_bid", "bid_px")),
    _figure("ask_price", "ask_price", "price", "with bid_price",
            aliases=("ask", "px_ask", "ask_px", "offer", "offer_price")),
    _figure("dirty_price", "dirty_price", "price", "in place of clean_price",
            aliases=("full_price",)),
    _figure("market_value", "market_value", "amount", "of the position, in place of clean_price",
            aliases=("mkt_value", "mkt_val", "market_val", "mv"), of_holding=True),
    _figure("yield_to_maturity", "yield_to_maturity", "rate", "in place of a price, or a check",
            aliases=("ytm", "yld_ytm_mid", "yield", "yld"), percentages_above=1,
            suspect_from=0.25),
    _figure("yield_to_worst", "yield_to_worst", "rate", "likewise", aliases=("ytw",),
            percentages_above=1, suspect_from=0.25),
    _figure("z_spread", "z_spread", "rate", "in place of clean_price",
            aliases=("z_sprd", "z_sprd_mid"), percentages_above=0.2),
    _figure("option_adjusted_spread", "option_adjusted_spread", "rate", "likewise",
            aliases=("oas", "oas_spread"), percentages_above=0.2),
    _figure("accrued_interest", "accrued_interest", "price", "checked against ours",
            aliases=("accrued", "accrued_int", "int_acc")),
    _figure("modified_duration", "modified_duration", "number", "checked against ours",
            aliases=("mod_duration", "mod_dur", "modified_dur", "dur_adj_mid")),
    _figure("duration", "duration", "number", "of any kind, checked more loosely",
            aliases=("effective_duration", "eff_duration", "eff_dur")),
)
LABELS = (
    Column("asset_class", "asset_class", "text", "tells cash, futures and the like from bonds",
           aliases=("asset_type", "security_type")),
    Column("coupon_type", "coupon_type", "text", "one that is not fixed gets a warning",
           aliases=("cpn_type", "cpn_typ", "coupon_typ", "interest_type")),
    Column("currency", "currency", "text", "more than one gets a note", aliases=("ccy",)),
)
# fmt: on

_HOLDING = CLEAN_PRICE, ISSUER, SENIORITY, POSITION, SIDE, *OTHER_QUOTES, *LABELS
COLUMNS = {
    column.name: column
    for column in (*TERMS, *OPTIONS, *_HOLDING, *EQUITY, *FIRM, HAZARD, *CREDIT, *RATES)
}
