"""Fits an issuer's hazard to its swaps, with a piece for each from the shortest on."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from bondgrid.contract.cds import CdsFigures, CdsQuote
from bondgrid.contract.model import HIGHEST_HAZARD
from bondgrid.swaps.issuer import Issuer, model_figures
from bondgrid.swaps.legs import Legs, LegValues
from bondgrid.swaps.quoting import (
    BASIS_POINT,
    StandardModel,
    implied_hazard,
    only_quote,
    quote_notices,
)
from solver import Hazard, InvalidInputError, Model
from solver.basics import Notice, require, worded

_QUOTES = "par_spread", "quoted_spread", "upfront"


class SwapFit(NamedTuple):
    """Holds the fitted model, and each swap's figures under it in the order of the quotes."""

    model: Model
    results: list[CdsFigures]
    notices: tuple[Notice, ...]


class _Target(NamedTuple):
    """Says that a swap with this `coupon` has this clean `upfront`, as a share of its notional."""

    place: int
    field: str
    standard: StandardModel
    coupon: float
    upfront: float

    def excess(self, values: LegValues) -> float:
        return values.upfront(self.coupon, self.standard.swap.recovery) - self.upfront


def fit_swaps(issuer: Issuer, quotes: Sequence[CdsQuote]) -> SwapFit:
    """Reprice swaps that share a trade date. A piece that would be negative is held at 0."""
    targets, notices = [], list[Notice]()
    for place, quote in enumerate(quotes):
        with _within_quote(place):
            name, value = only_quote(quote, _QUOTES)
            targets.append(_target(place, name, value, StandardModel(quote.cds, issuer.riskless)))
        notices += (
            replace(
                each, field=_path(place, each.field or ""), template=_marked(place, each.template)
            )
            for each in quote_notices(quote.cds, name, value)
        )
    targets.sort(key=lambda target: target.standard.schedule.maturity)
    _refuse_repeats(quotes, [target.place for target in targets])

    ends = tuple([target.standard.schedule.maturity for target in targets])
    rates: tuple[float, ...] = ()
    results = {}
    for target in targets:
        until = ends[: len(rates)]
        legs, error_bp, missed = issuer.legs(target.standard, until)
        notices += missed
        found = _next_rate(target, legs, rates, until)
        rates = (*rates, found or 0.0)
        values = legs.at(Hazard(rates=rates, until=until))
        results[target.place] = model_figures(target.standard, values, error_bp)
        if found is None:
            notices.append(_held_at_zero(target, values, issuer.model.has_barrier))
    model = replace(issuer.model, hazard=Hazard(rates=rates, until=ends[:-1]))
    return SwapFit(model, [results[place] for place in sorted(results)], tuple(notices))


def _target(place: int, name: str, value: float, standard: StandardModel) -> _Target:
    field, swap = _path(place, name), standard.swap
    if name == "par_spread":
        return _Target(place, field, standard, value, 0.0)
    if name == "upfront":
        standard.quoted_spread(value)  # This refuses an upfront that no hazard gives.
    upfront = value if name == "upfront" else standard.upfront(value)
    return _Target(place, field, standard, swap.coupon, upfront / swap.notional)


def _refuse_repeats(quotes: Sequence[CdsQuote], by_maturity: list[int]) -> None:
    for earlier, place in pairwise(by_maturity):
        differs = quotes[place].cds.maturity_date != quotes[earlier].cds.maturity_date
        cure = f"repeats that of <cds_quotes.{earlier}>: keep one quote for each maturity"
        require(differs, _path(place, "cds.maturity_date"), cure)


def _next_rate(
    target: _Target, legs: Legs, earlier: tuple[float, ...], until: tuple[float, ...]
) -> float | None:
    """Return the hazard after the `earlier` pieces that fits a swap, or None if it is negative."""

    def excess(rate: float) -> float:
        return target.excess(legs.at(Hazard(rates=(*earlier, rate), until=until)))

    rate = implied_hazard(excess)
    cure = (
        f"is too high: after any shorter swaps, no hazard up to {HIGHEST_HAZARD} a year gives it. "
        "Check its unit, the shorter quotes and the recovery"
    )
    require(rate is not None or excess(0.0) > 0, target.field, cure)
    return rate


def _held_at_zero(target: _Target, values: LegValues, has_barrier: bool) -> Notice:
    miss = f"{target.excess(values) / BASIS_POINT:.3g} bp of notional"
    cause, cure = "the shorter swaps", "Check it and them, or leave one out."
    if has_barrier:
        cause = "the firm and any shorter swaps"
        cure = "Check the quotes, lower <model.firm.debt>, or use hazard_only."
    return Notice(
        "hazard_held_at_zero",
        target.field,
        f"<{target.field}> needs a negative hazard, as {cause} already imply more risk. Its piece "
        f"is held at 0, so the model's upfront is too high by {miss}. {cure}",
    )


def _path(place: int, field: str) -> str:
    return f"cds_quotes.{place}.{field}"


def _marked(place: int, template: str) -> str:
    return worded(template, lambda field: f"<{_path(place, field)}>")


@contextmanager
def _within_quote(place: int) -> Iterator[None]:
    """Give a fault in a swap or its quote the path that it has in a fit's request."""
    try:
        yield
    except InvalidInputError as error:
        if not error.field.startswith(("cds", *_QUOTES)):
            raise
        raise InvalidInputError(_marked(place, error.template), _path(place, error.field)) from None
