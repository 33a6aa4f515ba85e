"""Closed forms and QuantLib, where the model reduces to them."""

import math
from dataclasses import replace

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813
from scipy.optimize import brentq
from scipy.stats import multivariate_normal, norm

from solver import (
    Bond,
    Grid,
    Hazard,
    HullWhite,
    InvalidInputError,
    Model,
    State,
    Vasicek,
    last_period_price,
    price,
    solve,
)
from solver.model.rates import discount_factors
from tests.support.cases import REFERENCE

RATE = 0.04
CONSTANT = Vasicek(mean_reversion=0, long_term_mean=0, volatility=0)
MERTON = Model(rates=CONSTANT, firm_volatility=0.25, recovery=1)
ZERO = Bond(face=100, times=(5,), coupons=(0,))
TENTH_OF_A_BP = 1e-3


def call(value, strike, years, volatility=0.25):
    deviation = volatility * math.sqrt(years)
    d1 = (math.log(value / strike) + RATE * years) / deviation + deviation / 2
    return value * norm.cdf(d1) - strike * math.exp(-RATE * years) * norm.cdf(d1 - deviation)


@pytest.mark.parametrize("value", [30, 80, 130, 400])
def test_merton(value):
    state = State(firm_value=value, short_rate=RATE)
    valuation = price(ZERO, replace(MERTON, default_rule="equity"), state, tolerance_bp=0.1)
    assert valuation.equity_value == pytest.approx(call(value, 100, 5), abs=TENTH_OF_A_BP)
    assert valuation.price == pytest.approx(value - call(value, 100, 5), abs=TENTH_OF_A_BP)
    assert last_period_price(ZERO, MERTON, state) == pytest.approx(value - call(value, 100, 5))


@pytest.mark.parametrize("correlation", [-1, -0.25, 0.6, 1])
def test_merton_with_hull_white_rates(correlation):
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curve, payout = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, r, days)) for r in (RATE, 0.02)
    )
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(today, ql.NullCalendar(), 0.25, days)
    )
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(130)), payout, curve, volatility
    )
    put = ql.VanillaOption(
        ql.PlainVanillaPayoff(ql.Option.Put, 100), ql.EuropeanExercise(today + 5 * 365)
    )
    put.setPricingEngine(
        ql.AnalyticBSMHullWhiteEngine(correlation, process, ql.HullWhite(curve, 0.15, 0.02))
    )
    expected = 100 * math.exp(-5 * RATE) - put.NPV()

    rates = HullWhite(mean_reversion=0.15, volatility=0.02, times=(1,), zero_rates=(RATE,))
    model = replace(MERTON, rates=rates, payout_rate=0.02, correlation=correlation)
    state = State(firm_value=130)
    assert price(ZERO, model, state, tolerance_bp=0.1).price == pytest.approx(
        expected, abs=TENTH_OF_A_BP
    )
    assert last_period_price(ZERO, model, state) == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("rule", ["debt_value", "equity"])
@pytest.mark.parametrize("value", [70, 110, 200])
def test_geske(value, rule):
    coupon, last, first_date, second_date = 10, 110, 1, 3
    boundary = brentq(lambda v: call(v, last, second_date - first_date) - coupon, 1, 1e3)
    dates = np.array([first_date, second_date])
    deviations, overlap = 0.25 * np.sqrt(dates), math.sqrt(first_date / second_date)
    d2 = (np.log(value / np.array([boundary, last])) + RATE * dates) / deviations - deviations / 2
    both = multivariate_normal(cov=[[1, overlap], [overlap, 1]], abseps=1e-10, releps=1e-10).cdf
    compound_call = (
        value * both(d2 + deviations)
        - last * math.exp(-RATE * second_date) * both(d2)
        - coupon * math.exp(-RATE * first_date) * norm.cdf(d2[0])
    )
    bond = Bond(face=100, times=(first_date, second_date), coupons=(coupon, coupon))
    state = State(firm_value=value, short_rate=RATE)
    valuation = price(bond, replace(MERTON, default_rule=rule), state, tolerance_bp=0.1)
    assert valuation.price == pytest.approx(value - compound_call, abs=TENTH_OF_A_BP)


def test_with_full_recovery_and_no_hazard_the_rules_agree_and_the_claims_add_up():
    case = REFERENCE["benchmark_10y"]
    model = replace(case.model, recovery=1, hazard=Hazard())
    for value in (60, 130, 300):
        state = State(firm_value=value, short_rate=RATE)
        by_debt = price(case.bond, model, state, tolerance_bp=0.1)
        by_equity = price(case.bond, replace(model, default_rule="equity"), state, tolerance_bp=0.1)
        assert by_debt.equity_value is None
        assert by_equity.price + by_equity.equity_value == pytest.approx(value, abs=TENTH_OF_A_BP)
        assert by_equity.price == pytest.approx(by_debt.price, abs=2 * TENTH_OF_A_BP)


@pytest.mark.parametrize(
    "name", ["paper", "hazard_steps_between_coupons", "hull_white_equity_rule"]
)
def test_the_last_period_matches_its_closed_form(name):
    case, random = REFERENCE[name], np.random.default_rng(1)
    model = replace(case.model, hazard=Hazard(rates=(0.05, 0.8), until=(case.bond.maturity - 0.2,)))
    surface = solve(case.bond, model, tolerance_bp=0.1)
    for _ in range(30):
        state = State(
            firm_value=case.bond.face * math.exp(random.uniform(-0.7, 1.5)),
            short_rate=random.uniform(0.02, 0.07),
            time=case.bond.maturity - random.uniform(0.01, 0.49),
        )
        valuation = surface.value_at(state)
        error = case.in_bp(valuation.price - last_period_price(case.bond, model, state))
        assert error <= max(0.1, valuation.error_estimate_bp)


def test_the_closed_form_refuses_an_earlier_period():
    case = REFERENCE["paper"]
    with pytest.raises(InvalidInputError, match=r"state\.time"):
        last_period_price(case.bond, case.model, State(firm_value=20, short_rate=RATE, time=0.5))


@pytest.mark.parametrize("grid", [None, Grid(dx=0.05, dr=0.01, dt=0.004, scheme="central")])
def test_a_slice_of_the_debt_is_priced_pro_rata(grid):
    case = REFERENCE["equity_rule_coupon_in_two_days"]
    whole = price(case.bond, case.model, State(firm_value=130, short_rate=RATE), grid=grid)
    model, state = replace(case.model, firm_debt=5e9), State(firm_value=6.5e9, short_rate=RATE)
    part = price(case.bond, model, state, grid=grid)
    assert part.price == pytest.approx(whole.price, rel=1e-10)
    assert part.equity_value == pytest.approx(5e7 * whole.equity_value, rel=1e-10)
    assert part.firm_delta == pytest.approx(whole.firm_delta / 5e7, rel=1e-8)


@pytest.mark.parametrize("reversion", [1e-4, 0.009, 0.011, 0.15, 3])
def test_vasicek_discount_factors_match_quantlib(reversion):
    rates = Vasicek(mean_reversion=reversion, long_term_mean=0.05, volatility=0.015)
    times = np.array([2.0, 7.0, 30.0])
    theirs = [ql.Vasicek(0.01, reversion, 0.05, 0.015).discountBond(2, t, -0.01) for t in times]
    ours = discount_factors(rates, State(firm_value=1, short_rate=-0.01, time=2), times)
    assert ours == pytest.approx(theirs, rel=1e-6)


@pytest.mark.parametrize("volatility", [0.01, 0.03])
def test_the_riskless_price_is_the_sum_of_discounted_payments(volatility):
    """Weak mean reversion and a long life stretch the series, and then pass its reach."""
    times = np.arange(1.0, 26.0)
    bond = Bond(face=100, times=tuple(times), coupons=(4.0,) * 25)
    rates = Vasicek(mean_reversion=0.01, long_term_mean=0.04, volatility=volatility)
    state = State(firm_value=300, short_rate=0.07, time=2.4)
    factors = discount_factors(rates, state, times[2:])
    valuation = price(bond, replace(MERTON, rates=rates), state, tolerance_bp=10)
    assert valuation.riskless_price == pytest.approx(
        4 * factors.sum() + 100 * factors[-1], rel=1e-10
    )


def test_equity_under_a_high_hazard_is_within_the_tolerance():
    """It is a call that survives, plus the payout until default."""
    payout, hazard, left = 0.1, 1.0, 1.76
    model = replace(
        MERTON,
        firm_volatility=0.5,
        recovery=0.6,
        payout_rate=payout,
        hazard=Hazard(rates=(hazard,)),
        default_rule="equity",
    )
    for value in np.geomspace(40, 300, 40):
        state = State(firm_value=value, short_rate=RATE, time=2 - left)
        valuation = price(replace(ZERO, times=(2,)), model, state)
        paid_out = value * payout * -math.expm1(-(payout + hazard) * left) / (payout + hazard)
        survives = math.exp(-hazard * left) * call(value * math.exp(-payout * left), 100, left, 0.5)
        assert valuation.equity_value == pytest.approx(paid_out + survives, abs=0.01)
