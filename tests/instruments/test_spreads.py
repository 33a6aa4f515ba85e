"""The option-adjusted spread and its risk, beside QuantLib's formulas and its tree."""

import math
from datetime import date

import pytest
import QuantLib
from scipy.optimize import brentq

from tests.instruments.quantlib import (
    MODEL_TIME,
    buyers_flows,
    day_counter,
    quantlib_bond,
    quantlib_curve,
    quantlib_date,
    quantlib_schedule,
)
from tests.instruments.support import RATES, entries, quote, terms, window

TODAY = quantlib_date(terms().settlement_date)
SPREAD, BUMP = 0.008, 1e-4
SINKING_STEP_UP = {
    "coupon_steps": entries("rate", {"2028-03-15": 0.055}),
    "redemptions": entries("amount", {"2027-03-15": 20, "2029-09-15": 30}),
}


@pytest.fixture
def quantlib_today():
    settings = QuantLib.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, TODAY
    yield
    settings.evaluationDate = before


def hull_white(spread):
    curve = quantlib_curve(RATES["curve"], TODAY, spread)
    return QuantLib.HullWhite(curve, RATES["mean_reversion"], RATES["volatility"])


def straight_price(bond, spread):
    curve = quantlib_curve(RATES["curve"], TODAY, spread)
    flows = buyers_flows(bond, TODAY).items()
    return sum(amount * curve.discount(quantlib_date(day)) for day, amount in flows)


def jamshidian_price(bond, kind, day, spread):
    """The dirty price with one option at par, as a sum of options on zero-coupon bonds."""
    model, expiry = hull_white(spread), MODEL_TIME.yearFraction(TODAY, day)
    later = {
        MODEL_TIME.yearFraction(TODAY, quantlib_date(paid)): amount
        for paid, amount in buyers_flows(bond, day).items()
    }
    strike = bond.notional(day) * (1 + bond.accruedAmount(day) / 100)

    def excess(rate):
        return sum(a * model.discountBond(expiry, t, rate) for t, a in later.items()) - strike

    critical = brentq(excess, -1, 1, xtol=1e-14)
    option_type, sign = (QuantLib.Option.Call, -1) if kind == "calls" else (QuantLib.Option.Put, 1)
    option = sum(
        a
        * model.discountBondOption(option_type, model.discountBond(expiry, t, critical), expiry, t)
        for t, a in later.items()
    )
    return straight_price(bond, spread) + sign * option


def clean_and_risk(price_at, changes):
    down, dirty, up = (price_at(SPREAD + shift) for shift in (-BUMP, 0, BUMP))
    duration = (down - up) / (2 * BUMP * dirty)
    convexity = (down - 2 * dirty + up) / (BUMP**2 * dirty)
    return dirty - quote(**changes).accrued_interest, duration, convexity


@pytest.mark.parametrize("changes", [{}, SINKING_STEP_UP], ids=["bullet", "sinking_step_up"])
def test_without_options_it_is_the_z_spread(changes):
    bond = quantlib_bond(terms(**changes))
    clean, duration, convexity = clean_and_risk(lambda s: straight_price(bond, s), changes)
    reply = quote(clean, RATES, **changes)
    assert reply.option_adjusted_spread == reply.z_spread == pytest.approx(SPREAD, abs=1e-12)
    assert reply.effective_duration == pytest.approx(duration)
    assert reply.effective_convexity == pytest.approx(convexity)
    assert reply.dv01 == pytest.approx(duration * reply.dirty_price * 1e-4)


@pytest.mark.parametrize("changes", [{}, SINKING_STEP_UP], ids=["bullet", "sinking_step_up"])
@pytest.mark.parametrize("kind", ["calls", "puts"])
@pytest.mark.parametrize("day", [date(2028, 6, 20), date(2029, 9, 12), date(2029, 9, 15)], ids=str)
def test_one_option_matches_jamshidians_formula(changes, kind, day):
    bond = quantlib_bond(terms(**changes))
    clean, duration, convexity = clean_and_risk(
        lambda spread: jamshidian_price(bond, kind, quantlib_date(day), spread), changes
    )
    reply = quote(clean, RATES, **changes, **{kind: entries("price", {day: 100})})
    assert reply.option_adjusted_spread == pytest.approx(SPREAD, abs=0.02e-4)
    assert reply.effective_duration == pytest.approx(duration, abs=0.002)
    assert reply.effective_convexity == pytest.approx(convexity, abs=0.5)
    assert reply.dv01 == pytest.approx(duration * reply.dirty_price * 1e-4, rel=1e-3)


@pytest.mark.usefixtures("quantlib_today")
def test_many_calls_and_a_put_match_quantlibs_tree():
    calls = {date(2028, 3, 15): 102, date(2029, 3, 15): 101, date(2030, 3, 15): 100}
    puts = {date(2029, 9, 15): 97}
    options = QuantLib.CallabilitySchedule()
    for kind, prices in (QuantLib.Callability.Call, calls), (QuantLib.Callability.Put, puts):
        for day, price in prices.items():
            clean = QuantLib.BondPrice(price, QuantLib.BondPrice.Clean)
            options.append(QuantLib.Callability(clean, kind, quantlib_date(day)))
    bond = terms()
    coupons = quantlib_schedule(bond), [bond.coupon_rate], day_counter(bond), QuantLib.Unadjusted
    theirs = QuantLib.CallableFixedRateBond(
        0, 100, *coupons, 100, quantlib_date(bond.issue_date), options
    )
    theirs.setPricingEngine(QuantLib.TreeCallableFixedRateBondEngine(hull_white(SPREAD), 800))
    reply = quote(
        theirs.cleanPrice(), RATES, calls=entries("price", calls), puts=entries("price", puts)
    )
    assert reply.option_adjusted_spread == pytest.approx(SPREAD, abs=0.1e-4)
    assert reply.z_spread > SPREAD + 1e-4  # The options matter.


@pytest.mark.parametrize(("kind", "clean_price"), [("calls", 100.5), ("puts", 99.5)])
def test_a_price_beyond_an_open_option_has_a_spread_only_with_notice(kind, clean_price):
    option = {kind: [window("2026-01-12", "2027-03-15")]}
    at_once = quote(clean_price, RATES, **option)
    assert (at_once.option_adjusted_spread, at_once.dv01) == (None, None)
    assert "option_adjusted_spread is null" in at_once.warnings[-1]
    assert math.isfinite(quote(clean_price, RATES, **option, notice_days=30).option_adjusted_spread)
