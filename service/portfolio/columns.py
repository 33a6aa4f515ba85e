"""The columns of a portfolio and of a curve, and the request field that each one fills."""

import math
import re
from dataclasses import dataclass
from typing import Literal, get_args

from service.schemas.dated import Calendar, DayCount, PaymentConvention

Kind = Literal["money", "rate", "number", "whole", "past_date", "future_date", "time", "word"]


def simplified(text: str) -> str:
    """A name without the case, spaces and punctuation that people vary."""
    return re.sub(r"[\W_]+", "", text.casefold())


@dataclass(frozen=True, slots=True, eq=False)
class Column:
    """`field` is the path in a /price request. A `word` column takes the keys of `words`."""

    name: str
    field: str
    kind: Kind
    help: str
    required: bool = False
    aliases: tuple[str, ...] = ()
    words: dict[str, object] | None = None
    # A bare number this large is allowed, but is more often a percentage without its sign.
    doubtful_from: float = math.inf
    # If most of a column's bare numbers are above this, the small ones are percentages too.
    percentages_above: float = math.inf

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")


def _words(*spellings: tuple[object, str]) -> dict[str, object]:
    """Each value under its own name and under its other spellings."""
    return {
        simplified(word): value
        for value, others in spellings
        for word in (str(value), *others.split())
    }


def _names(options: object) -> dict[str, object]:
    return _words(*((option, "") for option in get_args(options)))


_FREQUENCIES = _words(
    (1, "annual annually yearly A"),
    (2, "semiannual semiannually semi half-yearly S SA"),
    (3, ""),
    (4, "quarterly Q"),
    (6, ""),
    (12, "monthly M"),
)
_DAY_COUNTS = _names(DayCount) | _words(
    ("30/360", "30/360US 30U/360"),
    ("30E/360", "30/360E"),
    ("ACT/ACT", "Actual/Actual ACT/ACT-ICMA ACT/ACT-ISMA Actual/Actual-ICMA"),
    ("ACT/360", "Actual/360 A/360"),
    ("ACT/365F", "Actual/365F A/365F ACT/365-Fixed Actual/365-Fixed"),
)
_YES_OR_NO = _words((True, "yes y 1 wahr vrai"), (False, "no n 0 falsch faux"))
_RULES = _words(("debt_value", ""), ("equity", ""))

# fmt: off
PORTFOLIO_COLUMNS = (
    Column("face", "bond.face", "money", "money repaid at maturity (default: 100)",
           aliases=("face_value",)),
    Column("coupon_rate", "bond.coupon_rate", "rate", "interest a year",
           required=True, aliases=("coupon",), percentages_above=1),
    Column("frequency", "bond.frequency", "word", "coupons a year",
           required=True, aliases=("coupon_frequency",), words=_FREQUENCIES),
    Column("day_count", "bond.day_count", "word", ", ".join(get_args(DayCount)),
           required=True, words=_DAY_COUNTS),
    Column("issue_date", "bond.issue_date", "past_date", "the date from which interest accrues",
           required=True),
    Column("maturity_date", "bond.maturity_date", "future_date", "the date the face is due",
           required=True, aliases=("maturity",)),
    Column("settlement_date", "bond.settlement_date", "past_date", "the date of the price",
           required=True, aliases=("settlement", "settle_date")),
    Column("first_coupon_date", "bond.first_coupon_date", "past_date", "for a long first period"),
    Column("penultimate_coupon_date", "bond.penultimate_coupon_date", "future_date",
           "for an irregular last period"),
    Column("end_of_month", "bond.end_of_month", "word", "whether coupons fall on month ends",
           words=_YES_OR_NO),
    Column("ex_coupon_days", "bond.ex_coupon_days", "whole", "calendar days (default: 0)"),
    Column("calendar", "bond.calendar", "word", "business days, such as target (default: none)",
           words=_names(Calendar)),
    Column("payment_convention", "bond.payment_convention", "word",
           "such as following (default: unadjusted)", words=_names(PaymentConvention)),
    Column("firm_value", "state.firm_value", "money", "in the unit of firm_debt, or else of face",
           required=True),
    Column("firm_debt", "model.firm.debt", "money", "the firm's whole debt (default: this bond)",
           aliases=("debt",)),
    Column("firm_volatility", "model.firm.volatility", "rate", "of the firm's value, a year",
           required=True, aliases=("firm_vol",)),
    Column("payout_rate", "model.firm.payout_rate", "rate", "paid out a year (default: 0)",
           aliases=("payout",), doubtful_from=0.25, percentages_above=1),
    Column("hazard", "model.hazard", "rate", "intensity of unexpected default (default: 0)",
           aliases=("hazard_rate",), doubtful_from=1),
    Column("recovery", "model.recovery", "rate", "share of the firm's value paid on default",
           required=True, aliases=("recovery_rate",)),
    Column("correlation", "model.correlation", "rate", "of firm and short rate (default: 0)"),
    Column("default_rule", "model.default_rule", "word", "debt_value (default) or equity",
           words=_RULES),
    Column("mean_reversion", "model.rates.mean_reversion", "rate", "of the short rate, a year",
           required=True, aliases=("rate_mean_reversion",)),
    Column("rate_volatility", "model.rates.volatility", "rate", "of the short rate, absolute",
           required=True, aliases=("rate_vol",)),
    Column("long_term_mean", "model.rates.long_term_mean", "rate",
           "of the short rate, without --curve", doubtful_from=0.25),
    Column("short_rate", "state.short_rate", "rate", "today's; needed without --curve",
           doubtful_from=0.25),
    Column("tolerance_bp", "tolerance_bp", "number", "largest error, bp of face (default: 1)"),
)
TIME = Column("time", "time", "time", "years, a tenor or a date",
              required=True, aliases=("tenor", "date", "maturity", "term", "years"))
ZERO_RATE = Column("zero_rate", "zero_rate", "rate", "continuously compounded",
                   required=True, aliases=("zero",), doubtful_from=0.25, percentages_above=1)
# fmt: on
