"""Floating coupons against closed forms, and their quick prices against whole ones."""

import math
from dataclasses import replace

import numpy as np
import pytest

import solver
from solver import Bond, Exercise, Floating, Hazard, HullWhite, Model, Range, State, Vasicek, price
from solver.backend import DomainTarget, OverCurve, Shocks, measure_risk, refine, revalue
from solver.basics import StopFlag
from solver.engines.central.plan import plan_of
from solver.model.rates import discount_factors
from solver.scenarios.shocks import allowed_errors

CURVE = HullWhite(
    times=(1, 2, 5), zero_rates=(0.03, 0.033, 0.04), mean_reversion=0.1, volatility=0.01
)
RISKLESS = Model(rates=CURVE, recovery=0.4, default_rule="hazard_only")
NO_FIRM = replace(RISKLESS, hazard=Hazard(rates=[0.02]))
BARRIER = replace(
    NO_FIRM, default_rule="barrier", firm_volatility=0.2, firm_debt=100, correlation=-0.3
)
TIMES = tuple(0.5 * k for k in range(1, 7))
CALLS = (Exercise(time=1, until=3, price=100),)


def floater(margin=0.015, floor=None, each=1, **terms):
    """Return a bond of three years that pays 5% for the first."""
    resets, accruals = TIMES[1:-1:each], (0, 0, 0.5, 0.5, 0.5, 0.5)
    floating = Floating(resets=resets, accruals=accruals, margin=margin, floor=floor)
    return Bond(face=100, times=TIMES, coupons=(2.5, 2.5, 0, 0, 0, 0), floating=floating, **terms)


def state_of(model, **more):
    return State(firm_value=150 if model.has_firm else None, **more)


@pytest.mark.parametrize("each", [1, 2])
@pytest.mark.parametrize("rate", [-0.01, 0.03, 0.09])
@pytest.mark.parametrize(
    "rates", [CURVE, Vasicek(mean_reversion=0.3, long_term_mean=0.05, volatility=0.02)]
)
def test_a_riskless_floater_with_no_margin_is_worth_par_at_a_reset(each, rate, rates):
    bond, model = floater(margin=0, each=each), replace(RISKLESS, rates=rates)
    on_first = price(bond, model, State(short_rate=rate, time=1), tolerance_bp=0.01)
    assert on_first.price == pytest.approx(102.5, abs=1e-4)
    after_later = price(bond, model, State(short_rate=rate, time=2 + 1e-7), tolerance_bp=0.01)
    assert after_later.price == pytest.approx(100, abs=1e-4)


@pytest.mark.parametrize("floor", [0.02, 0.037, 0.05])
def test_a_floor_is_a_strip_of_options_on_zero_coupon_bonds(floor):
    def normal(x):
        return math.erfc(-x / math.sqrt(2)) / 2

    factors, strip, size = discount_factors(CURVE, State(), np.array(TIMES)), 0.0, 1 + floor / 2
    for k in range(1, 5):
        deviation = (
            0.01 * (1 - math.exp(-0.05)) / 0.1 * math.sqrt(-math.expm1(-0.2 * TIMES[k]) / 0.2)
        )
        d = math.log(size * factors[k + 1] / factors[k]) / deviation + deviation / 2
        strip += 100 * (size * factors[k + 1] * normal(d) - factors[k] * normal(d - deviation))
    exact = 2.5 * factors[0] + 102.5 * factors[1] + strip
    found = price(floater(margin=0, floor=floor), RISKLESS, State(), tolerance_bp=0.1)
    assert 100 * abs(found.price - exact) <= found.error_estimate_bp <= 0.1


@pytest.mark.parametrize("model", [NO_FIRM, BARRIER])
def test_a_surface_is_within_its_estimate_between_resets(model):
    bond, draw = floater(floor=0.035, redemptions=(0, 0, 30)), np.random.default_rng(1).uniform
    values = {"firm_value": Range(101, 300)} if model.has_firm else {}
    surface = solver.solve(bond, model, short_rate=Range(0.01, 0.07), **values)
    assert surface.share_within_tolerance > 0.99
    for time in (*draw(0, 3, 6), 1.49, 1.5, 3):
        value = 100 + 10 ** draw(0, 2) if model.has_firm else None
        state = State(firm_value=value, short_rate=draw(0.01, 0.07), time=time)
        read, exact = surface.value_at(state), price(bond, model, state, tolerance_bp=0.1)
        assert 100 * abs(read.price - exact.price) <= read.error_estimate_bp + 0.1
        assert read.riskless_price == pytest.approx(exact.riskless_price, abs=0.01)


def test_a_tables_plan_counts_the_values_of_its_annuities():
    _, solution = refine(DomainTarget(floater(), NO_FIRM))
    stored = solution.blocks.records
    assert len(stored) > len((plan := plan_of(solution.spec)).blocks)
    assert plan.values == (stored["slices"] * stored["rows"] * stored["nodes"]).sum()


def test_after_a_reset_the_duration_holds_the_coupon():
    found = price(floater(margin=0), RISKLESS, State(short_rate=0.04, time=1.75))
    assert found.duration == pytest.approx(-math.expm1(-0.1 * 0.25) / 0.1, abs=1e-3)


@pytest.mark.parametrize("model", [NO_FIRM, BARRIER])
def test_risk_agrees_with_whole_prices(model):
    bond, state = floater(floor=0.03, calls=CALLS), state_of(model)
    risk = measure_risk(bond, model, state)

    def slope(changed, step):
        up, down = (price(bond, changed(s), state, tolerance_bp=0.1).price for s in (step, -step))
        return (up - down) / (2 * step)

    def with_curve(move):
        return replace(model, rates=replace(CURVE, zero_rates=np.add(CURVE.zero_rates, move)))

    found = risk.sensitivities
    assert found.dv01 == pytest.approx(-1e-4 * slope(with_curve, 1e-3), abs=5e-5)
    in_hazard = slope(lambda move: replace(model, hazard=Hazard(rates=[0.02 + move])), 1e-3)
    assert found.hazard == pytest.approx(in_hazard, rel=0.01)
    assert 0 < sum(date.called for date in risk.dates) < 1
    assert not risk.notices


def test_a_call_that_is_sure_to_be_used_ends_the_bond():
    risk = measure_risk(floater(margin=0.05, calls=CALLS), NO_FIRM, State())
    assert risk.dates[1].called == pytest.approx(math.exp(-0.02), abs=1e-4)
    fixed = Bond(face=100, times=TIMES[:2], coupons=(2.5, 2.5))
    assert risk.valuation.price == pytest.approx(price(fixed, NO_FIRM, State()).price, abs=1e-3)


@pytest.mark.parametrize("model", [NO_FIRM, BARRIER])
@pytest.mark.parametrize("time", [0, 1.7, 2])
def test_scenario_cells_agree_with_whole_prices(model, time):
    bond, state = floater(floor=0.03, calls=CALLS), state_of(model, time=time)
    normal = np.random.default_rng(2).standard_normal
    curve = 0.005 * normal(24) + 0.001 * normal((3, 24))
    shocks = Shocks(24, curve, hazard=0.005 * normal(24), rate_volatility=0.001 * normal(24))
    found, today = revalue(bond, model, state, shocks, 1.0, StopFlag()), price(bond, model, state)
    cells = range(0, 24, 4)
    exact = np.array(
        [price(bond, *shocks.applied(model, state, k), tolerance_bp=0.2).price for k in cells]
    )
    assert (abs(found.prices[cells] - exact) < allowed_errors(exact - today.price, 100, 1)).all()


def test_a_spread_discounts_and_leaves_the_index_alone():
    bond, curve = floater(calls=CALLS), OverCurve(floater(calls=CALLS), CURVE, State())
    same = replace(RISKLESS, hazard=Hazard(rates=[0.03]), recovery=0)
    assert curve.spread(price(bond, same, State(), tolerance_bp=0.1).price) == pytest.approx(
        0.03, abs=1e-6
    )
    assert curve.slopes(0.03, in_curve=True).duration < 1 < 2 < curve.slopes(0.03).duration


def test_the_papers_rules_refuse_a_floating_coupon():
    model = Model(rates=CURVE, firm_volatility=0.2, recovery=0.4)
    with pytest.raises(solver.InvalidInputError, match="barrier or hazard_only") as caught:
        price(floater(), model, State(firm_value=150))
    assert caught.value.field == "model.default_rule"


@pytest.mark.parametrize("change", [{"resets": (1.2,)}, {"resets": (3,)}, {"accruals": (0.5,) * 6}])
def test_resets_must_fit_the_payments(change):
    with pytest.raises(solver.InvalidInputError, match=f"bond.floating.{next(iter(change))}"):
        replace(floater(), floating=replace(floater().floating, **change))
