"""The paper's schemes on a caller's grid: their order, their conditions and their failure."""

import math
from dataclasses import replace

import numpy as np
import pytest

from solver import (
    Grid,
    OutsideSurfaceError,
    Range,
    State,
    TooExpensiveError,
    UnstableGridError,
    price,
)
from solver.engines import nine_point
from solver.engines.choice import build
from solver.engines.paper.stability import central_growth
from solver.engines.quadrature.jump_condition import (
    EIGHT_POINTS,
    SCRATCH_ROWS,
    SIX_POINTS,
    Row,
    apply_event,
)
from solver.model.default_rules import Rule
from solver.model.events import JUMPS, Event
from solver.pricing.targets import PointTarget
from tests.support.cases import REFERENCE

PAPER = REFERENCE["paper"]
STATE = State(firm_value=20.276, short_rate=0.04)


def error_bp(case, point, grid):
    state, known = case.points[point]
    return case.in_bp(price(case.bond, case.model, state, grid=grid).price - known["price"])


@pytest.mark.parametrize(
    ("name", "point", "dx", "dr", "dt"),
    [
        ("paper_correlation_0.9", 2, 0.1, 0.02, 0.005),
        ("equity_rule_10y", 4, 0.08, 0.01, 1 / 32),
        ("hull_white_inverted_curve", 2, 0.08, 0.01, 1 / 32),
    ],
)
def test_the_central_scheme_is_of_second_order(name, point, dx, dr, dt):
    grids = [Grid(dx=dx / k, dr=dr / k, dt=dt / k**2, scheme="central") for k in (1, 2, 4)]
    coarse, middle, fine = (error_bp(REFERENCE[name], point, grid) for grid in grids)
    # The constant wavers a little, with where the recovery's kink falls between nodes.
    assert coarse > 3 * middle > 9 * fine
    assert math.log(coarse / fine, 4) == pytest.approx(2, abs=0.15)


@pytest.mark.parametrize("name", ["paper_correlation_-0.3", "paper", "paper_correlation_0.3"])
def test_each_monotone_stencil_converges(name):
    grids = [Grid(dx=0.2 / k, dr=0.0154 / k, dt=0.016 / k**2) for k in (1, 4)]
    coarse, fine = (error_bp(REFERENCE[name], 2, grid) for grid in grids)
    assert fine < min(coarse / 3, 1)


def test_placing_the_boundary_in_its_cell_beats_sampling_it():
    grid = Grid(dx=0.04, dr=0.01, dt=1 / 128, scheme="central")
    as_printed = replace(grid, default_boundary="at_nodes")
    assert error_bp(REFERENCE["zero_coupon"], 2, as_printed) > 10 * error_bp(
        REFERENCE["zero_coupon"], 2, grid
    )


@pytest.mark.parametrize("roots", [(10.3, 25.0), (10.2, 10.7), (8.5, 9.25, 20.1, 30.99)])
@pytest.mark.parametrize(("tables", "points"), [(SIX_POINTS, 6), (EIGHT_POINTS, 8)])
def test_a_payoff_keeps_the_moments_of_every_band_of_payment(roots, tables, points):
    nodes = np.arange(40.0)
    surplus = -np.prod([(nodes - root) / 40 for root in roots], axis=0)
    owed, event, row = (
        np.zeros((1, 1, 40)),
        Event(JUMPS, 1.0, 1.0, 1.0, 0.0, 1.0),
        Row(0, 1.0, 1.0, 1.0, 1.0),
    )
    apply_event(
        Rule(0.0, 0, False), event, row, owed, 1 + surplus, tables, np.empty((SCRATCH_ROWS, 40))
    )
    for power in range(points):
        exact = np.diff(np.array(roots) ** (power + 1))[::2].sum() / (power + 1)
        assert owed[0, 0] @ nodes**power == pytest.approx(exact, rel=1e-8)


@pytest.mark.parametrize(
    ("correlation", "grid", "conditions"),
    [
        (0, Grid(dx=0.1, dr=0.02, dt=0.01), {"3.8"}),
        (0, Grid(dx=1.5, dr=0.02, dt=0.005), {"3.8"}),
        (0, Grid(dx=0.1, dr=0.1, dt=0.005), {"3.8"}),
        (0.3, Grid(dx=0.13, dr=0.01, dt=0.02), {"3.11"}),
        (0.3, Grid(dx=0.4, dr=0.01, dt=0.001), {"3.12"}),
        (0.3, Grid(dx=0.1, dr=0.02, dt=0.005), {"3.13"}),
        (-0.3, Grid(dx=0.13, dr=0.01, dt=0.02), {"3.17"}),
        (-0.3, Grid(dx=0.4, dr=0.01, dt=0.001), {"3.18"}),
        (-0.3, Grid(dx=0.1, dr=0.02, dt=0.005), {"3.19"}),
        (0.5, Grid(dx=0.13, dr=0.01, dt=0.001), {"3.12", "3.13"}),
        (0.6, Grid(dx=0.1, dr=0.02, dt=0.01, scheme="central"), {"von_neumann"}),
        (1, Grid(dx=0.1, dr=0.002, dt=0.0005, scheme="central"), {"von_neumann_drift"}),
    ],
)
def test_an_unstable_grid_names_its_conditions_and_a_cure(correlation, grid, conditions):
    model = replace(PAPER.model, correlation=correlation)
    with pytest.raises(UnstableGridError) as raised:
        price(PAPER.bond, model, STATE, grid=grid)
    violations, suggested = raised.value.violations, raised.value.suggested_grid
    assert {violation.condition for violation in violations} == conditions
    assert all(violation.value >= violation.limit for violation in violations)
    assert suggested.scheme == ("central" if abs(correlation) >= 0.5 else "monotone")
    converged = price(PAPER.bond, model, STATE).price
    assert price(PAPER.bond, model, STATE, grid=suggested).price == pytest.approx(
        converged, rel=0.04
    )


def test_a_violation_gives_both_of_its_sides():
    with pytest.raises(UnstableGridError) as raised:
        price(PAPER.bond, PAPER.model, STATE, grid=Grid(dx=0.1, dr=0.02, dt=0.02))
    (violation,) = raised.value.violations
    assert (violation.value, violation.limit) == pytest.approx((2 + 0.02 * 0.077**2 / 0.02**2, 1))


@pytest.mark.parametrize("name", REFERENCE)
def test_every_suggestion_passes(name):
    case, random = REFERENCE[name], np.random.default_rng(2)
    for scheme in ("monotone", "central") * 4:
        dx, dr, dt = 10 ** random.uniform([-1.6, -2.5, -2.5], [0, -1, 0.5])
        grid = Grid(dx=dx, dr=dr, dt=dt, scheme=scheme)
        try:
            PointTarget(case.bond, case.model, case.points[0][0], grid=grid)
        except UnstableGridError as error:
            grid = error.suggested_grid
        assert PointTarget(case.bond, case.model, case.points[0][0], grid=grid).first_spec.grid


def test_a_step_well_past_the_limit_blows_up():
    stable = PointTarget(PAPER.bond, PAPER.model, STATE, grid=Grid(dx=0.05, dr=0.02, dt=0.002))
    unchecked = replace(stable.first_spec, grid=Grid(dx=0.05, dr=0.02, dt=0.005))
    assert np.abs(build(stable.first_spec).table.values).max() < 1.2
    assert not np.abs(build(unchecked).table.values).max() < 1e6


def test_the_central_bound_holds_the_amplification_factor():
    random, angles = np.random.default_rng(3), np.linspace(-np.pi, np.pi, 121)
    modes = np.exp(1j * np.outer([-1, 0, 1], angles))
    for _ in range(300):
        mu_x, mu_r, _ = random.dirichlet([1, 0.5, 0.3]) * [1, random.integers(2), 1]
        rho = random.choice([-1, 0, 1, random.uniform(-1, 1)])
        move_x, move_r = random.normal(size=2) * 10 ** random.uniform(-3, 0)
        stencil = np.empty(nine_point.STENCIL_SIZE)
        cross = rho * np.sqrt(mu_x * mu_r)
        nine_point.set_weights.py_func(
            stencil, mu_x, mu_r, cross, move_x, move_r, nine_point.CENTRAL, 1
        )
        growth = (np.abs(modes.T @ stencil[:9].reshape(3, 3) @ modes) ** 2).max() - 1
        bound = central_growth(mu_x, mu_r, rho, move_x, move_r)
        assert growth <= bound + 1e-12
        if rho == 0:  # where the exact condition is known, the bound is as sharp
            assert (bound == 0) == (mu_r > 0 and move_x**2 / mu_x + move_r**2 / mu_r <= 1)


@pytest.mark.parametrize(
    "grid",
    [Grid(dx=1e-9, dr=0.02, dt=1), Grid(dx=0.1, dr=1e-300, dt=1), Grid(dx=0.1, dr=0.02, dt=1e-300)],
)
def test_a_huge_grid_is_refused_before_any_work(grid):
    with pytest.raises(TooExpensiveError) as raised:
        PointTarget(PAPER.bond, PAPER.model, STATE, grid=grid)
    assert raised.value.limit < raised.value.needed < np.inf


def test_a_tight_range_gets_a_warning_and_holds_the_state():
    grid = Grid(dx=0.693, dr=0.02, dt=0.005, firm_value=Range(5, 35), short_rate=Range(0.02, 0.1))
    assert len(price(PAPER.bond, PAPER.model, STATE, grid=grid).warnings) == 2
    with pytest.raises(OutsideSurfaceError, match="firm_value"):
        price(PAPER.bond, PAPER.model, replace(STATE, firm_value=40), grid=grid)


@pytest.mark.parametrize("dx", [0.1, 0.05, 0.07, 0.13])
def test_node_by_node_a_firm_worth_just_what_it_owes_pays(dx):
    case = REFERENCE["zero_coupon"]

    def at(lowest):
        ends = {"firm_value": Range(lowest * math.exp(-40 * dx), 3000)}
        grid = Grid(dx=dx, dr=0.02, dt=0.01, scheme="central", default_boundary="at_nodes", **ends)
        return price(case.bond, case.model, case.points[1][0], grid=grid).price

    face = case.bond.face
    assert at(face) == pytest.approx(at(face * (1 + 1e-9)), abs=1e-4)
