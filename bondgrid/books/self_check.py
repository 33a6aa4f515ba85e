"""Compares our figures with a file's own, and names the likely cause of a difference."""

import math
from collections.abc import Iterator
from dataclasses import replace

from bondgrid.books.book import Book, Holding
from bondgrid.books.inputs.likely_terms import stated_accrued
from bondgrid.instruments.figures import QuoteFigures
from solver.basics import Notice

_YIELD_GAP, _DURATION_GAP = 5e-4, 0.25
_PRICE_ROUNDING = 0.5e-4  # Of face. Near maturity it moves a yield by more than the gap.
_OTHER_DURATIONS = 0.04  # An effective duration can be this share away from a modified one.
_ACCRUED_GAP = 0.6e-4  # Of face.
_DAYS_OF_SETTLEMENT = 10
_FEWEST_FOR_A_PATTERN = 3
_STATED = "yield_to_maturity", "yield_to_worst", "modified_duration", "duration", "accrued_interest"

_RESET = "a coupon that resets before maturity: give first_reset_date"
_CALL = "a call before maturity: give call_date and call_price"
_SETTLEMENT = "another settlement date: check <bond.settlement_date>"
_TERMS = "other terms: check <bond.frequency>, <bond.day_count> and <bond.first_coupon_date>"
_DIRTY = "a market value with accrued interest in it: check <--market-value-kind>"
_YIELD = "a price of another day or side, a coupon that changes, or another <bond.yield_convention>"


def self_checked(book: Book, as_read: Book) -> Book:
    """Return a valued book with the warnings of its reading, and of figures that are not ours."""
    if of_reading := {row.number: row.notices for row in as_read.rows if row.notices}:
        rows = [
            row._replace(notices=tuple(dict.fromkeys(of_reading.get(row.number, ()) + row.notices)))
            for row in book.rows
        ]
        book = replace(book, rows=rows)
    if book.positions.keys().isdisjoint(_STATED):
        return book
    gaps = {row.number: dict(_gaps(row, row.quote)) for row in book.sound if row.quote}
    # A wrong date moves every bond, and wrong terms move a few.
    is_general = sum(map(bool, gaps.values())) >= max(_FEWEST_FOR_A_PATTERN, 0.9 * len(gaps))
    rows = [
        row._replace(notices=(*row.notices, _notice(row, found, is_general)))
        if (found := gaps.get(row.number))
        else row
        for row in book.rows
    ]
    return replace(book, rows=rows)


def _gaps(row: Holding, ours: QuoteFigures) -> Iterator[tuple[str, tuple[float, float]]]:
    """Yield each of the file's figures that is too far from ours, with its value and ours."""
    own, bond, duration = row.inputs, row.bond, ours.modified_duration
    assert bond is not None
    # A file's yield to maturity and duration follow its own view of a coupon that resets.
    is_fixed = bond.kind == "fixed_rate" and bond.maturity_date == own.maturity_date
    yields = [each for each in (ours.yield_to_maturity, ours.yield_to_worst) if each is not None]
    for name in _STATED[not is_fixed : 2] if yields and duration else ():
        if (stated := getattr(own, name)) is not None:
            found = (
                yields[-1]
                if name == "yield_to_worst"
                else min(yields, key=lambda y: abs(y - stated))
            )
            if abs(found - stated) > _YIELD_GAP + _PRICE_ROUNDING / (duration or 1):
                yield name, (stated, found)
    name = "duration" if own.modified_duration is None else "modified_duration"
    if is_fixed and duration and (stated := getattr(own, name)):
        slack = max(_DURATION_GAP, _OTHER_DURATIONS * duration * (name == "duration"))
        # With an option, the file's may be to any day on which that can be used.
        shortest = 0 if bond.calls or bond.puts else duration - slack
        if not shortest <= stated <= duration + slack:
            yield name, (stated, duration)
    if own.accrued_interest is not None:
        stated = _nearest_accrued(row, ours) or 0.0
        if abs(stated - ours.accrued_interest) > _ACCRUED_GAP * own.face:
            yield "accrued_interest", (stated, ours.accrued_interest)


def _nearest_accrued(row: Holding, ours: QuoteFigures) -> float | None:
    own = row.inputs  # A price that came from the market value says nothing of that value.
    readings = stated_accrued((own._replace(clean_price=None) if own.price_from else own)._asdict())
    return min(readings, key=lambda each: abs(each - ours.accrued_interest), default=None)


def _notice(row: Holding, gaps: dict[str, tuple[float, float]], is_general: bool) -> Notice:
    shown = [
        f"{name} is {stated:.3%} and ours {ours:.3%}"
        if name.startswith("yield")
        else f"{name} is {stated:.4g} and ours {ours:.4g}"
        for name, (stated, ours) in gaps.items()
    ]
    cause = _cause(row, gaps, is_general)
    message = f"The file's own {'; its '.join(shown)}. The likely cause is {cause}."
    return Notice("differs_from_file", None, message)


def _cause(row: Holding, gaps: dict[str, tuple[float, float]], is_general: bool) -> str:
    own, ours = row.inputs, row.quote
    assert ours is not None
    stated, duration = gaps.get("modified_duration") or gaps.get("duration") or (0.0, 0.0)
    accrued, daily = _nearest_accrued(row, ours), own.face * (own.coupon_rate or 0.0) / 360
    days = 0.0 if accrued is None or not daily else abs(accrued - ours.accrued_interest) / daily
    if any(notice.code == "floating_coupon" for notice in row.notices):
        return _RESET
    if stated > duration or (is_general and days > 0.5):
        return _SETTLEMENT if is_general else _TERMS
    is_premium = (ours.clean_price or 0.0) > own.face
    if stated:
        # A bank's bond resets a year early, and no call shortens a bond that is below par.
        years = (duration - stated) * math.exp((ours.yield_to_maturity or 0.0) * duration)
        is_call = is_premium and "yield_to_maturity" not in gaps and not 0.7 < years < 1.3
        return (
            _CALL if is_call else _RESET
        ) + ", or else check <bond.settlement_date>" * is_general
    if "accrued_interest" in gaps:
        return _SETTLEMENT if days <= _DAYS_OF_SETTLEMENT else _TERMS
    if own.price_from == "market_value":
        return _DIRTY
    if is_premium and all(theirs < found for theirs, found in gaps.values()):
        return _CALL
    return _SETTLEMENT if is_general else _YIELD
