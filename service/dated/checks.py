"""What a term sheet must satisfy, and what is allowed but probably not meant."""

from service.dated.conventions import EARLIEST_DATE, LATEST_DATE, CouponCycle, payment_date
from service.schemas.dated import FixedRateBond
from solver.backend import require

MAX_YEARS_LEFT = 120  # Monthly, that is 1,440 coupons: inside the limit of 1,500 on any bond.
_DATE_FIELDS = tuple(name for name in FixedRateBond.model_fields if name.endswith("_date"))
_DOUBTFUL_COUPON_RATE = 0.25


def check_dates(terms: FixedRateBond) -> None:
    for name in _DATE_FIELDS:
        day = getattr(terms, name)
        known = day is None or EARLIEST_DATE <= day <= LATEST_DATE
        require(known, f"bond.{name}", f"must lie between {EARLIEST_DATE} and {LATEST_DATE}")

    issue, settlement, maturity = terms.issue_date, terms.settlement_date, terms.maturity_date
    require(issue < maturity, "bond.maturity_date", f"must be after issue_date, {issue}")
    require(issue <= settlement, "bond.settlement_date", f"must be on or after issue_date, {issue}")
    repaid = min(maturity, payment_date(maturity, terms))
    require(
        settlement < repaid,
        "bond.settlement_date",
        f"must be before {repaid}: the bond has matured by then",
    )
    require(
        (maturity - settlement).days <= MAX_YEARS_LEFT * 365.25,
        "bond.maturity_date",
        f"must be at most {MAX_YEARS_LEFT} years after settlement_date",
    )

    first, penultimate = terms.first_coupon_date, terms.penultimate_coupon_date
    require(
        penultimate is None or issue < penultimate < maturity,
        "bond.penultimate_coupon_date",
        "must be after issue_date and before maturity_date",
    )
    require(
        first is None or issue < first <= (penultimate or maturity),
        "bond.first_coupon_date",
        "must be after issue_date and no later than "
        + ("penultimate_coupon_date" if penultimate else "maturity_date"),
    )
    shortest_period = 28 * 12 // terms.frequency
    require(
        terms.ex_coupon_days < shortest_period,
        "bond.ex_coupon_days",
        f"must be shorter than a coupon period: below {shortest_period}",
    )


def check_first_coupon(terms: FixedRateBond, cycle: CouponCycle) -> None:
    """Refuse a first coupon off the cycle: it could mean a short last period, or a long one."""
    first = terms.first_coupon_date
    if first is None:
        return
    index = cycle.index_of(first)
    other_cure = "set end_of_month to false, or " if cycle.on_month_ends else ""
    require(
        first in cycle,
        "bond.first_coupon_date",
        f"is not in the cycle of coupons that runs back from {cycle.anchor}, which has "
        f"{cycle.date_at(index)} and {cycle.date_at(index + 1)}: use one of those, or "
        f"{other_cure}give penultimate_coupon_date if the last period is irregular",
    )


def doubts_about(terms: FixedRateBond, cycle: CouponCycle) -> tuple[str, ...]:
    doubts = []
    if terms.coupon_rate >= _DOUBTFUL_COUPON_RATE:
        doubts.append(
            f"bond.coupon_rate was read as {100 * terms.coupon_rate:g}% a year. "
            f"For {terms.coupon_rate:g}%, write {terms.coupon_rate / 100:g}."
        )
    if (terms.calendar == "none") != (terms.payment_convention == "unadjusted"):
        doubts.append(
            "No payment was moved off a holiday: that needs both bond.calendar and "
            "bond.payment_convention."
        )
    if terms.end_of_month and not cycle.on_month_ends:
        doubts.append(
            f"bond.end_of_month has no effect: coupons run back from {cycle.anchor}, "
            "which is not the last day of its month."
        )
    return tuple(doubts)
