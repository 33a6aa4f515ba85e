"""Builds a row's bond from the values of its cells."""

from collections.abc import Mapping
from datetime import date, timedelta
from typing import Any

from bondgrid.books.errors import BadRowError
from bondgrid.books.inputs.columns import COLUMNS, TERMS
from bondgrid.books.inputs.needs import EXERCISE_DATES
from bondgrid.books.inputs.resets import ends_at_reset, repaid_at_reset
from bondgrid.books.parts import Parts
from bondgrid.contract.dated import (
    CouponStep,
    DatedExercise,
    FixedRateBond,
    FloatingRateBond,
    Redemption,
)
from bondgrid.instruments import DatedBond

_PLAIN_TERMS = frozenset((*(column.name for column in TERMS if not column.schedule), "notice_days"))
_SCHEDULES = {"coupon_steps": (CouponStep, "rate"), "redemptions": (Redemption, "amount")}
_USUAL_STYLES = {"call": "american", "put": "european"}


def bond_of(values: Mapping[str, Any], parts: Parts) -> FixedRateBond | None:
    """Return the bond whose terms are in `values`, by column, or None if `parts` has a fault."""
    terms = {name: value for name, value in values.items() if name in _PLAIN_TERMS}
    for name, (entry, key) in _SCHEDULES.items():
        if name in values:
            terms[name] = [
                parts.build(f"bond.{name}.{index}", entry, date=day, **{key: value})
                for index, (day, value) in enumerate(values[name])
            ]
    kind: type[FixedRateBond] = FixedRateBond
    terms["kind"] = "fixed_rate"
    if "margin" in terms or "first_reset_date" in terms:
        kind, terms = FloatingRateBond, {"margin": 0.0} | terms | {"kind": "floating_rate"}
    bond = parts.build("bond", kind, **terms)
    if bond and not EXERCISE_DATES.isdisjoint(values):
        bond = parts.build("bond", kind, **terms, **_options(values, bond, parts))
    if isinstance(bond, FloatingRateBond) and ends_at_reset(values):
        return repaid_at_reset(bond)
    return bond


def _options(values: Mapping[str, Any], bond: FixedRateBond, parts: Parts) -> dict[str, Any]:
    terms = {}
    for right in _USUAL_STYLES:
        terms[f"{right}s"] = [
            parts.build(f"bond.{right}s.{index}", DatedExercise, date=day, until=until, price=price)
            for index, (day, until, price) in enumerate(_exercises(right, values, bond))
        ] or None
    return terms


def _exercises(
    right: str, values: Mapping[str, Any], bond: FixedRateBond
) -> list[tuple[date, date | None, float]]:
    """Return each call's or put's first day, last day and price.

    Unless it is European, each price holds until the next, or until maturity.
    """
    prices = _exercise_prices(right, values)
    style = values.get(f"{right}_style", _USUAL_STYLES[right])
    if not prices or style == "european":
        return [(day, None, price) for day, price in prices]
    ends = [day - timedelta(1) for day, _ in prices[1:]] + [bond.maturity_date]
    windows = [(day, max(day, end), price) for (day, price), end in zip(prices, ends, strict=True)]
    if style == "american":
        return list(windows)
    # A bond with no coupon has the dates of one that has.
    unmoved = {"payment_convention": "unadjusted", "coupon_rate": 0.01, "coupon_steps": None}
    coupon_dates = DatedBond(bond.model_copy(update=unmoved)).dates
    return [
        (day, None, price)
        for first, last, price in windows
        for day in (first, *(each for each in coupon_dates if first < each <= last))
    ]


def _exercise_prices(right: str, values: Mapping[str, Any]) -> list[tuple[date, float]]:
    """Join a schedule and a first date, which may both be given if they agree."""
    prices = list(values.get(f"{right}s", ()))
    day, price = values.get(f"{right}_date"), values.get(f"{right}_price")
    if day and price is not None:
        prices.append((day, price))
    elif day and day not in dict(prices):
        column = COLUMNS[f"{right}_price"]
        raise BadRowError({column.field: f"is empty: fill it in, or pass <{column.flag}>"})
    prices = sorted(set(prices))
    if len(dict(prices)) < len(prices):
        raise BadRowError({f"bond.{right}s": "has two prices for one date: keep one"})
    return prices
