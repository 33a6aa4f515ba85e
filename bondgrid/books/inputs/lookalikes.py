"""Guesses which input was meant by a column that was not recognised."""

import difflib
import re
from collections.abc import Iterable, Sequence
from itertools import islice

from bondgrid.books.inputs.columns import Column, in_words, simplified
from bondgrid.books.inputs.spellings import date_readings, plain

_SAMPLED_CELLS = 50
_VOLATILITY = "(vol|vola|volatility|sigma)"
_FIRM = "(firm|assets?|enterprise|company)"

# What desks and data vendors call each input. The first to match wins, so narrow ones come first.
_OTHER_NAMES = {
    "rate_volatility": rf"(rates?|ir|hw|hull white|vasicek) {_VOLATILITY}|sigma r",
    "equity_volatility": rf"(equity|stock|share|implied) {_VOLATILITY}",
    "equity_value": "(market|mkt) ?(cap|capitali[sz]ation)|mcap",
    "firm_volatility": rf"{_FIRM} (value )?{_VOLATILITY}|^(annual )?{_VOLATILITY}( v| a| pct)?$",
    "correlation": "correlation|correl|corr|rho",
    "mean_reversion": "reversion|mean rev|kappa",
    "long_term_mean": "(long term|long run|lt) (mean|rate)|mean level",
    "short_rate": "(short|short term|risk ?free|riskless) rate|r0",
    "payout_rate": "pay ?out|dividends? (yield|rate)|div (yield|yld)|^dividends?$",
    "hazard": "hazard|lambda|(default|credit) (intensity|rate|prob|probability)|^intensity$|^pd"
    "|probability of default",
    "recovery": "recovery|rec rate|lgd|loss given default",
    "firm_debt": "(total|tot|net|gross)?debts?|liabilities|borrowings|default (point|barrier)",
    "firm_value": rf"{_FIRM} (value|val)|total assets|^(assets|ev)$",
    "first_coupon_date": "(first|1st) (coupon|cpn|pay|payment|interest)",
    "penultimate_coupon_date": "penultimate|(next to|second) last|last regular",
    "ex_coupon_days": "ex (coupon|cpn|div|dividend|interest|days)",
    "end_of_month": "eom|end of month|month end",
    "payment_convention": "(business|bus|bad) day (convention|conv|adjustment|adj|rule)|bdc"
    "|(payment|pay|roll) (convention|conv|adjustment)",
    "calendar": "calendars?$|holidays?",
    "default_rule": "default (rule|trigger|criterion)",
    "tolerance_bp": "tolerance|tol",
    "face": "face|^(par|principal)( value| amount| amt)?$",
    "coupon_rate": "^(annual |fixed )?(coupon|cpn|interest)( rate)?( pct)?$",
    "frequency": "frequency|freq|(coupons|payments) (per|a) year",
    "call_date": "(call|callable|refund) (date|dt|from)|^(first|next|par) call$",
    "call_price": "call (price|px|strike)",
    "put_date": "put (date|dt)",
    "put_price": "put (price|px|strike)",
    "clean_price": "(clean|mid|bid|ask|last|close|closing|market|trade) (price|px)"
    "|px (last|mid|bid|ask)",
    "position": "holdings?|quantity|qty|size",
    "day_count": "day ?count|dcc|(accrual|day) basis|^basis$",
    "issue_date": "^(issue|issued|issuance|dated|accrual start)( date| dt| on)?$",
    "maturity_date": "maturity|(mat|redemption) (date|dt)",
    "settlement_date": "settle|settlement|(valuation|value|pricing) date",
}
# A name with one of these is about an input, or worked out from it.
_DERIVED = re.compile(
    r"\b(to(?! last)|ebitda|equity|leverage|cost|service|coverage|rating|score|rank|type|class|id"
    r"|code|name|notes?|comments?|source|change|growth|share|weight|held|currency)\b"
    r"|debt (ratio|assets|capital)"
)
_NUMBER = re.compile(r"(?:[a-z]{3} ?)?\W{0,3}\d[\d\W]*(?:e[-+]?\d+)? ?[a-z]{0,7}\W?")
_ISSUER = re.compile("issuer|obligor|borrower|company|entity|parent|ticker|symbol|name|description")


def resembled(heading: str, cells: Iterable[str], absent: Sequence[Column]) -> Column | None:
    """Return the absent input that a heading misspells, or rewords over cells that fit it."""
    name = re.split(r"[(\[]", heading[:100])[0]
    spellings = {simplified(each): c for c in absent for each in (c.name, *c.aliases)}
    if close := difflib.get_close_matches(simplified(name), spellings, 1, 0.85):
        return spellings[close[0]]

    words = in_words(name)
    meant = next(
        (n for n, other in _OTHER_NAMES.items() if re.search(rf"\b({other})\b", words)), ""
    )
    if _DERIVED.search(words) and not meant.startswith("equity"):
        return None
    column = next((column for column in absent if column.name == meant), None)
    sample = (plain(cell[:100]) for cell in islice(filter(None, cells), _SAMPLED_CELLS))
    return column if column and any(_fits(column, cell) for cell in sample) else None


def possible_issuers(columns: Iterable[tuple[str, Sequence[str]]]) -> list[str]:
    """Return the headings whose cells could name each bond's issuer, likeliest first."""
    ranked = []
    for heading, cells in columns:
        names = {plain(cell[:100]) for cell in cells if cell}
        if heading and names and not any(map(_is_figure, names)):
            named = bool(_ISSUER.search(heading.casefold()))
            if named or len(names) > 1:  # An issuer has several bonds, and an ISIN has one.
                ranked.append((not named, len(names) == len(cells), -len(names), heading))
    ranked.sort()
    return [heading for unnamed, *_, heading in ranked if unnamed == ranked[0][0]]


def _is_figure(cell: str) -> bool:
    return bool(_NUMBER.fullmatch(cell) or date_readings(cell, earliest_year=1970))


def _fits(column: Column, cell: str) -> bool:
    is_date = bool(date_readings(cell, earliest_year=1970))
    if column.kind.endswith("date"):
        return is_date
    if column.kind == "word":
        # A calendar or a convention may go by a name that we do not know, but not by a number.
        return simplified(cell) in (column.words or ()) or not (is_date or _NUMBER.fullmatch(cell))
    # An amount of eight digits can read as a date too.
    return bool(_NUMBER.fullmatch(cell)) and (cell.isdigit() or not is_date)
