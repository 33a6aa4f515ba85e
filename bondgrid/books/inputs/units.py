"""Reads the unit that a heading, or a cell in a row of units, gives to the numbers below it."""

import re
from dataclasses import dataclass
from functools import lru_cache

from bondgrid.books.inputs.columns import Kind
from bondgrid.books.inputs.spellings import plain

_LONGEST = 100
_CURRENCIES = {"$": "usd", "us$": "usd", "\u20ac": "eur", "\xa3": "gbp", "\xa5": "jpy"}
_CODES = "usd|eur|gbp|jpy|chf|cad|aud|nzd|sek|nok|dkk|pln|cny|hkd|sgd|inr|brl|mxn|zar"
_CURRENCY = re.compile(rf"us\$|[$\u20ac\xa3\xa5]|{_CODES}")
_POWERS = {
    "": 0,
    **dict.fromkeys(("k", "000", "000s", "thousand", "thousands", "tsd"), 3),
    **dict.fromkeys(("m", "mm", "mn", "mln", "mio", "million", "millions"), 6),
    **dict.fromkeys(("b", "bn", "bln", "billion", "billions", "mrd"), 9),
}
_PERCENT = re.compile(r"(%|pct|percent|per cent)( ?(p\.?a\.?|a year|per year|of par|of face))?")
_NO_EFFECT = re.compile(
    r"decimal|fraction|years?|yrs?|date|text|number|per (year|annum)|p\.?a\.?|x|/ ?y(ea)?r"
    r"|[dmy]{1,4}([-/.][dmy]{1,4}){2}"
)
# As in "Coupon (%)", "Debt [EUR bn]", "hazard_bp" or "Coupon%".
_SUFFIXES = (
    re.compile(r"\s*[(\[]([^()\[\]]*)[)\]]\s*$"),
    re.compile(r"[\s_,]+((?:in\s+)?[^\s_]+[\s_][^\s_]+)\s*$"),
    re.compile(r"[\s_,]+([^\s_]+)\s*$"),
    re.compile(r"(%)\s*$"),
)


@dataclass(frozen=True, slots=True)
class Unit:
    """`symbol` is % or bp. Money is in 10 ** `power` of `currency`, where it is known.

    `other` is any other text in a row of units.
    """

    symbol: str = ""
    power: int | None = None
    currency: str = ""
    other: str = ""

    def suits(self, kind: Kind) -> bool:
        if self.symbol:
            return kind == "rate" or (kind, self.symbol) in (("price", "%"), ("number", "bp"))
        if self.power is None:
            return True
        return kind == "amount" or (kind in ("money", "price") and not self.power)


NO_UNIT = Unit()


def read_unit(text: str) -> Unit | None:
    """Return the unit that a text names, or None if it names none."""
    text = plain(text[:_LONGEST]).strip("()[] ").removeprefix("in ")
    if _PERCENT.fullmatch(text):
        return Unit("%")
    if text in ("bp", "bps", "basis points"):
        return Unit("bp")
    if _NO_EFFECT.fullmatch(text):
        return NO_UNIT
    money = _CURRENCY.search(text)
    scale = _CURRENCY.sub("", text, count=1).strip(" _,'.")
    if scale not in _POWERS or not (money or scale):
        return None
    return Unit(power=_POWERS[scale], currency=_CURRENCIES.get(money[0], money[0]) if money else "")


@lru_cache(maxsize=4096)
def split_unit(heading: str) -> tuple[str, Unit]:
    """Split a heading into its name and its unit."""
    for suffix in _SUFFIXES:
        match = suffix.search(heading[:_LONGEST])
        # Words with no effect belong to the name: a `Coupon Date` is no coupon.
        if match and (unit := read_unit(match[1])) and unit != NO_UNIT:
            return heading[: match.start()], unit
    return heading, NO_UNIT
