"""Default swaps' quoted spreads to upfronts, one call at a time, beside QuantLib."""

import random
from datetime import date

import QuantLib as ql  # noqa: N813

import bondgrid
from benchmarks.holdings import CURVE, SETTLEMENT
from benchmarks.measure import Row, check, duration, side_by_side
from tests.support.quantlib_swaps import Converter

SWAPS, RECOVERY = 1000, 0.4


def thousand_upfronts():
    draw = random.Random(1)
    curve = [{"time": time, "zero_rate": rate} for time, rate in CURVE.items()]
    rates = {"kind": "hull_white", "mean_reversion": 0, "volatility": 0, "curve": curve}
    maturities = [date(SETTLEMENT.year + years, 6, 20) for years in (1, 2, 3, 5, 7, 10)]
    quotes = [
        (draw.choice(maturities), draw.choice((0.01, 0.05)), draw.uniform(0.002, 0.08))
        for _ in range(SWAPS)
    ]
    terms = {"trade_date": SETTLEMENT, "notional": 1, "recovery": RECOVERY}

    def ours():
        return [
            bondgrid.cds(
                cds=terms | {"maturity_date": maturity, "coupon": coupon},
                rates=rates,
                quoted_spread=spread,
            ).upfront
            for maturity, coupon, spread in quotes
        ]

    def theirs():
        converter = Converter(SETTLEMENT, curve)
        return [converter.upfront(end, coupon, RECOVERY, spread) for end, coupon, spread in quotes]

    with ql.SavedSettings():
        gap = max(abs(a - b) for a, b in zip(ours(), theirs(), strict=True))
        check(1e4 * gap, 0.01, "an upfront")
        own, rival = side_by_side(ours, theirs, rounds=5)
    work = f"{SWAPS:,} default swaps, from quoted spread to upfront"
    yield Row(work, duration(own), f"QuantLib: {duration(rival)}", own / rival)
