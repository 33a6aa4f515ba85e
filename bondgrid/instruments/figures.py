"""Gives the yields, spreads and risk of bonds at their own prices, thousands at a time."""

import math
from collections.abc import Iterable, Iterator, Sequence
from datetime import date
from itertools import chain
from typing import NamedTuple

import numpy as np

from bondgrid.curves.zero_curve import ZeroCurve
from bondgrid.instruments.bond import DatedBond
from bondgrid.instruments.compounding import CompoundedSpreads
from bondgrid.instruments.spreads import Slopes
from solver.basics import Floats, Notice, flat_rates


class QuoteFigures(NamedTuple):
    """Holds the figures of a quote, as `QuoteReply` defines them, in the order of a file's."""

    clean_price: float | None
    dirty_price: float | None
    accrued_interest: float
    yield_to_maturity: float | None
    macaulay_duration: float | None
    modified_duration: float | None
    yield_to_worst: float | None
    worst_date: date | None
    z_spread: float | None = None
    option_adjusted_spread: float | None = None
    dv01: float | None = None
    effective_duration: float | None = None
    effective_convexity: float | None = None
    discount_margin: float | None = None

    def compounded(self, spreads: CompoundedSpreads) -> "QuoteFigures":
        """Return the figures with their spreads, and the risk at those, compounded."""
        before = self.option_adjusted_spread
        after, slopes = spreads.compounded(before), Slopes()
        if before is not None and after is not None:
            slopes = Slopes(self.dv01, self.effective_duration, self.effective_convexity)
            slopes = spreads.slopes(slopes, before, after)
        z_spread = after if self.z_spread == before else spreads.compounded(self.z_spread)
        return self._replace(z_spread=z_spread, option_adjusted_spread=after, **slopes._asdict())


def quote_together(
    bonds: Sequence[DatedBond], clean_prices: Sequence[float], curve: ZeroCurve | None
) -> Iterator[tuple[QuoteFigures, tuple[Notice, ...]]]:
    """Yield each bond's figures and notices, as far as they need no model of the short rate.

    So a bond with a call or a put has a z-spread, but no option-adjusted spread or risk.
    """
    dirty = [price + bond.accrued_interest for bond, price in zip(bonds, clean_prices, strict=True)]
    prices = np.array(dirty) / [bond.face for bond in bonds]
    counts = [len(bond.payments.days) for bond in bonds]

    def joined(columns: Iterable[list[float]]) -> Floats:
        return np.fromiter(chain.from_iterable(columns), np.float64, sum(counts))

    amounts = joined(bond.payments.amounts for bond in bonds)
    at_yield = flat_rates(counts, joined(b.payments.yield_times for b in bonds), amounts, prices)
    over_curve = np.full_like(at_yield, np.nan)
    if curve is not None:
        times = joined(bond.payments.times for bond in bonds)
        over_curve = flat_rates(counts, times, amounts * curve.discount_factors(times), prices)

    rows = zip(bonds, clean_prices, dirty, at_yield.tolist(), over_curve.tolist(), strict=True)
    for bond, clean, price, (rate, duration, _), (spread, *moments) in rows:
        yields = bond.yields_at_price(price, None if math.isnan(rate) else (rate, duration))
        spreads: tuple[float | None, ...] = () if math.isnan(spread) else (spread,)
        if spreads and not bond.has_options:
            spreads = (spread, spread, *Slopes.at_price(price, *moments))
        figures = QuoteFigures(clean, price, bond.accrued_interest, *yields[:5], *spreads)
        yield figures, bond.notices + bond.price_notices("clean_price", clean) + yields.notices
