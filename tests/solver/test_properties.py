"""What must hold for any bond."""

import math
import random
import signal
import subprocess
import sys
import threading
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import solver
from solver import (
    Bond,
    Hazard,
    HullWhite,
    InvalidInputError,
    Model,
    State,
    Vasicek,
    VolatilityStep,
    last_period_price,
    price,
)
from solver.engines.choice import build
from solver.engines.quadrature.point import U, read_points
from solver.inputs.errors import StoppedError
from solver.inputs.stopping import StopFlag
from solver.pricing.refinement import refine
from solver.pricing.targets import PointTarget
from solver.pricing.warm_up import warm_up
from tests.support.cases import REFERENCE

seeded = settings(derandomize=True, deadline=None, max_examples=40, database=None)
BENCHMARK = REFERENCE["benchmark_10y"]


def hundredths(low, high):
    return st.integers(round(100 * low), round(100 * high)).map(lambda count: count / 100)


@st.composite
def bonds(draw):
    gaps = draw(st.lists(hundredths(0.1, 2), min_size=1, max_size=6))
    times = tuple(sum(gaps[: count + 1]) for count in range(len(gaps)))
    return Bond(face=100, times=times, coupons=tuple(draw(hundredths(0, 8)) for _ in times))


steps = st.lists(hundredths(0.05, 4), max_size=2, unique=True).map(
    lambda times: [VolatilityStep(time=time, volatility=0.1 + time / 8) for time in sorted(times)]
)
models = st.builds(
    Model,
    rates=st.builds(
        Vasicek,
        mean_reversion=hundredths(0, 1),
        long_term_mean=hundredths(-0.01, 0.08),
        volatility=hundredths(0, 0.02),
    ),
    firm_volatility=hundredths(0.1, 0.8),
    firm_volatility_steps=steps,
    recovery=hundredths(0, 1),
    payout_rate=hundredths(0, 0.08),
    correlation=hundredths(-1, 1),
    hazard=st.builds(Hazard, rates=st.tuples(hundredths(0, 0.3))),
    default_rule=st.sampled_from(["debt_value", "equity"]),
)
states = st.builds(
    State,
    firm_value=hundredths(-4, 4).map(lambda x: 100 * math.exp(x)),
    short_rate=hundredths(-0.02, 0.1),
    time=hundredths(0, 0.1),
)


@seeded
@given(bonds(), models, states, st.sampled_from([1e-3, 7, 1e9]))
def test_money_scales(bond, model, state, factor):
    coupons = tuple(factor * coupon for coupon in bond.coupons)
    scaled_bond = replace(bond, face=factor * bond.face, coupons=coupons)
    scaled_state = replace(state, firm_value=factor * state.firm_value)
    scaled = price(scaled_bond, model, scaled_state, tolerance_bp=10).price
    expected = factor * price(bond, model, state, tolerance_bp=10).price
    assert scaled == pytest.approx(expected, rel=1e-9, abs=1e-12 * factor)


@seeded
@given(bonds(), models, states)
def test_the_price_lies_between_nothing_and_both_the_firm_and_the_riskless_price(
    bond, model, state
):
    """Before the reply clamps it."""
    valuation, solution = refine(PointTarget(bond, model, state, 1))
    point = np.array([[state.firm_value], [state.short_rate], [state.time]])
    share = read_points(solution.terms, solution.slices, point, bond.face, False, 0.0)[0, U]
    unclamped, error = share * valuation.riskless_price, valuation.error_estimate_bp / 100
    if state.time not in bond.times:
        assert -error <= unclamped <= min(state.firm_value, valuation.riskless_price) + error
    assert (valuation.duration is None) == any(
        "undefined" in text for text in valuation.warnings
    ) or state.time == bond.maturity


@seeded
@given(bonds(), models.filter(lambda model: model.recovery > 0), states)
def test_a_huge_firm_is_riskless(bond, model, state):
    valuation = price(bond, model, replace(state, firm_value=1e13))
    assert valuation.price == pytest.approx(valuation.riskless_price, rel=1e-6)


@pytest.mark.parametrize(("years", "frequency"), [(100, 2), (30, 12)])
@pytest.mark.parametrize("rule", ["debt_value", "equity"])
def test_very_long_schedules_price(years, frequency, rule):
    times = tuple((count + 1) / frequency for count in range(years * frequency))
    bond = Bond(face=100, times=times, coupons=(5 / frequency,) * len(times))
    model = replace(BENCHMARK.model, default_rule=rule)
    valuation = price(bond, model, State(firm_value=1000, short_rate=0.04))
    assert 0.9 < valuation.price / valuation.riskless_price < 1
    assert valuation.tolerance_met or rule == "debt_value"


def test_on_a_coupon_date_the_price_includes_the_coupon():
    def at(time):
        state = State(firm_value=200, short_rate=0.04, time=time)
        return price(BENCHMARK.bond, BENCHMARK.model, state, tolerance_bp=0.1).price

    assert at(1.5) == pytest.approx(at(1.5 - 1e-7), abs=2e-3)
    assert at(1.5) == pytest.approx(at(1.5 + 1e-7) + 2.5, abs=2e-3)
    assert at(1.5) == at(1.5 + 1e-15)


@pytest.mark.parametrize(("value", "paid"), [(102.5, 102.5), (102.49, 0.4 * 102.49)])
def test_at_maturity_the_price_is_the_payoff(value, paid):
    state = State(firm_value=value, short_rate=0.04, time=10)
    valuation = price(BENCHMARK.bond, BENCHMARK.model, state)
    assert valuation.price == pytest.approx(paid, rel=1e-12)
    assert valuation.credit_spread is None
    assert "maturity" in valuation.warnings[0]


def test_a_worthless_bond_has_no_spread():
    case = REFERENCE["no_recovery"]
    valuation = price(case.bond, case.model, State(firm_value=0.01, short_rate=0.04))
    assert valuation.price == pytest.approx(0, abs=1e-9)
    assert (valuation.credit_spread, valuation.duration) == (None, None)
    assert valuation.warnings


@pytest.mark.parametrize(
    ("state", "field"),
    [
        (State(firm_value=100), "state.short_rate"),
        (State(firm_value=100, short_rate=0.04, time=10.1), "state.time"),
        (State(firm_value=1e15, short_rate=0.04), "state.firm_value"),
    ],
)
def test_a_state_that_cannot_be_priced_is_named(state, field):
    with pytest.raises(InvalidInputError) as raised:
        price(BENCHMARK.bond, BENCHMARK.model, state)
    assert raised.value.field == field


def test_a_stopped_solve_raises():
    stop = StopFlag()
    stop.set()
    with pytest.raises(StoppedError):
        build(PointTarget(BENCHMARK.bond, BENCHMARK.model, BENCHMARK.points[0][0]).first_spec, stop)


@pytest.mark.parametrize("kind", [list, np.array])
def test_lists_and_arrays_serve_for_tuples(kind):
    def at(kind):
        bond = Bond(face=100, times=kind([1.0, 2.0]), coupons=kind([5, 5]))
        curve = {"times": kind([1, 3]), "zero_rates": kind([0.03, 0.04])}
        rates = HullWhite(mean_reversion=0.1, volatility=0.01, **curve)
        model = replace(BENCHMARK.model, rates=rates, hazard=Hazard(rates=kind([0.02])))
        return price(bond, model, State(firm_value=150))

    assert at(kind) == at(tuple)


@pytest.mark.parametrize("seed", range(30))
def test_inputs_at_the_ends_of_their_ranges_give_a_price_or_a_refusal(seed):
    pick = random.Random(seed).choice
    gaps = [pick([1e-7, 1e-3, 0.5, 0.5, 20]) for _ in range(pick([1, 2, 5]))]
    bond = Bond(face=100, times=np.cumsum(gaps), coupons=[pick([0, 1e-6, 3, 500]) for _ in gaps])
    rates = Vasicek(
        mean_reversion=pick([0, 0.1, 10]),
        long_term_mean=pick([-1, 0.04, 0.04, 1]),
        volatility=pick([0, 0.01, 0.01, 0.2]),
    )
    model = Model(
        rates=rates,
        firm_volatility=pick([0.005, 0.25, 3]),
        recovery=pick([0, 0.4, 1]),
        payout_rate=pick([0, 1]),
        correlation=pick([-1, 0, 1]),
        hazard=Hazard(rates=[pick([0, 0.02, 100])]),
        default_rule=pick(["debt_value", "equity"]),
    )
    state = State(firm_value=pick([1e-9, 90, 300, 1e13]), short_rate=pick([-1, 0.04, 0.04, 1]))
    with suppress(InvalidInputError, solver.TooExpensiveError):
        valuation = price(bond, model, state)
        assert math.isfinite(valuation.error_estimate_bp)
        assert valuation.price <= state.firm_value + valuation.error_estimate_bp / 100
        assert valuation.tolerance_met or valuation.warnings


def test_the_public_names_stay():
    promised = """Bond Domain Grid Hazard HullWhite InvalidInputError Model OutsideSurfaceError
        Range SolverError State Surface TooExpensiveError UnstableGridError Valuation
        Vasicek last_period_price price solve"""
    assert set(promised.split()) <= set(solver.__all__) <= set(dir(solver))


@pytest.mark.parametrize(
    ("rates", "short_rate"),
    [
        (Vasicek(mean_reversion=0, long_term_mean=0, volatility=0.2), 0.04),
        (HullWhite(mean_reversion=0, volatility=0, times=(0.5, 1), zero_rates=(0.04, 1)), -1),
    ],
)
def test_discount_factors_past_floating_point_are_refused(rates, short_rate):
    bond = Bond(face=100, times=(0.4, 120), coupons=(3, 3))
    model = replace(BENCHMARK.model, rates=rates, default_rule="equity")
    with pytest.raises(InvalidInputError) as raised:
        price(bond, model, State(firm_value=130, short_rate=short_rate))
    assert raised.value.field == "model.rates"


def test_a_coupon_that_is_nothing_beside_the_rest_changes_nothing():
    bond = Bond(face=100, times=(0.5, 1), coupons=(1e-11, 1e7))
    state = State(firm_value=130, short_rate=0.04)
    without = last_period_price(replace(bond, coupons=(0, 1e7)), BENCHMARK.model, state)
    assert price(bond, BENCHMARK.model, state).price == pytest.approx(without, abs=0.01)


@pytest.mark.parametrize("short_rate", [None, 0.05])
def test_rounding_does_not_move_a_date_across_a_pillar(short_rate):
    rates = HullWhite(mean_reversion=0.1, volatility=0.01, times=(3, 10), zero_rates=(0.03, 0.045))
    model = Model(rates=rates, firm_volatility=0.25, recovery=0.4, default_rule="equity")

    def at(coupon_date, time):
        bond = Bond(face=100, times=(coupon_date, 4, 5), coupons=(5, 5, 5))
        return price(bond, model, State(firm_value=300, short_rate=short_rate, time=time)).price

    almost = 3 - 1e-15
    assert [at(3, almost), at(almost, 3), at(almost, almost)] == pytest.approx([at(3, 3)] * 3)


def test_ctrl_c_during_a_solve_is_an_ordinary_interruption():
    case = REFERENCE["ill_conditioned_30y"]
    warm_up()
    threading.Timer(0.2, signal.raise_signal, [signal.SIGINT]).start()
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):  # noqa: PT012
            while True:
                price(case.bond, case.model, case.points[0][0])
    finally:
        signal.signal(signal.SIGINT, previous)


def test_warming_up_leaves_nothing_for_a_request_to_compile():
    script = """
import gc, numba, solver.backend
solver.backend.warm_up(), solver.backend.warm_up_central()
found = [each for each in gc.get_objects() if isinstance(each, numba.core.registry.CPUDispatcher)]
called = [each for each in found if each.targetoptions.get("nogil")]
print(bool(called), *[each.__name__ for each in called if not each.signatures])
"""
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert run.stdout.split() == ["True"]
