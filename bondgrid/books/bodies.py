"""A row's inputs as the parts of a request."""

from collections.abc import Iterable
from datetime import date, timedelta
from functools import lru_cache
from typing import TYPE_CHECKING, Any

from bondgrid.books.book import Values
from bondgrid.books.errors import BadRowError
from bondgrid.books.inputs.columns import COLUMNS, CREDIT, FIRM, TERMS, Column
from bondgrid.books.inputs.curve import ZeroCurve
from bondgrid.books.inputs.needs import EXERCISE_DATES
from bondgrid.contract.base import Request
from bondgrid.contract.dated import FixedRateBond

if TYPE_CHECKING:
    from bondgrid.contract.model import Pillar

Body = dict[str, Any]

# Where a row gives none. It is the market's habit, and matters far less than the volatility.
USUAL_MEAN_REVERSION = 0.03

_PLAIN_TERMS = (*(column.name for column in TERMS if not column.schedule), "notice_days")
_USUAL_STYLES = {"call": "american", "put": "european"}


def bond_body(values: Values) -> Body:
    """Raises `BadRowError`, or pydantic's error, for options that cannot be written."""
    bond: Body = {name: values[name] for name in _PLAIN_TERMS if name in values}
    bond["kind"] = "fixed_rate"
    for name, key in (("coupon_steps", "rate"), ("redemptions", "amount")):
        if name in values:
            bond[name] = [{"date": day, key: value} for day, value in values[name]]
    if EXERCISE_DATES.isdisjoint(values):
        return bond
    options = {f"{right}s": _exercises(right, values, bond) for right in _USUAL_STYLES}
    return bond | {name: exercises for name, exercises in options.items() if exercises}


def _exercises(right: str, values: Values, bond: Body) -> list[Body]:
    """Of a call or a put. Unless European, each price holds until the next, or until maturity."""
    prices = _exercise_prices(right, values)
    style = values.get(f"{right}_style", _USUAL_STYLES[right])
    if not prices or style == "european":
        return [{"date": day, "price": price} for day, price in prices]
    ends = [day - timedelta(1) for day, _ in prices[1:]] + [bond["maturity_date"]]
    windows = [(day, max(day, end), price) for (day, price), end in zip(prices, ends, strict=True)]
    if style == "american":
        return [{"date": first, "until": last, "price": price} for first, last, price in windows]
    coupon_dates = _coupon_dates(bond)
    return [
        {"date": day, "price": price}
        for first, last, price in windows
        for day in (first, *(each for each in coupon_dates if first < each <= last))
    ]


def _exercise_prices(right: str, values: Values) -> list[tuple[date, float]]:
    """A schedule and a first date may both be given, if they agree."""
    prices = list(values.get(f"{right}s", ()))
    day, price = values.get(f"{right}_date"), values.get(f"{right}_price")
    if day and price is not None:
        prices.append((day, price))
    elif day and day not in dict(prices):
        column = COLUMNS[f"{right}_price"]
        raise BadRowError({column.field: f"is empty: fill it in, or pass {column.flag}"})
    prices = sorted(set(prices))
    if len(dict(prices)) < len(prices):
        raise BadRowError({f"bond.{right}s": "has two prices for one date: keep one"})
    return prices


def _coupon_dates(bond: Body) -> list[date]:
    """Unadjusted, from settlement on."""
    from bondgrid.instruments import resolve

    # A bond with no coupon has the dates of one that has.
    unmoved = {"payment_convention": "unadjusted", "coupon_rate": 0.01, "coupon_steps": None}
    return list(resolve(validated_bond(bond | unmoved)).dates)


def validated_bond(bond: Body) -> FixedRateBond:
    """Its faults have the paths that they would have in a request."""
    return _BondAlone.model_validate({"bond": bond}).bond


class _BondAlone(Request):
    bond: FixedRateBond


def rates_body(values: Values, curve: ZeroCurve | None) -> Body:
    """With no volatility given it is 0, which is right only for what does not depend on it."""
    if curve is None:
        needed = "long_term_mean", "short_rate", "mean_reversion", "rate_volatility"
        require_inputs(values, needed, "Vasicek rates")
    rates = {
        "mean_reversion": values.get("mean_reversion", USUAL_MEAN_REVERSION),
        "volatility": values.get("rate_volatility", 0.0),
    }
    if curve is None:
        return rates | {"kind": "vasicek", "long_term_mean": values["long_term_mean"]}
    if "long_term_mean" in values:
        raise BadRowError({"model.rates.long_term_mean": "cannot go with --curve: give only one"})
    return rates | {"kind": "hull_white", "curve": _pillars(curve)}


@lru_cache(maxsize=256)
def _pillars(curve: ZeroCurve) -> "list[Pillar]":
    """Every request shares these, or they would be most of a large book's memory."""
    from bondgrid.contract.model import Pillar

    return [Pillar(time=time, zero_rate=rate) for time, rate in zip(*curve, strict=True)]


def model_body(values: Values, curve: ZeroCurve | None) -> Body:
    """The `model`, `state` and `tolerance_bp` of a request."""
    body: Body = {"model": {"rates": rates_body(values, curve)}, "state": {}}
    place(body, values, (*FIRM, *CREDIT, COLUMNS["short_rate"]))
    if "hazard" in values:
        body["model"]["hazard"] = [{"rate": values["hazard"]}]
    return body


def place(body: Body, values: Values, columns: Iterable[Column]) -> None:
    """Put each column's value, if there is one, at the path of its field."""
    for column in columns:
        if column.name in values:
            *parents, name = column.field.split(".")
            owner = body
            for parent in parents:
                owner = owner.setdefault(parent, {})
            owner[name] = values[column.name]


def require_inputs(values: Values, names: Iterable[str], purpose: str) -> None:
    if missing := [COLUMNS[name] for name in names if name not in values]:
        cure = f"is needed for {purpose}: give it as a column, or pass"
        raise BadRowError({column.field: f"{cure} {column.flag}" for column in missing})
