"""Settles what a row leaves ambiguous: its side, its century and the length of its first coupon."""

import re
from datetime import date

from bondgrid.books.inputs.sheet_values import Faults, Values
from bondgrid.contract.dated import FixedRateBond
from bondgrid.instruments import resolve
from bondgrid.instruments.conventions import CouponCycle
from solver.basics import Notice

_LONGEST_STUB = 0.85  # Of a period. A first coupon that is nearly whole is not put off.
_ROUNDING = 0.01  # Of a price of 100.
_DAYS_OF_SLACK = 5  # A file's accrued interest may be to its own date, and not to settlement.
_FULL_YEAR = re.compile(r"\d{4}")


def apply_side(values: Values, faults: Faults) -> None:
    """Make the position of a short negative, whether or not the file has signed it."""
    if "position" not in values:
        faults.pop("side", None)
    elif "side" in faults:
        faults["side"] += ". If it is not the side of the position, pass <--column side=>"
    elif values["side"] == "short":
        values["position"] = -abs(values["position"])
    elif values["side"] == "long" and values["position"] < 0:
        faults["side"] = "is long, but the position is negative: correct one"


def settle_century(values: Values, text: str, issued: date | None) -> list[Notice]:
    """Put off by a century a maturity that has passed, if its year has only two digits."""
    day = values["maturity_date"]
    if _FULL_YEAR.search(text) or (issued and issued.year < day.year - 1):
        return []
    values["maturity_date"] = day.replace(
        year=day.year + 100, day=min(day.day, 28) if day.month == 2 else day.day
    )
    message = (
        f"maturity_date was read as {values['maturity_date']}, as {day} has passed. If the bond "
        "has matured, remove it."
    )
    return [Notice("guessed_century", "bond.maturity_date", message)]


def settle_first_coupon(bond: FixedRateBond, values: Values) -> tuple[FixedRateBond, list[Notice]]:
    """Choose between a short first coupon and a long one by the file's accrued interest."""
    today, issued, period = bond.settlement_date, bond.issue_date, 366 / bond.frequency
    if (
        not 0 <= (today - issued).days < 2 * period
        or bond.first_coupon_date
        or not bond.coupon_rate
    ):
        return bond, []
    cycle = CouponCycle(bond)
    index = cycle.index_of(issued) + 1
    first, second = cycle.date_at(index), cycle.date_at(index + 1)
    if index >= 0 or issued == cycle.date_at(index - 1) or not first <= today < second:
        return bond, []
    short, long = (bond.model_copy(update={"first_coupon_date": day}) for day in (first, second))
    slack = bond.face * (_ROUNDING / 100 + bond.coupon_rate * _DAYS_OF_SLACK / 360)
    for stated in stated_accrued(values):
        if_short, if_long = (abs(resolve(each).accrued_interest - stated) for each in (short, long))
        if if_short <= min(if_long, slack):
            return short, []
        if if_long <= slack:
            message = (
                "The first coupon was taken to be a long one, as the file's own accrued interest "
                "or market value shows."
            )
            return long, [Notice("long_first_coupon", "bond.first_coupon_date", message)]
    is_told = any(each.code == "guessed_first_coupon" for each in resolve(bond).notices)
    if is_told or (first - issued).days > _LONGEST_STUB * period:
        return bond, []
    message = (
        f"A short first coupon was taken to be paid on {first}. If it is a long one on {second}, "
        "more interest has accrued: give <bond.first_coupon_date>."
    )
    return bond, [Notice("guessed_first_coupon", "bond.first_coupon_date", message)]


def stated_accrued(values: Values) -> list[float]:
    """Return what the file's own figures could mean for accrued interest, in the unit of `face`."""
    face, position, price = values["face"], values.get("position"), values.get("clean_price")
    if (accrued := values.get("accrued_interest")) is not None:  # It may be for the amount held.
        return [accrued, abs(accrued / position) * face] if position else [accrued]
    dirty = values.get("dirty_price")
    if dirty is None and position and (value := values.get("market_value")):
        dirty = abs(value / position) * face
    return [dirty - price] if dirty and price and dirty - price > face * _ROUNDING / 100 else []
