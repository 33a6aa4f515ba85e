"""QuantLib on the put that matches the zero-coupon bond: the bond is F Z less that put."""

import itertools
import math
from functools import cache

import QuantLib as ql  # noqa: N813

from benchmarks import bonds

TOLERANCE_BP = 0.1
_TODAY = ql.Settings.instance().evaluationDate
_DAYS = ql.Actual365Fixed()
_SPOT = ql.QuoteHandle(ql.SimpleQuote(bonds.FIRM_VALUE))
_CURVE = ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, bonds.RATE, _DAYS))
_PAYOUT = ql.YieldTermStructureHandle(ql.FlatForward(_TODAY, bonds.PAYOUT, _DAYS))
_VOLATILITY = ql.BlackConstantVol(_TODAY, ql.NullCalendar(), bonds.VOLATILITY, _DAYS)
_FIRM = ql.BlackScholesMertonProcess(
    _SPOT, _PAYOUT, _CURVE, ql.BlackVolTermStructureHandle(_VOLATILITY)
)


def _bond_price(engine):
    maturity = _TODAY + 365 * bonds.YEARS
    put = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.EuropeanExercise(maturity))
    put.setPricingEngine(engine)
    return 100 * _CURVE.discount(maturity) - put.NPV()


def exact_with_hull_white():
    rates = ql.HullWhite(_CURVE, bonds.REVERSION, bonds.RATE_VOLATILITY)
    return _bond_price(ql.AnalyticBSMHullWhiteEngine(bonds.CORRELATION, _FIRM, rates))


def exact_at_a_constant_rate():
    return _bond_price(ql.AnalyticEuropeanEngine(_FIRM))


def with_hull_white(steps, nodes, rate_nodes):
    """The nearest engine: Heston with almost no volatility of variance, on four variance nodes."""
    variance = bonds.VOLATILITY**2
    heston = ql.HestonProcess(_CURVE, _PAYOUT, _SPOT, variance, 1.0, variance, 1e-4, 0.0)
    rates = ql.HullWhiteProcess(_CURVE, bonds.REVERSION, bonds.RATE_VOLATILITY)
    grid = steps, nodes, 4, rate_nodes
    # Its control variate is the analytic Heston price, which here is all but the answer itself.
    engine = ql.FdHestonHullWhiteVanillaEngine(
        ql.HestonModel(heston), rates, bonds.CORRELATION, *grid, 0, False
    )
    return _bond_price(engine)


def at_a_constant_rate(steps, nodes):
    return _bond_price(ql.FdBlackScholesVanillaEngine(_FIRM, steps, nodes))


def cheapest_grid(engine, exact, *sizes):
    """The smallest grid within the tolerance that stays so as any one size takes its next value.

    Without that condition the search would find a grid whose errors cancel by luck.
    """

    @cache
    def error_bp(grid):
        return 100 * abs(engine(*grid) - exact)

    def with_neighbours(grid):
        yield grid
        for axis, choices in enumerate(sizes):
            for larger in choices[choices.index(grid[axis]) + 1 :][:1]:
                yield (*grid[:axis], larger, *grid[axis + 1 :])

    for grid in sorted(itertools.product(*sizes), key=math.prod):
        if all(error_bp(each) <= TOLERANCE_BP for each in with_neighbours(grid)):
            return grid, error_bp(grid)
    raise SystemExit("no QuantLib grid reached the tolerance")
