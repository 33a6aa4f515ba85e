"""The barrier and hazard_only rules: closed forms, QuantLib, and what must hold for any bond."""

import math
import random
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

from solver import (
    Bond,
    Exercise,
    Grid,
    Hazard,
    HullWhite,
    InvalidInputError,
    Model,
    State,
    TooExpensiveError,
    UnstableGridError,
    Vasicek,
    price,
)
from tests.support.cases import EXTENSIONS, RANDOM_RULES
from tests.support.closed_forms import barrier_at_a_constant_rate

BARRIER = EXTENSIONS["barrier_10y"]
CONSTANT = Vasicek(mean_reversion=0, long_term_mean=0, volatility=0)
STRAIGHT = [name for name, case in RANDOM_RULES.items() if name.startswith(("3_", "4_"))]


@pytest.mark.parametrize("seed", range(25))
def test_the_constant_rate_barrier_formula(seed):
    draw = random.Random(seed).uniform
    times = draw(0.002, 0.5) + np.arange(round(draw(1, 30))) / 2
    bond = Bond(face=100, times=times, coupons=[draw(0, 5)] * len(times))
    model = Model(
        rates=CONSTANT,
        default_rule="barrier",
        firm_debt=700,
        firm_volatility=draw(0.08, 0.6),
        payout_rate=draw(0, 0.06),
        recovery=draw(0, 0.8),
        hazard=Hazard(rates=[draw(0, 0.1)]),
    )
    for cover in (1.005, 1.05, 1.4, 3):
        state = State(firm_value=700 * cover, short_rate=draw(0.005, 0.09))
        valuation = price(bond, model, state, tolerance_bp=0.1)
        exact = barrier_at_a_constant_rate(bond, model, state.firm_value, state.short_rate)
        assert valuation.tolerance_met
        assert valuation.price == pytest.approx(exact, abs=1e-3)


@pytest.mark.parametrize(("hazard", "recovery"), [(0.01, 0.4), (0.06, 0.25), (0.2, 0)])
def test_quantlibs_risky_bond_engine(hazard, recovery):
    """It puts each default in the middle of its period. That error falls with the square."""
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, days))
    chances = ql.FlatHazardRate(today, ql.QuoteHandle(ql.SimpleQuote(hazard)), days)
    engine = ql.RiskyBondEngine(ql.DefaultProbabilityTermStructureHandle(chances), recovery, curve)
    rates = HullWhite(mean_reversion=0.1, volatility=0.015, times=[1], zero_rates=[0.04])
    model = Model(
        rates=rates, default_rule="hazard_only", recovery=recovery, hazard=Hazard(rates=[hazard])
    )
    for period in (182, 14):
        dates = [today + day for day in range(0, 2549, period)]
        theirs = ql.FixedRateBond(0, 100, ql.Schedule(dates), [0.05], days, ql.Unadjusted)
        theirs.setPricingEngine(engine)
        times = [(date - today) / 365 for date in dates[1:]]
        bond = Bond(face=100, times=times, coupons=[5 * period / 365] * len(times))
        mid_point = (
            100 * recovery * hazard * 7 * 0.04 * (0.04 + 2 * hazard) * (period / 365) ** 2 / 24
        )
        ours = price(bond, model, State(), tolerance_bp=0.01).price
        assert ours == pytest.approx(theirs.NPV(), abs=mid_point + 1e-4)


@pytest.mark.parametrize("name", STRAIGHT)
def test_a_bond_worth_more_than_its_recovery_gains_from_a_sounder_issuer(name):
    bond, model, (state, _) = (case := RANDOM_RULES[name]).bond, case.model, case.points[0]
    # With coupons that pay for the interest on it, a recovery is never the better outcome.
    model = replace(
        model, recovery=min(model.recovery, 0.4) * (sum(bond.coupons) > 3 * bond.maturity)
    )
    slack = 2e-4 * bond.face
    state = replace(state, firm_value=model.firm_debt and 1.5 * model.firm_debt)
    hazards = [replace(model, hazard=Hazard(rates=[rate])) for rate in (0.3, 0.05, 0.01, 0)]
    by_hazard = [price(bond, each, state).price for each in hazards]
    assert by_hazard == sorted(by_hazard)
    if model.has_firm:
        states = [replace(state, firm_value=model.firm_debt * each) for each in (1, 1.02, 1.3, 4)]
        by_value = [price(bond, model, each).price for each in states]
        assert all(low < high + slack for low, high in pairwise(by_value))
        assert by_value[0] < by_value[-1]


def test_a_firm_far_from_its_barrier_has_only_the_hazard():
    firmless = Model(
        rates=BARRIER.model.rates,
        default_rule="hazard_only",
        recovery=0.4,
        hazard=BARRIER.model.hazard,
    )
    far = price(BARRIER.bond, BARRIER.model, State(firm_value=5e4, short_rate=0.04))
    alone = price(BARRIER.bond, firmless, State(short_rate=0.04))
    assert far.price == pytest.approx(alone.price, abs=1e-3)
    assert (alone.firm_delta, alone.equity_value, far.equity_value) == (None, None, 49_900)


@pytest.mark.parametrize("value", [100, 60])
def test_at_or_below_the_barrier_the_price_is_the_recovery(value):
    valuation = price(BARRIER.bond, BARRIER.model, State(firm_value=value, short_rate=0.04))
    assert (valuation.price, valuation.recovery_rate, valuation.equity_value) == (40, 0.4, 0)
    assert "in default" in valuation.warnings[0]


def test_a_recovery_worth_more_than_the_bond_is_priced_and_questioned():
    zero, state = Bond(face=100, times=[30], coupons=[0]), State(firm_value=110, short_rate=0.04)
    valuation = price(zero, BARRIER.model, state)
    assert valuation.price > valuation.riskless_price + 3
    assert "above riskless_price" in valuation.warnings[0]


@pytest.mark.parametrize(
    ("changes", "field", "cure"),
    [
        ({"firm_debt": None}, "model.firm.debt", "barrier"),
        ({"recovery_basis": "firm_value"}, "model.recovery_basis", "face"),
        (
            {"default_rule": "debt_value", "recovery_basis": "face"},
            "model.recovery_basis",
            "equity",
        ),
        ({"default_rule": "hazard_only"}, "model.firm", "barrier"),
    ],
)
def test_a_model_with_no_meaning_names_one_that_has(changes, field, cure):
    with pytest.raises(InvalidInputError, match=cure) as raised:
        replace(BARRIER.model, **changes)
    assert raised.value.field == field


def test_a_callers_grid_converges_on_the_reference():
    case = EXTENSIONS["barrier_10y"]
    state, known = case.points[1]
    errors = []
    for finer in (1, 2, 4):
        grid = Grid(dx=0.1 / finer, dr=0.008 / finer, dt=0.04 / finer**2, scheme="central")
        errors.append(
            case.in_bp(price(case.bond, case.model, state, grid=grid).price - known["price"])
        )
    assert errors[2] < errors[1] / 3 < errors[0] / 9
    assert errors[2] < 1


def test_an_unstable_grid_is_refused_and_its_cure_works():
    state, known = BARRIER.points[1]
    with pytest.raises(UnstableGridError) as raised:
        price(BARRIER.bond, BARRIER.model, state, grid=Grid(dx=0.02, dr=0.005, dt=0.05))
    cured = price(BARRIER.bond, BARRIER.model, state, grid=raised.value.suggested_grid)
    assert BARRIER.in_bp(cured.price - known["price"]) < 5


@pytest.mark.parametrize("seed", range(40))
def test_inputs_at_the_ends_of_their_ranges_give_a_price_or_a_refusal(seed):
    pick = random.Random(seed).choice
    times = np.cumsum([pick([1e-7, 1e-3, 0.5, 0.5, 20]) for _ in range(pick([1, 2, 5]))])
    options = [
        Exercise(time=times[0] * pick([0, 0.5, 1]), price=100, until=pick([None, times[-1]]))
    ]
    bond = Bond(
        face=100,
        times=times,
        coupons=[pick([0, 1e-6, 3, 500]) for _ in times],
        **pick([{}, {}, {"calls": options}, {"puts": options}]),
    )
    rates = Vasicek(
        mean_reversion=pick([0, 0.1, 10]),
        long_term_mean=pick([-1, 0.04, 0.04, 1]),
        volatility=pick([0, 0.01, 0.01, 0.2]),
    )
    firm = {
        "firm_volatility": pick([0.005, 0.25, 3]),
        "firm_debt": 100,
        "payout_rate": pick([0, 1]),
        "correlation": pick([-1, 0, 1]),
    }
    rule, firm = pick([("barrier", firm), ("hazard_only", {})])
    hazard = Hazard(rates=[pick([0, 0.02, 100])])
    model = Model(rates=rates, recovery=pick([0, 0.4, 1]), hazard=hazard, default_rule=rule, **firm)
    value = pick([1e-9, 100.0001, 300, 1e13]) if firm else None
    with suppress(InvalidInputError, TooExpensiveError):
        state = State(firm_value=value, short_rate=pick([-1, 0.04, 0.04, 1]))
        valuation = price(bond, model, state, tolerance_bp=10)
        assert math.isfinite(valuation.price + valuation.error_estimate_bp)
        assert valuation.tolerance_met or valuation.warnings
