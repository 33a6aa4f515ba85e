"""Risk under barrier and hazard_only, where an issuer's bonds share one law of default."""

import math
from dataclasses import replace
from itertools import accumulate

import numpy as np
import pytest
from scipy.special import ndtr

from solver import Bond, Exercise, Hazard, HullWhite, Model, State, price
from solver.risk import measure_risk
from tests.support.bodies import changed, desk
from tests.support.cases import RANDOM_RULES
from tests.support.issuers import (
    BARRIER_ISSUER,
    CALL_DATES,
    CALL_WINDOW,
    HAZARD_ISSUER,
    price_of,
    risk_of,
)

PUT = [{"date": "2028-09-15", "price": 99}]
BODIES = {
    f"{rule} {name}": changed(body, {f"bond.{side}": each for side, each in options.items()})
    for rule, body in (("barrier", BARRIER_ISSUER), ("hazard_only", HAZARD_ISSUER))
    for name, options in (
        ("straight", {}),
        ("dates", {"calls": CALL_DATES, "puts": PUT}),
        ("window", {"calls": CALL_WINDOW}),
    )
}
WITH_CHANCES = [name for name, case in RANDOM_RULES.items() if "hit_chances" in case.points[0][1]]


def slope(body, change, step):
    """From whole prices, which share no mesh."""
    up, down = (price_of(change(side * step) | {"tolerance_bp": 0.3}).price for side in (1, -1))
    return (up - down) / (2 * step)


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_sensitivities_match_whole_prices(body):
    risk, model = risk_of(body), body["model"]

    def curve_moved(size):
        curve = [each | {"zero_rate": each["zero_rate"] + size} for each in model["rates"]["curve"]]
        return changed(body, {"model.rates.curve": curve})

    assert risk.dv01 == pytest.approx(-1e-4 * slope(body, curve_moved, 5e-4), rel=0.005)
    assert risk.warnings == ()
    inputs = [
        ("hazard", "model.hazard.0.rate", 0.01, 1e-3),
        ("rate_volatility", "model.rates.volatility", 0.01, 1e-3),
        ("recovery", "model.recovery", 0.4, 0.02),
    ]
    if "firm" in model:
        inputs += [("firm_volatility", "model.firm.volatility", 0.25, 0.005)]
        inputs += [("correlation", "model.correlation", -0.2, 0.1)]
    for name, path, at, step in inputs:
        expected = slope(body, lambda size, p=path, at=at: changed(body, {p: at + size}), step)
        assert getattr(risk.sensitivities, name) == pytest.approx(expected, rel=0.02, abs=0.002), (
            name
        )


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_the_ways_to_end_sum_to_one(body):
    dates = risk_of(body).default_probabilities
    ends = [d.expected_default + d.unexpected_default + d.called + d.put for d in dates]
    assert sum(ends) + dates[-1].survival == pytest.approx(1)
    assert min(min(d.expected_default, d.unexpected_default, d.called, d.put) for d in dates) >= 0
    first_call = min((each["date"] for each in body["bond"].get("calls", ())), default=None)
    assert next((str(d.date) for d in dates if d.called > 1e-6), None) == first_call


@pytest.mark.parametrize("body", [BARRIER_ISSUER, HAZARD_ISSUER], ids=["barrier", "hazard_only"])
def test_all_of_an_issuers_bonds_report_one_chance_of_default(body):
    bonds = [
        {"bond.maturity_date": "2028-09-15", "bond.coupon_rate": 0},
        {"bond.calls": CALL_WINDOW},
        {"bond.maturity_date": "2056-03-15", "bond.coupon_rate": 0.09, "bond.frequency": 4},
    ]
    chances = [
        each.cumulative_default
        for bond in bonds
        for each in risk_of(changed(body, bond)).default_probabilities
        if str(each.date) == "2028-09-15"
    ]
    assert chances == pytest.approx([chances[0]] * 3, abs=1e-5)
    assert chances[0] > 0.02


@pytest.mark.parametrize("name", WITH_CHANCES)
def test_the_chance_of_the_barrier_matches_the_independent_pricer(name):
    case = RANDOM_RULES[name]
    for state, known in case.points[::4]:
        dates = measure_risk(case.bond, replace(case.model, hazard=Hazard()), state).dates
        found = list(accumulate(each.expected_default for each in dates if each.time > state.time))
        expected = known["hit_chances"]
        assert found == pytest.approx(expected, abs=1e-4 + known["hit_uncertainty"])


def test_the_chance_of_a_call_is_that_of_a_rate_below_its_boundary():
    reversion, volatility, expiry = 0.1, 0.012, 2.0
    rates = HullWhite(mean_reversion=reversion, volatility=volatility, times=[1], zero_rates=[0.04])
    model = Model(rates=rates, recovery=0, default_rule="hazard_only", hazard=Hazard(rates=[0.02]))
    straight = Bond(face=100, times=np.arange(1, 7), coupons=[6] * 6)
    grid = np.linspace(0.02, 0.06, 41)
    held = [price(straight, model, State(short_rate=r, time=expiry)).price - 6 for r in grid]
    boundary = np.interp(-100, np.negative(held), grid)
    mean = 0.04 + (volatility * math.expm1(-reversion * expiry) / reversion) ** 2 / 2
    deviation = volatility * math.sqrt(-math.expm1(-2 * reversion * expiry) / (2 * reversion))

    callable_bond = replace(straight, calls=[Exercise(time=expiry, price=100)])
    called = measure_risk(callable_bond, model, State()).dates[1].called
    assert called == pytest.approx(math.exp(-0.04) * ndtr((boundary - mean) / deviation), abs=2e-3)


@pytest.mark.parametrize("body", BODIES.values(), ids=BODIES)
def test_spread_dv01_is_the_fall_of_the_riskless_bond_at_its_spread(body):
    risk = risk_of(body)
    spread, lossy = risk.result.quote.option_adjusted_spread, {"model.recovery": 0}
    # With no recovery, a hazard is a spread.
    firmless = changed(HAZARD_ISSUER, lossy) | {"bond": body["bond"]}

    def at_spread(size):
        return changed(firmless, {"model.hazard.0.rate": spread + size})

    assert price_of(at_spread(0)).price == pytest.approx(risk.result.price, abs=2e-3)
    assert risk.spread_dv01 == pytest.approx(-1e-4 * slope(body, at_spread, 3e-4), rel=0.003)
    assert risk.jump_to_default == pytest.approx(risk.result.price - 40)


@pytest.mark.parametrize("body", [BARRIER_ISSUER, desk(0.06, "2031-03-15", 9000)])
def test_equity_delta_hedges_a_move_of_the_firm(body):
    value = body["state"]["firm_value"]
    up, down = (
        price_of(changed(body, {"state.firm_value": value * each, "tolerance_bp": 0.1}))
        for each in (1.005, 0.995)
    )
    moved = (up.price - down.price) / (up.equity_value - down.equity_value)
    assert risk_of(body).equity_delta == pytest.approx(moved, rel=0.002)


@pytest.mark.parametrize("name", ["barrier dates", "hazard_only window"])
def test_theta_is_the_drift_between_payments(name):
    body = changed(BODIES[name], {"state.time": 0.1, "state.short_rate": 0.036})
    drift = slope(body, lambda size: changed(body, {"state.time": 0.1 + size}), 0.02)
    assert risk_of(body).theta == pytest.approx(drift, rel=0.005)


def test_in_a_puts_window_the_holder_leaves_before_the_barrier():
    puts = [{"date": "2026-01-04", "until": "2033-03-15", "price": 95}]
    body = changed(BARRIER_ISSUER, {"bond.puts": puts, "state.firm_value": 6100})
    dates = risk_of(body).default_probabilities
    assert sum(each.expected_default for each in dates) == 0
    assert min(sum(each.put for each in dates), dates[-1].cumulative_default) > 0.95


def test_a_firm_in_default_has_only_its_recovery_at_risk():
    risk = risk_of(changed(BARRIER_ISSUER, {"state.firm_value": 5000}))
    assert (risk.dv01, risk.spread_dv01, risk.jump_to_default, risk.theta) == (0, 0, 0, 0)
    assert risk.sensitivities.recovery == pytest.approx(100)
    assert risk.default_probabilities[0].cumulative_default == 1


def test_hull_whites_volatility_leaves_a_straight_bond_with_no_firm_as_it_is():
    body = changed(HAZARD_ISSUER, {"bond.maturity_date": "2056-03-15"})
    assert risk_of(body).sensitivities.rate_volatility == 0


@pytest.mark.parametrize("body", [BARRIER_ISSUER, HAZARD_ISSUER], ids=["barrier", "hazard_only"])
def test_a_given_short_rate_moves_with_the_curve(body):
    body = changed(body, {"state.short_rate": 0.06})

    def moved(size):
        curve = body["model"]["rates"]["curve"]
        curve = [each | {"zero_rate": each["zero_rate"] + size} for each in curve]
        return changed(body, {"model.rates.curve": curve, "state.short_rate": 0.06 + size})

    assert risk_of(body).dv01 == pytest.approx(-1e-4 * slope(body, moved, 5e-4), rel=0.002)


def test_at_a_later_time_the_rates_volatility_moves_the_state_against_the_curve():
    body = changed(HAZARD_ISSUER, {"state.time": 3.0, "state.short_rate": 0.05})
    expected = slope(
        body, lambda size: changed(body, {"model.rates.volatility": 0.01 + size}), 2e-3
    )
    assert risk_of(body).sensitivities.rate_volatility == pytest.approx(expected, rel=0.01)


def test_a_callable_hybrid_of_sixty_years_has_its_risk():
    calls = [{"date": "2031-03-15", "until": "2086-03-15", "price": 100}]
    changes = {"bond.maturity_date": "2086-03-15", "bond.calls": calls, "tolerance_bp": 5}
    flat = {"model.rates.curve": [{"time": 1, "zero_rate": 0.04}]}
    risk = risk_of(changed(BARRIER_ISSUER, changes | flat))
    assert 0 < risk.effective_duration < 15
    assert 0 < sum(each.called for each in risk.default_probabilities) < 1


@pytest.mark.parametrize("a_year", [1, 12])
def test_a_callable_bonds_pillar_dv01s_are_right_on_dense_pillars(a_year):
    times = np.arange(1, 8 * a_year + 1) / a_year
    curve = [{"time": time, "zero_rate": 0.036 + 0.001 * time} for time in times.tolist()]
    body = changed(BODIES["hazard_only window"], {"model.rates.curve": curve})
    risk = risk_of(body)
    largest = max(abs(each.dv01) for each in risk.pillar_dv01)

    def price_with(index, step):
        moved = {f"model.rates.curve.{index}.zero_rate": curve[index]["zero_rate"] + step}
        return price_of(changed(body, moved) | {"tolerance_bp": 0.01}).price

    assert risk.warnings == ()
    for index in 2 * a_year, 3 * a_year - 1, 4 * a_year, 6 * a_year:
        step = 1e-4 / a_year  # the forward rates beside a pillar move by its time over their length
        expected = (price_with(index, -step) - price_with(index, step)) / 2 * a_year
        assert risk.pillar_dv01[index].dv01 == pytest.approx(expected, abs=0.02 * largest)


@pytest.mark.parametrize("years", [0.004, 0.03, 0.3])
def test_a_books_chance_of_default_is_the_routes_just_before_maturity(years):
    rates = HullWhite(mean_reversion=0.05, volatility=0.01, times=[1], zero_rates=[0.04])
    firm = {"firm_volatility": 0.2, "firm_debt": 100, "default_rule": "barrier"}
    case = Bond(face=1, times=[years], coupons=[0]), Model(rates=rates, recovery=0.4, **firm)
    shared, own = (
        measure_risk(*case, State(firm_value=102), by_date=each).dates[-1].cumulative_default
        for each in (False, True)
    )
    assert shared == pytest.approx(own, abs=1e-3)
