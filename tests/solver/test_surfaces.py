"""Whole surfaces: right between nodes and slices, small, and shared by nearby states."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from solver import Bond, Hazard, OutsideSurfaceError, Range, State, price, solve
from solver.engines.choice import build
from solver.model.spec import SolveSpec
from solver.pricing.targets import DomainTarget, PointTarget
from solver.surfaces.surface import Surface
from tests.support.cases import RANDOM, REFERENCE
from tests.support.oracle import price_states

BENCHMARK = REFERENCE["benchmark_10y"]
DAY = 1 / 365


def hardest_and_any(surface, values, short_rate, time, random):
    """Along a line of firm values: the states with the worst estimate, and one at random."""
    estimates = surface.evaluate(values, short_rate, time)["error_estimate_bp"]
    worst_met = np.argmax(np.where(estimates <= 1, estimates, 0))
    chosen = values[[np.argmax(estimates), worst_met, random.integers(len(values))]]
    return [{"firm_value": value, "short_rate": short_rate, "time": time} for value in chosen]


def errors_and_promises(case, surface, states):
    """For each state, the true error less the oracle's own, and what the surface allows it."""
    truths = price_states(case.body["bond"], case.body["model"], states)
    for state, truth in zip(states, truths, strict=True):
        valuation = surface.value_at(State(**state))
        error = case.in_bp(valuation.price - truth["price"]) - truth["uncertainty_bp"]
        yield error, 1 if valuation.tolerance_met else 3 * valuation.error_estimate_bp


@pytest.mark.parametrize(
    ("name", "clear_of_bands"),
    [
        ("paper", 2),
        ("equity_rule_10y", 20),
        ("hazard_steps_between_coupons", 60),
        ("benchmark_10y", 150),
    ],
)
def test_the_tolerance_holds_anywhere_and_days_before_a_payment(name, clear_of_bands):
    case, random = REFERENCE[name], np.random.default_rng(4)
    surface, dates = solve(case.bond, case.model), case.bond.times
    values = np.geomspace(0.2 * case.bond.face, 20 * case.bond.face, 2000)
    states = []
    for time in (
        random.uniform(0, dates[-1]),
        dates[0] - 5 * DAY,
        dates[-2] - 3 * DAY,
        dates[-1] - 5 * DAY,
    ):
        rate = random.uniform(0, 0.08)
        states += hardest_and_any(surface, values, rate, time, random)
        read = surface.evaluate(values[values >= clear_of_bands], rate, time)
        assert read["error_estimate_bp"].max() <= 1
    assert all(error <= promised for error, promised in errors_and_promises(case, surface, states))


def test_the_tolerance_holds_an_hour_before_a_payment():
    case, random = REFERENCE["equity_rule_coupon_in_two_days"], np.random.default_rng(5)
    surface, time = solve(case.bond, case.model), case.bond.times[2] - DAY / 24
    states = hardest_and_any(surface, np.linspace(60, 110, 2000), 0.04, time, random)
    checked = list(errors_and_promises(case, surface, states))
    assert all(error <= min(promised, 1) for error, promised in checked)
    assert price(case.bond, case.model, State(**states[0])).tolerance_met


@pytest.mark.parametrize("name", list(RANDOM)[:12])
def test_a_random_surface_keeps_its_promise(name):
    case = RANDOM[name]
    rates = [state.short_rate for state, _ in case.points]
    values = [state.firm_value for state, _ in case.points]
    ranges = {
        "firm_value": Range(min(values), max(values)),
        "short_rate": Range(min(rates), max(rates) + 1e-4),
    }
    surface = solve(case.bond, case.model, **ranges, tolerance_bp=3)
    for state, known in case.points:
        valuation = surface.value_at(state)
        promised = 3 if valuation.tolerance_met else 3 * valuation.error_estimate_bp
        assert case.in_bp(valuation.price - known["price"]) <= promised + known["uncertainty_bp"]


def test_a_surface_that_misses_says_where_to_look():
    surface = solve(BENCHMARK.bond, BENCHMARK.model)
    assert surface.tolerance_met is False
    assert 0.5 < surface.share_within_tolerance < 1
    assert "error_estimate_bp" in surface.warnings[0]
    assert solve(BENCHMARK.bond, replace(BENCHMARK.model, default_rule="equity")).tolerance_met


@pytest.mark.parametrize("point", [(1, 0.04, 0), (100, 0.5, 0), (100, 0.04, 11), (np.nan, 0.04, 0)])
def test_nothing_is_extrapolated(point):
    surface = solve(BENCHMARK.bond, BENCHMARK.model, tolerance_bp=10)
    with pytest.raises(OutsideSurfaceError) as raised:
        surface.evaluate(*np.transpose([(100, 0.04, 0), point]))
    assert (raised.value.index, raised.value.domain) == (1, surface.domain)


def key(bond=BENCHMARK.bond, model=BENCHMARK.model, tolerance_bp=1, **state):
    state = State(**{"firm_value": 1.3 * bond.face, "short_rate": 0.04} | state)
    return PointTarget(bond, model, state, tolerance_bp).first_spec.key


def test_the_key_is_the_resolved_problem():
    bond, model = BENCHMARK.bond, BENCHMARK.model
    assert key(replace(bond, face=0.3, coupons=(0.0075,) * 20)) == key()
    assert key(model=replace(model, hazard=Hazard(rates=(0.01, 0.01, 9), until=(3, 10)))) == key()
    assert key(firm_value=104, short_rate=0.05, time=0.6) == key()
    assert key(tolerance_bp=0.5) != key() != key(model=replace(model, recovery=0.41))


@pytest.mark.parametrize("name", ["paper", "hull_white_equity_rule"])
def test_specs_and_solutions_survive_storage(name):
    case = REFERENCE[name]
    target = DomainTarget(case.bond, case.model, tolerance_bp=10)
    assert SolveSpec.from_json(target.first_spec.to_json()) == target.first_spec
    solution, state = build(target.first_spec), case.points[0][0]
    restored = pickle.loads(pickle.dumps(solution))
    assert Surface(restored, target.units).value_at(state) == Surface(
        solution, target.units
    ).value_at(state)


def test_a_table_holds_only_times_that_the_tolerance_covers():
    bond = Bond(face=100, times=tuple(n / 12 for n in range(1, 13)), coupons=(5 / 12,) * 12)
    surface = solve(bond, replace(BENCHMARK.model, default_rule="equity"))
    axes = surface.axes()
    table = surface.evaluate(axes.firm_value, axes.short_rate[:, None], axes.time[:, None, None])
    assert surface.tolerance_met
    assert table["error_estimate_bp"][~np.isin(axes.time, bond.times)].max() <= 1
    on_date = axes.time.tolist().index(bond.times[0])
    assert table["price"][on_date, 0, -1] - table["price"][on_date + 1, 0, -1] == pytest.approx(
        5 / 12, abs=1e-3
    )


def test_coupons_far_above_the_face_still_meet_the_tolerance_everywhere():
    bond = Bond(face=100, times=(1, 2), coupons=(1500, 1500))
    surface = solve(bond, BENCHMARK.model, firm_value=Range(1e4, 1e5))
    estimates = surface.evaluate(np.geomspace(1e4, 1e5, 50), 0.04, 0)["error_estimate_bp"]
    assert estimates.max() <= surface.error_estimate_bp <= 1
