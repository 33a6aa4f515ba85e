"""Settles whether a row floats or is perpetual, and what to do with a reset that has no margin."""

import math
import re
from collections.abc import Mapping
from datetime import date

from bondgrid.books.inputs.sheet_values import Faults, Values
from bondgrid.contract.dated import FixedRateBond, FloatingRateBond
from bondgrid.curves.zero_curve import ZeroCurve
from bondgrid.instruments.floating import Resets
from solver.basics import Notice

RESET_TERMS = frozenset(
    ("first_reset_date", "margin", "reset_years", "reset_frequency", "reset_day_count", "floor")
)
_PERPETUAL = re.compile(r"\s*perp(etual|\.)?\s*", re.IGNORECASE)
_NO_VALUE = re.compile(r"\s*(-+|#?n\W?a\b.*|none)\s*", re.IGNORECASE)
_USUAL_GAP = 0.0075  # The index seldom moves further between a reset and the next.

NO_RESET_DATE = Notice(
    "no_reset_date",
    "bond.first_reset_date",
    "This bond looks fixed-to-floating, by its type, its name or its terms, but it has a margin "
    "and no reset date, so it floats from its next reset. Give <bond.first_reset_date>, even if "
    "that is past.",
)


def settle_resets(values: Values, faults: Faults, text_of: Mapping[str, str]) -> None:
    """Keep only the terms that apply to the row. `text_of` has the cells that are at fault."""
    for name, text in text_of.items():
        if name == "maturity_date" and _PERPETUAL.fullmatch(text):
            values["perpetual"] = True
        elif name in RESET_TERMS and _NO_VALUE.fullmatch(text):
            del faults[name]
    if values.get("perpetual"):  # Vendors give such a bond a far date all the same.
        values.pop("maturity_date", None)
        faults.pop("maturity_date", None)
    if RESET_TERMS.isdisjoint(values):
        return
    reset = values.get("first_reset_date")
    if (reset and reset == values.get("maturity_date")) or not (reset or values.get("margin")):
        for name in RESET_TERMS:  # They also give a fixed bond a margin of 0.
            values.pop(name, None)
    elif reset and "margin" not in values and reset <= values.get("settlement_date", date.min):
        faults.setdefault("margin", "is empty, but first_reset_date has passed: fill it in")


def floater_notices(bond: FixedRateBond, curve: ZeroCurve | None) -> list[Notice]:
    """Warn of a floater with no reset date whose terms suggest that its coupon is still fixed."""
    if not isinstance(bond, FloatingRateBond) or bond.first_reset_date:
        return []
    if bond.reset_frequency not in (None, bond.frequency):
        return [NO_RESET_DATE]
    period = 1 / bond.frequency
    if curve is None or (bond.reset_years or 0) > 1:  # An index fixed years ago may be anything.
        return []
    factor = float(curve.discount_factors(period))
    index = (1 / factor - 1) / period if factor else math.inf
    expected = (index if bond.floor is None else max(index, bond.floor)) + bond.margin
    if abs(bond.coupon_rate - expected) <= _USUAL_GAP:
        return []
    message = (
        f"<bond.coupon_rate> is {bond.coupon_rate:.2%}, but the index plus <bond.margin> is "
        f"{expected:.2%}, and the bond floats from its next coupon. If it is fixed until later, "
        "give <bond.first_reset_date>. If not, check the margin."
    )
    return [Notice(NO_RESET_DATE.code, NO_RESET_DATE.field, message)]


def ends_at_reset(values: Mapping[str, object]) -> bool:
    return "first_reset_date" in values and "margin" not in values


def repaid_at_reset(bond: FloatingRateBond) -> FixedRateBond:
    """Return the fixed-rate bond that is repaid at par on a bond's first reset."""
    end, cycle = bond.first_reset_date, Resets(bond).cycle
    assert end is not None
    terms = {name: getattr(bond, name) for name in FixedRateBond.model_fields}
    terms |= {"kind": "fixed_rate", "perpetual": False, "maturity_date": end}
    terms |= {"penultimate_coupon_date": None, "end_of_month": cycle.on_month_ends}
    for name in ("coupon_steps", "redemptions", "calls", "puts"):
        terms[name] = [each for each in terms[name] or () if each.date < end] or None
    for name in ("calls", "puts"):
        terms[name] = terms[name] and [
            each.model_copy(update={"until": each.until and min(each.until, end)})
            for each in terms[name]
        ]
    return FixedRateBond(**terms)
