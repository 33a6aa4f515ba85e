"""Gives each row's yields, spreads and DV01 at its own price."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

from bondgrid.books.book import Book, Holding, Inputs
from bondgrid.curves.zero_curve import ZeroCurve
from bondgrid.instruments import DatedBond
from bondgrid.instruments.figures import quote_together
from bondgrid.instruments.floating import NOT_PROJECTED
from bondgrid.instruments.spreads import Slopes
from bondgrid.running import Runner
from solver.basics import Notice, size_notices

_BONDS_AT_ONCE = 250  # Their arrays then stay in the processor's cache.

_NO_VOLATILITY = Notice(
    "no_rate_volatility",
    "model.rates.volatility",
    "option_adjusted_spread, dv01 and the effective duration and convexity are empty: a call, a "
    "put or a floor needs rate_volatility. Give it as a column, or pass <--rate-volatility>.",
)
_NO_CURVE = Notice("no_curve", "curve", "for spreads and dv01, pass <--curve FILE>")


def quoted_book(book: Book, runner: Runner) -> Book:
    """Quote the rows in arrays, and then one by one those that need a model of the short rate."""
    rows, by_day, unfinished = {row.number: row for row in book.rows}, defaultdict(list), []
    for row in book.sound:
        by_day[row.inputs.settlement_date].append(row)
    for same_day in by_day.values():
        for start in range(0, len(same_day), _BONDS_AT_ONCE):
            for row, is_finished in _quoted_together(same_day[start : start + _BONDS_AT_ONCE]):
                rows[row.number] = row
                unfinished += [] if is_finished else [row]
    rows |= {row.number: row for row in runner.run(_quoted_alone, unfinished, "Quoting")}
    book = replace(book, rows=list(rows.values()))
    if book.sound and not any(row.curve or _departs_from_curve(row.inputs) for row in book.sound):
        return replace(book, notes=(*book.notes, _NO_CURVE))
    return book


def _departs_from_curve(inputs: Inputs) -> bool:
    """Say whether the row has Vasicek rates, or a short rate of its own."""
    return inputs.short_rate is not None or inputs.long_term_mean is not None


def _quoted_together(batch: Sequence[Holding]) -> Iterator[tuple[Holding, bool]]:
    """Quote the rows of one settlement date, and say of each whether that finished it."""
    rows, bonds, prices, curve = [], [], [], batch[0].curve
    for row in batch:
        assert row.bond is not None
        if not 0 < (price := row.inputs.clean_price or 0.0) <= 1e21:
            yield row, False  # Alone, it gets the refusal that a request would.
            continue
        try:
            bonds.append(DatedBond(row.bond))
        except Exception as error:
            yield row.failed(error), True
            continue
        rows.append(row)
        prices.append(price)
    quotes = quote_together(bonds, prices, curve) if rows else iter(())
    for row, bond, (quote, notices) in zip(rows, bonds, quotes, strict=True):
        inputs = row.inputs
        by_model = bond.floats or (bond.has_options and inputs.rate_volatility is not None)
        if _departs_from_curve(inputs) or (curve and (by_model or quote.z_spread is None)):
            yield row, False
            continue
        notices += (NOT_PROJECTED,) * bond.floats
        if curve:
            notices += (_NO_VOLATILITY,) * bond.has_options
            notices += _rate_notices(curve, inputs.rate_volatility, inputs.mean_reversion)
        yield row._replace(quote=quote, notices=notices), True


@lru_cache(maxsize=256)
def _rate_notices(
    curve: ZeroCurve, volatility: float | None, reversion: float | None
) -> tuple[Notice, ...]:
    dynamics = {"rates.volatility": [volatility or 0.0], "rates.mean_reversion": [reversion or 0.0]}
    return size_notices({**dynamics, "rates.curve": curve.zero_rates})


def _quoted_alone(row: Holding) -> Holding:
    from bondgrid.books.models import USUAL_REVERSION, rates_of, require_inputs
    from bondgrid.books.parts import Parts
    from bondgrid.contract.quote import QuoteRequest
    from bondgrid.instruments import resolve
    from bondgrid.instruments.quoting import quote_figures

    inputs, parts = row.inputs, Parts()
    assert row.bond is not None
    try:
        given = {"bond": row.bond, "clean_price": inputs.clean_price}
        parts.checked(parts.build("", QuoteRequest, **given))
        dated = resolve(row.bond)
        if (has_options := dated.needs_rate_volatility) and not dated.floats:
            require_inputs(inputs, ["rate_volatility"], "a call or put")
        rates = rates_of(inputs, row.curve, parts, "rates")
        request = parts.build("", QuoteRequest, **given, rates=rates, short_rate=inputs.short_rate)
        quote, notices = quote_figures(parts.checked(request))
    except Exception as error:
        return row.failed(error)
    if has_options and inputs.rate_volatility is None:  # A floater still has its z-spread.
        quote = quote._replace(option_adjusted_spread=None, **Slopes()._asdict())
        has_options, notices = False, (*notices, _NO_VOLATILITY)
    guessed = (has_options or _departs_from_curve(inputs)) and inputs.mean_reversion is None
    return row._replace(
        quote=quote,
        notices=notices + (USUAL_REVERSION,) * guessed,
    )
