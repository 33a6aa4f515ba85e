"""QuantLib on the same claims. With full recovery, a zero-coupon bond is F Z less a put."""

import itertools
import math
from functools import cache

import numpy as np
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


def knock_out(steps, nodes):
    """The face at maturity, or the recovery as a rebate at the barrier."""
    payoff = ql.CashOrNothingPayoff(ql.Option.Call, 1, 100)
    maturity = ql.EuropeanExercise(_TODAY + 365 * bonds.YEARS)
    claim = ql.BarrierOption(ql.Barrier.DownOut, 100, 40, payoff, maturity)
    scheme = ql.FdmSchemeDesc.CrankNicolson()  # with no damping, its most accurate for the time
    claim.setPricingEngine(ql.FdBlackScholesBarrierEngine(_FIRM, steps, nodes, 0, scheme))
    return claim.NPV()


def callable_on_a_tree(body, spread):
    """A dated bond's dirty price by the tree's steps. It has no default, so it takes a spread."""
    terms, rates = body["bond"], body["model"]["rates"]
    ago = ql.DateParser.parseISO(terms["settlement_date"]) - _TODAY

    def day(text):
        return ql.DateParser.parseISO(text) - ago

    issued, matures = (ql.DateParser.parseISO(terms[k]) for k in ("issue_date", "maturity_date"))
    dates = ql.MakeSchedule(issued, matures, ql.Period(12 // terms["frequency"], ql.Months))
    schedule = ql.Schedule([date - ago for date in dates])
    times, zeros = zip(*[(each["time"], each["zero_rate"]) for each in rates["curve"]], strict=True)
    days = np.arange(matures - issued)
    integrals = np.interp(days / 365, (0, *times), (0, *np.multiply(times, np.add(zeros, spread))))
    # The days on each side of a pillar hold the same curve as ours.
    kept = sorted({0, days[-1], *(d for d in days for t in times if abs(d - 365 * t) < 1)})
    pillars = [_TODAY + int(d) for d in kept], np.exp(-integrals[kept]).tolist()
    curve = ql.YieldTermStructureHandle(ql.DiscountCurve(*pillars, _DAYS))
    strikes = [(ql.BondPrice(c["price"], ql.BondPrice.Clean), c["date"]) for c in terms["calls"]]
    calls = [ql.Callability(strike, ql.Callability.Call, day(date)) for strike, date in strikes]
    coupons = [terms["coupon_rate"]]
    bond = ql.CallableFixedRateBond(
        0, 100, schedule, coupons, _DAYS, ql.Unadjusted, 100, schedule[0], calls
    )

    def price(steps):
        model = ql.HullWhite(curve, rates["mean_reversion"], rates["volatility"])
        bond.setPricingEngine(ql.TreeCallableFixedRateBondEngine(model, steps))
        return bond.NPV()

    return price


def fewest_steps(tree, exact, tolerance_bp):
    """A tree's error swings with its steps, so it must hold from there to twice as many."""
    sizes = range(20, 700, 10)
    error_bp = cache(lambda steps: 100 * abs(tree(steps) - exact))
    for steps in sizes:
        if all(error_bp(more) <= tolerance_bp for more in range(steps, 2 * steps + 1, 10)):
            return steps
    raise SystemExit("no QuantLib tree reached the tolerance")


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
