"""Checks that the terms of a bond agree with each other."""

from collections.abc import Sequence
from datetime import date
from typing import NoReturn

from bondgrid.contract.dated import CouponStep, FixedRateBond, FloatingRateBond, Redemption
from bondgrid.instruments.conventions import EARLIEST_DATE, LATEST_DATE, CouponCycle, payment_date
from solver import InvalidInputError
from solver.basics import require

MAX_YEARS_LEFT = 120  # Monthly, that is 1,440 coupons: inside the limit of 1,500 on any bond.
_DATE_FIELDS = tuple(name for name in FloatingRateBond.model_fields if name.endswith("_date"))
_ROUNDING = 1e-9  # Of face: redemptions that sum to within this of it repay all of it.
_MOST_FACES = 1e6


def check_terms(terms: FixedRateBond) -> None:
    """Raise `InvalidInputError` on the first field at fault."""
    _check_dates(terms)
    if terms.ex_coupon_days or terms.ex_coupon_business_days:
        _check_ex_coupon(terms)
    if terms.first_coupon_date:
        _check_first_coupon(terms.first_coupon_date, CouponCycle(terms))
    if terms.coupon_steps:
        _check_entry_dates("coupon_steps", terms.coupon_steps, terms)
    if terms.redemptions:
        _check_entry_dates("redemptions", terms.redemptions, terms)
        _check_redemptions(terms.redemptions, terms)
    if terms.calls or terms.puts:
        _check_exercises(terms)


def _refuse(field: str, cure: str) -> NoReturn:
    raise InvalidInputError(f"<{field}> {cure}", field)


def _check_dates(terms: FixedRateBond) -> None:
    """Check the order of the dates. Wording a message costs more than this, so it waits."""
    fields = vars(terms)
    for name in _DATE_FIELDS:
        day = fields.get(name)
        if day is not None and not EARLIEST_DATE <= day <= LATEST_DATE:
            _refuse(f"bond.{name}", f"must lie between {EARLIEST_DATE} and {LATEST_DATE}")

    issue, settlement, maturity = terms.issue_date, terms.settlement_date, terms.maturity_date
    if maturity <= issue:
        _refuse("bond.maturity_date", f"must be after issue_date, {issue}")
    if settlement < issue:
        _refuse("bond.settlement_date", f"must be on or after issue_date, {issue}")
    if settlement >= (repaid := min(maturity, payment_date(maturity, terms))):
        _refuse("bond.settlement_date", f"must be before {repaid}: the bond has matured by then")
    if terms.perpetual:
        cure = "cannot go with <bond.perpetual>, which has no last period"
        require(not terms.penultimate_coupon_date, "bond.penultimate_coupon_date", cure)
    elif (maturity - settlement).days > MAX_YEARS_LEFT * 365.25:
        cure = f"must be at most {MAX_YEARS_LEFT} years after settlement_date"
        _refuse("bond.maturity_date", cure)

    first, penultimate = terms.first_coupon_date, terms.penultimate_coupon_date
    if penultimate and not issue < penultimate < maturity:
        _refuse("bond.penultimate_coupon_date", "must be after issue_date and before maturity_date")
    if first and not issue < first <= (penultimate or maturity):
        last = "penultimate_coupon_date" if penultimate else "maturity_date"
        _refuse("bond.first_coupon_date", f"must be after issue_date and no later than {last}")


def _check_ex_coupon(terms: FixedRateBond) -> None:
    shortest_period = 28 * 12 // terms.frequency
    require(
        terms.ex_coupon_days < shortest_period,
        "bond.ex_coupon_days",
        f"must be shorter than a coupon period: below {shortest_period}",
    )
    if business_days := terms.ex_coupon_business_days:
        field, limit = "bond.ex_coupon_business_days", 15 * 12 // terms.frequency
        require(not terms.ex_coupon_days, field, "cannot go with ex_coupon_days: give only one")
        require(terms.calendar != "none", field, "needs <bond.calendar>, such as weekends_only")
        require(business_days < limit, field, f"must be well inside a coupon period: below {limit}")


def _check_first_coupon(first: date, cycle: CouponCycle) -> None:
    """Refuse a first coupon off the cycle: it could mean a short last period, or a long one."""
    if first in cycle:
        return
    index = cycle.index_of(first)
    other_cure = "set end_of_month to false, or " if cycle.on_month_ends else ""
    _refuse(
        "bond.first_coupon_date",
        f"is not in the cycle of coupons that runs back from {cycle.anchor}, which has "
        f"{cycle.date_at(index)} and {cycle.date_at(index + 1)}: use one of those, or "
        f"{other_cure}give penultimate_coupon_date if the last period is irregular",
    )


def _check_entry_dates(
    name: str, entries: Sequence[CouponStep | Redemption], terms: FixedRateBond
) -> None:
    seen: dict[date, int] = {}
    too_late = f"must be on or before maturity_date, {terms.maturity_date}"
    for index, entry in enumerate(entries):
        field, earlier = f"bond.{name}.{index}.date", seen.setdefault(entry.date, index)
        require(entry.date <= terms.maturity_date, field, too_late)
        require(
            earlier == index, field, f"repeats <bond.{name}.{earlier}.date>: give one for a date"
        )


def _check_redemptions(redemptions: Sequence[Redemption], terms: FixedRateBond) -> None:
    cycle, left = CouponCycle(terms), terms.face
    first = terms.first_coupon_date or cycle.date_at(cycle.index_of(terms.issue_date) + 1)
    for index, each in sorted(enumerate(redemptions), key=lambda pair: pair[1].date):
        field, early = f"bond.redemptions.{index}", each.date < terms.maturity_date
        require(each.date >= first, f"{field}.date", f"is before the first coupon date, {first}")
        before = min(cycle.index_of(each.date), 0)
        after = cycle.date_at(before + 1) if before < 0 else terms.maturity_date
        require(
            not early or each.date == cycle.date_at(before),
            f"{field}.date",
            f"must be an unadjusted coupon date, such as {cycle.date_at(before)} or {after}",
        )
        require(
            each.amount <= left + _ROUNDING * terms.face,
            f"{field}.amount",
            f"is more than the {left:.12g} of <bond.face> left by then: give amounts in its unit",
        )
        left -= each.amount
        require(
            not early or left > _ROUNDING * terms.face,
            f"{field}.amount",
            f"leaves nothing for maturity: lower it, or make {each.date} the maturity_date",
        )


def _check_exercises(terms: FixedRateBond) -> None:
    last = max(terms.maturity_date, payment_date(terms.maturity_date, terms))
    too_late = f"must be on or before maturity_date, {terms.maturity_date}"
    for name, exercises in (("calls", terms.calls), ("puts", terms.puts)):
        for index, each in enumerate(exercises or ()):
            field, until = f"bond.{name}.{index}", each.until or each.date
            require(each.date <= last, f"{field}.date", too_late)
            require(until <= last or terms.perpetual, f"{field}.until", too_late)
            require(each.date <= until, f"{field}.until", "must be on or after the entry's date")
            in_unit = each.price <= _MOST_FACES * terms.face
            require(in_unit, f"{field}.price", "must be in the unit of <bond.face>")
