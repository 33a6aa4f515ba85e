"""The public functions that need no model of default, and so start without Numba."""

from collections.abc import Sequence

from bondgrid.arguments import Fields, public, validated
from bondgrid.contract.curve import (
    Compounding,
    CurveReply,
    CurveRequest,
    DiscountFactor,
    ParYield,
    ZeroRate,
)
from bondgrid.contract.dated import DayCount, FixedRateBond, FloatingRateBond
from bondgrid.contract.model import HullWhiteRates, VasicekRates
from bondgrid.contract.quote import QuoteReply, QuoteRequest, SpreadCompounding
from bondgrid.curves.building import build_curve
from bondgrid.instruments.quoting import quote_bond


@public
def quote(
    *,
    bond: FixedRateBond | FloatingRateBond | Fields,
    clean_price: float | None = None,
    yield_to_maturity: float | None = None,
    yield_to_worst: float | None = None,
    z_spread: float | None = None,
    option_adjusted_spread: float | None = None,
    spread_compounding: SpreadCompounding = "continuous",
    rates: VasicekRates | HullWhiteRates | Fields | None = None,
    short_rate: float | None = None,
) -> QuoteReply:
    """List a dated bond's cash flows, and convert between its price, yields and spreads.

    Give one of the price, the yields and the spreads, or none for the cash flows alone. The spreads
    and `dv01` need the riskless `rates`, and Vasicek rates need `short_rate`. For spreads as
    screens have them, pass `spread_compounding="coupon_frequency"`.

    Prices are in the unit of the bond's `face`. Rates, yields and spreads are decimals a year, so
    0.045 is 4.5%. Durations are in years.

    >>> import bondgrid
    >>> bond = dict(kind="fixed_rate", face=100, coupon_rate=0.05, frequency=2, day_count="30/360",
    ...     issue_date="2026-03-15", settlement_date="2026-09-15", maturity_date="2031-03-15")
    >>> round(bondgrid.quote(bond=bond, clean_price=100).yield_to_maturity, 6)
    0.05
    """
    return quote_bond(validated(QuoteRequest, locals()))


@public
def curve(
    *,
    par_yields: Sequence[ParYield | Fields] | None = None,
    frequency: int = 2,
    discount_factors: Sequence[DiscountFactor | Fields] | None = None,
    zero_rates: Sequence[ZeroRate | Fields] | None = None,
    compounding: Compounding | None = None,
    day_count: DayCount | None = None,
) -> CurveReply:
    """Build a curve of zero rates. The reply's `curve` serves as that of Hull-White rates.

    Each par yield has a `time` in years and a `rate` as a decimal a year, paid `frequency` times a
    year. For swaps on overnight rates, add `day_count="ACT/360"`. Or else give `discount_factors`,
    or `zero_rates` with their `compounding`. The reply's rates are continuously compounded.

    >>> import bondgrid
    >>> reply = bondgrid.curve(par_yields=[dict(time=2, rate=0.04), dict(time=10, rate=0.045)])
    >>> [round(pillar.zero_rate, 4) for pillar in reply.curve]
    [0.0396, 0.0447]
    """
    return build_curve(validated(CurveRequest, locals()))
