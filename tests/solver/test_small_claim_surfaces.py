"""Whole surfaces under barrier and hazard_only."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from solver import OutsideSurfaceError, Range, State, Surface, Vasicek, solve
from solver.engines.choice import build
from solver.model.spec import SolveSpec
from solver.pricing.targets import DomainTarget
from tests.support.cases import EXTENSIONS, RANDOM_RULES
from tests.support.closed_forms import barrier_at_a_constant_rate

BARRIER = EXTENSIONS["barrier_10y"]
SHORT = [
    name
    for name, case in RANDOM_RULES.items()
    if case.model.small_claim and case.bond.maturity < (4.5 if case.bond.has_options else 12)
]


@pytest.mark.parametrize("name", SHORT)
def test_a_random_surface_keeps_its_promise(name):
    case = RANDOM_RULES[name]
    rates = [state.short_rate for state, _ in case.points]
    surface = solve(case.bond, case.model, short_rate=Range(min(rates) - 1e-3, max(rates) + 1e-3))
    assert surface.tolerance_met or (case.bond.has_options and surface.warnings)
    for state, known in case.points:
        if not case.model.has_firm or state.firm_value < surface.domain.firm_value.max:
            found = surface.value_at(state)
            promised = 1 if found.tolerance_met else 3 * found.error_estimate_bp
            assert case.in_bp(found.price - known["price"]) <= promised + known["uncertainty_bp"]


@pytest.mark.parametrize("date", [0.5, 10])
@pytest.mark.parametrize("days", [1e-3, 0.3, 2, 10, 40])
def test_the_step_beside_the_barrier_is_right_up_to_the_payment(date, days):
    rates = Vasicek(mean_reversion=0, long_term_mean=0, volatility=0)
    model, time = replace(BARRIER.model, rates=rates), date - days / 365
    surface = solve(BARRIER.bond, model, short_rate=Range(0.01, 0.07))
    left = [each - time for each in BARRIER.bond.times if each > time]
    rest = replace(BARRIER.bond, times=left, coupons=[2.5] * len(left))
    values = 100 + np.geomspace(0.001, 30, 25)
    found = surface.evaluate(values, 0.06, time)

    def exact(scale=1.0, rate=0.06):
        return np.array([barrier_at_a_constant_rate(rest, model, scale * v, rate) for v in values])

    np.testing.assert_allclose(found["price"], exact(), atol=0.01)
    delta = (exact(1 + 1e-7) - exact(1 - 1e-7)) / (2e-7 * values)
    np.testing.assert_allclose(found["firm_delta"], delta, rtol=0.005, atol=0.002)
    up, down = exact(rate=0.0601), exact(rate=0.0599)
    np.testing.assert_allclose(found["duration"], (down - up) / 2e-4 / exact(), atol=0.005)
    np.testing.assert_allclose(
        found["convexity"], (up + down - 2 * exact()) / 1e-8 / exact(), atol=0.3
    )


def test_a_window_with_falling_strikes_is_met_everywhere():
    """Before each fall the boundary sweeps across the rates, which is a kink in time."""
    case = EXTENSIONS["american_call_open_today"]
    surface = solve(case.bond, case.model)
    assert surface.tolerance_met
    assert case.in_bp(surface.value_at(State()).price - case.points[0][1]["price"]) < 0.1


def test_stray_points_are_null_if_asked():
    surface = solve(BARRIER.bond, BARRIER.model)
    points = [130, 1e9, 200, 130], [0.04, 0.04, 0.04, np.nan], [0, 0, 11, 0]
    found = surface.evaluate(*points, ("price", "recovery_rate"), outside="null")
    assert found["price"][0] == pytest.approx(BARRIER.points[1][1]["price"], abs=0.01)
    assert found["recovery_rate"][0] == 0.4
    assert all(np.isnan(column[1:]).all() for column in found.values())
    with pytest.raises(OutsideSurfaceError, match="point 1"):
        surface.evaluate(*points)


@pytest.mark.parametrize("name", ["barrier_step_up_and_sinking", "call_and_put"])
def test_specs_and_solutions_survive_storage(name):
    case = EXTENSIONS[name]
    target, state = DomainTarget(case.bond, case.model), case.points[0][0]
    assert SolveSpec.from_json(target.first_spec.to_json()) == target.first_spec
    solution = build(target.first_spec)
    again = pickle.loads(pickle.dumps(solution))
    assert Surface(again, target.units).value_at(state) == Surface(solution, target.units).value_at(
        state
    )
