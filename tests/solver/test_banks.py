"""A firm volatility of a few percent, which gets a stretched mesh, and meshes past the limits."""

import random
from dataclasses import replace

import numpy as np
import pytest

from solver import Bond, Exercise, Hazard, HullWhite, Model, State, Vasicek, price, solve
from solver.calibration import BondQuote, fit_issuer
from solver.engines import limits
from solver.engines.choice import expected_work
from solver.pricing.targets import PointTarget
from solver.risk import measure_risk
from tests.support.cases import DATA, load
from tests.support.closed_forms import barrier_at_a_constant_rate

BANKS = load(DATA / "random_banks.json")
RATES = HullWhite(mean_reversion=0.05, volatility=0.01, times=[2, 30], zero_rates=[0.036, 0.047])
BANK = Model(
    rates=RATES,
    default_rule="barrier",
    firm_debt=1000,
    firm_volatility=0.02,
    payout_rate=0.02,
    correlation=-0.2,
    recovery=0.4,
    hazard=Hazard(rates=[0.01]),
)
STATE = State(firm_value=1100)


def bullet(years, **options):
    return Bond(
        face=100, times=np.arange(1, 2 * years + 1) / 2, coupons=[2.5] * 2 * years, **options
    )


@pytest.mark.parametrize("tolerance_bp", [1, 0.1])
@pytest.mark.parametrize("case", BANKS.values(), ids=BANKS)
def test_a_banks_price_matches_the_independent_pricer(case, tolerance_bp):
    for valuation, known in case.valuations(tolerance_bp):
        allowed = max(tolerance_bp, valuation.error_estimate_bp) + known["uncertainty_bp"]
        assert case.in_bp(valuation.price - known["price"]) <= allowed
        assert valuation.tolerance_met or tolerance_bp < 1
        assert valuation.duration == pytest.approx(known["duration"], rel=0.005, abs=0.02)


@pytest.mark.parametrize("seed", range(8))
def test_a_calm_firm_at_a_constant_rate_has_the_closed_form(seed):
    draw = random.Random(seed).uniform
    bond, volatility = bullet(round(draw(1, 30))), draw(0.01, 0.03)
    constant = Vasicek(mean_reversion=0, long_term_mean=0, volatility=0)
    model = replace(BANK, rates=constant, firm_volatility=volatility, payout_rate=draw(0.02, 0.05))
    for deviations in (1, 3, 8):
        state = State(firm_value=1000 * (1 + deviations * volatility), short_rate=draw(0.02, 0.05))
        valuation = price(bond, model, state)
        exact = barrier_at_a_constant_rate(bond, model, state.firm_value, state.short_rate)
        assert valuation.tolerance_met
        assert valuation.price == pytest.approx(exact, abs=0.01)


@pytest.mark.parametrize("years", [2, 5, 30])
@pytest.mark.parametrize("volatility", [0.01, 0.03])
def test_a_bank_takes_under_twenty_times_the_node_updates(years, volatility):
    for bond in bullet(years), bullet(years, calls=[Exercise(time=1, until=years, price=100)]):
        calm, usual = (
            expected_work(PointTarget(bond, replace(BANK, firm_volatility=each), STATE).first_spec)
            for each in (volatility, 0.25)
        )
        assert calm < 20 * usual


def test_a_banks_chance_of_default_is_what_its_price_implies():
    """With no interest to discount by, a zero's price is its chance of being repaid."""
    model = replace(BANK, rates=Vasicek(mean_reversion=0, long_term_mean=0, volatility=0))
    model, state = replace(model, recovery=0), replace(STATE, short_rate=0.0)
    zero = Bond(face=1, times=[5], coupons=[0])
    exact = barrier_at_a_constant_rate(zero, model, 1100, 1e-12)
    assert 0.1 < exact < 0.9
    assert measure_risk(zero, model, state).dates[-1].survival == pytest.approx(exact, abs=2e-4)


def test_a_banks_risk_matches_whole_prices():
    bond = bullet(11, calls=[Exercise(time=10, price=100)])
    risk = measure_risk(bond, BANK, STATE)
    assert risk.notices == ()

    def slope(step, changed):
        up, down = (price(bond, *changed(side * step), tolerance_bp=0.1) for side in (1, -1))
        return (up.price - down.price) / (2 * step)

    in_value = slope(1, lambda size: (BANK, State(firm_value=1100 + size)))
    in_volatility = slope(5e-4, lambda size: (replace(BANK, firm_volatility=0.02 + size), STATE))
    assert risk.equity_delta == pytest.approx(in_value, rel=0.005)
    assert risk.sensitivities.firm_volatility == pytest.approx(in_volatility, rel=0.01)


def test_a_banks_hazard_is_fitted_back_from_its_prices():
    bonds = [bullet(years, calls=[Exercise(time=years - 1, price=100)]) for years in (3, 11, 21)]
    quotes = [BondQuote(bond=bond, price=price(bond, BANK, STATE).price) for bond in bonds]
    fit = fit_issuer(replace(BANK, hazard=Hazard()), STATE, quotes)
    assert fit.model.hazard.rates == pytest.approx([0.01] * 3, abs=2e-5)
    assert fit.notices == ()


def test_a_banks_surface_agrees_with_its_prices():
    bond = bullet(2)
    surface = solve(bond, BANK, tolerance_bp=5)
    for value, time in ((1010, 0.0), (1030, 0.7), (1060, 1.4), (1500, 1.0)):
        state = State(firm_value=value, time=time)
        read, exact = surface.value_at(state), price(bond, BANK, state, tolerance_bp=0.1)
        assert 100 * abs(read.price - exact.price) <= read.error_estimate_bp + 0.1 < 5
        assert read.firm_delta == pytest.approx(exact.firm_delta, rel=0.01, abs=1e-4)


@pytest.mark.parametrize(("rule", "limit"), [("barrier", 3e6), ("equity", 2e6)])
def test_a_tolerance_past_the_work_limit_gets_a_price_and_its_true_error(rule, limit, monkeypatch):
    bond, state = bullet(12), State(firm_value=1500)
    model = replace(BANK, default_rule=rule, firm_volatility=0.251)
    exact = price(bond, model, state, tolerance_bp=0.011).price
    assert expected_work(PointTarget(bond, model, state, 0.011).first_spec) > limit
    monkeypatch.setattr(limits, "WORK_LIMIT", limit)
    target = PointTarget(bond, model, state, 0.01)
    assert expected_work(target.first_spec) <= limit
    valuation = price(bond, model, state, tolerance_bp=0.01)
    assert valuation.tolerance_met is False
    assert 100 * abs(valuation.price - exact) < valuation.error_estimate_bp < 1
