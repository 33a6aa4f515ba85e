"""Each cell of `revalue` against `price` under that scenario's own model."""

import random

import numpy as np
import pytest

from solver import Bond, Exercise, Hazard, HullWhite, Model, State, Vasicek, price
from solver.backend import OverCurve, OverShockedCurve, Shocks, recoveries, revalue
from solver.basics import StopFlag
from solver.scenarios.shocks import allowed_errors

PILLARS, ZERO_RATES = (1, 2, 5, 10, 30), (0.036, 0.0361, 0.038, 0.042, 0.047)
RULES = "hazard_only", "barrier", "barrier", "equity"


def random_case(seed, count, longest=12):
    """Return a bond, a model, a state, and shocks of one to five times the usual size."""
    draw, normal = random.Random(seed), np.random.default_rng(seed).standard_normal
    rule, times = RULES[seed % 4], np.arange(draw.uniform(1.2, longest), 0.02, -0.5)[::-1]
    first = draw.choice(times[:-1])
    options = draw.choice(
        [
            {},
            {"redemptions": [0, 30]},
            {"calls": [Exercise(time=times[-1] - 0.25, until=times[-1], price=100)]},
            {"calls": [Exercise(time=draw.choice([0, first]), until=times[-1], price=102)]},
            {"calls": [Exercise(time=time, price=101) for time in times[:-1] if time >= first]},
            {"puts": [Exercise(time=first, price=99)]},
        ][: 2 if rule == "equity" else None]
    )
    bond = Bond(face=100, times=times, coupons=[draw.uniform(1.5, 3.5)] * len(times), **options)
    dynamics = {"mean_reversion": draw.uniform(0.02, 0.2), "volatility": draw.uniform(0.005, 0.012)}
    rates, short_rate = HullWhite(times=PILLARS, zero_rates=ZERO_RATES, **dynamics), None
    if draw.random() < 0.25:
        rates, short_rate = Vasicek(long_term_mean=0.045, **dynamics), 0.03
    firm = {"firm_volatility": draw.uniform(0.15, 0.35), "firm_debt": 1000, "correlation": -0.2}
    hazard = Hazard(rates=[draw.uniform(0, 0.01), draw.uniform(0, 0.04)], until=[3])
    firm = {} if rule == "hazard_only" else firm
    model = Model(rates=rates, recovery=0.4, hazard=hazard, default_rule=rule, **firm)
    state = State(firm_value=draw.uniform(1400, 4000) if firm else None, short_rate=short_rate)

    size, rarely = draw.choice([1, 1, 2, 5]), draw.random() < 0.3
    curve = 0.002 * normal(count) + 0.0012 * normal((1 if short_rate else len(PILLARS), count))
    shares = np.maximum(1 + 0.08 * size * normal(count), 0)
    shocks = Shocks(
        count,
        zero_rates=size * curve,
        hazard=0.003 * size * normal(count),
        recovery=0.03 * size * normal(count) if rarely else None,
        firm_volatility=0.01 * size * normal(count) if rarely else None,
        rate_volatility=0.0005 * size * normal(count) if rarely else None,
        firm_values=1000 + (state.firm_value - 1000) * shares if firm else None,
    )
    return bond, model, state, shocks


def misses(bond, model, state, shocks, found, cells):
    """Return each cell's true error over the error allowed."""
    today = price(bond, model, state).price
    exact = [price(bond, *shocks.applied(model, state, k), tolerance_bp=0.2).price for k in cells]
    return np.abs(found.prices[cells] - exact) / allowed_errors(np.subtract(exact, today), 100, 1)


@pytest.mark.parametrize("seed", range(16))
def test_each_cell_is_within_its_tolerance(seed):
    case = random_case(seed, 120, longest=6)
    found = revalue(*case, 1.0, StopFlag())
    changes = found.prices - price(*case[:3]).price
    assert (found.errors <= allowed_errors(changes, 100, 1)).all()
    smallest_and_largest = np.abs(changes).argsort()[[0, 1, 2, 3, 60, -2, -1]]
    assert misses(*case, found, smallest_and_largest).max() < 1


@pytest.mark.parametrize("seed", range(8))
def test_a_scenario_with_no_shock_gives_todays_price_exactly(seed):
    bond, model, state, shocks = random_case(seed, 30, longest=4)
    for array in vars(shocks).values():
        if isinstance(array, np.ndarray):
            array[..., 7] = state.firm_value if array is shocks.firm_values else 0
    today = revalue(bond, model, state, Shocks(1), 1.0, StopFlag()).prices[0]
    assert revalue(bond, model, state, shocks, 1.0, StopFlag()).prices[7] == today
    assert today == pytest.approx(price(bond, model, state).price, abs=1e-6)


@pytest.mark.parametrize("seed", range(0, 32, 4))
def test_widening_moves_the_option_adjusted_spread_by_as_much(seed):
    bond, model, state, shocks = random_case(seed, 20)
    prices = revalue(bond, model, state, shocks, 1.0, StopFlag()).prices
    curve = OverShockedCurve(bond, model.rates, state, shocks, 1.0, StopFlag())
    widened = curve.widened(prices, np.full(20, 0.01)).prices
    for k in range(0, 20, 5):
        shocked, at = shocks.applied(model, state, k)
        one = OverCurve(bond, shocked.rates, at)
        if (spread := one.spread(prices[k])) is not None:
            assert widened[k] == pytest.approx(one.price(spread + 0.01), abs=0.005)
        assert widened[k] < prices[k]


@pytest.mark.parametrize("seed", range(4))
def test_a_default_pays_what_the_price_calls_the_recovery(seed):
    bond, model, state, shocks = random_case(seed, 3)
    rates = [price(bond, *shocks.applied(model, state, k)).recovery_rate for k in range(3)]
    assert recoveries(bond, model, state, shocks) == pytest.approx(100 * np.array(rates))


def long_bond_of_a_firm(pillars, rule="barrier", **options):
    rates = HullWhite(
        mean_reversion=0.05, volatility=0.01, times=pillars, zero_rates=[0.04] * len(pillars)
    )
    firm = {"firm_volatility": 0.2, "firm_debt": 100, "default_rule": rule}
    model = Model(rates=rates, recovery=0.4, hazard=Hazard(rates=[0.02]), **firm)
    bond = Bond(face=100, times=np.arange(1, 21), coupons=[5] * 20, **options)
    return bond, model, State(firm_value=250)


@pytest.mark.parametrize("options", [{}, {"puts": [Exercise(time=2, price=100)]}])
@pytest.mark.parametrize("parallel", [0, 60])
def test_a_shock_of_one_short_pillar_is_seen_among_parallel_ones(options, parallel):
    case = long_bond_of_a_firm((0.5, 1, 2, 3, 5, 10, 30), **options)
    alone = 0.02 * np.hstack([side * np.eye(7, 3) for side in (1, -1)])
    together = np.tile(np.random.default_rng(0).normal(0, 0.001, parallel), (7, 1))
    shocks = Shocks(6 + parallel, zero_rates=np.hstack((alone, together)))
    assert misses(*case, shocks, revalue(*case, shocks, 1.0, StopFlag()), np.arange(6)).max() < 1


def test_a_curve_that_moves_in_more_directions_than_the_polynomial_has():
    case = long_bond_of_a_firm(tuple(range(1, 21)), puts=[Exercise(time=7, price=100)])
    shocks = Shocks(80, zero_rates=np.random.default_rng(1).normal(0, 0.002, (20, 80)))
    assert misses(*case, shocks, revalue(*case, shocks, 1.0, StopFlag()), np.arange(8)).max() < 1


def test_no_shock_gives_todays_price_among_many_shocks_of_the_rates_volatility():
    bond, model, _ = long_bond_of_a_firm(PILLARS, calls=[Exercise(time=2, price=100)])
    many = Shocks(21, rate_volatility=np.append(0, np.linspace(-0.004, 0.005, 20)))
    among, alone = (
        OverShockedCurve(bond, model.rates, State(), each, 1.0, StopFlag()).prices(np.zeros(1))
        for each in (many, Shocks(1))
    )
    assert among.prices[0] == alone.prices[0]


def test_a_price_at_an_open_strike_has_no_one_spread_and_its_error_says_so():
    bond, model, _ = long_bond_of_a_firm(PILLARS, calls=[Exercise(time=0, until=20, price=80)])
    over = OverShockedCurve(bond, model.rates, State(), Shocks(2), 1.0, StopFlag())
    at_strike = over.prices(np.zeros(1)).prices
    prices, errors = over.widened(at_strike, np.array([0.005, -0.005]))
    assert (np.abs(prices - over.prices(np.array([0.005, -0.005])).prices) <= errors + 1e-9).all()
    assert errors[1] < 0.01 < errors[0]
