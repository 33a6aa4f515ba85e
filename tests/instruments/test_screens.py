"""The figures of a trader's screen: quotes from spreads, workouts, and curves from other rates."""

import json
import math
import random
from datetime import date
from functools import reduce

import pytest
import QuantLib as ql  # noqa: N813

import bondgrid
from bondgrid.contract.dated import EXAMPLE_BOND
from bondgrid.contract.quote import QUOTES
from tests.instruments.support import RATES, window
from tests.support.bodies import ok
from tests.support.cases import DATA

SCREENS = json.loads((DATA / "screens.json").read_text())
CALLABLE = SCREENS[0]["request"]
COMPOUNDED = {"spread_compounding": "coupon_frequency"}


@pytest.mark.parametrize("case", SCREENS, ids=lambda case: case["name"])
def test_it_gives_bloombergs_figures(server, case):
    reply = ok(server.post(case["route"], json=case["request"]))
    for path, (expected, within) in case["expect"].items():
        steps = [int(step) if step.isdigit() else step for step in path.split(".")]
        found = reduce(lambda part, step: part[step], steps, reply)
        assert found == pytest.approx(expected, abs=within), path


def test_a_wide_spread_and_its_duration_are_those_of_quantlibs_tree():
    reply = bondgrid.quote(**json.loads((DATA / "wide_spread.json").read_text()), **COMPOUNDED)
    assert reply.option_adjusted_spread == pytest.approx(0.0719, abs=1e-4)
    assert reply.effective_duration == pytest.approx(4.02, abs=0.01)


@pytest.mark.parametrize("seed", range(12))
def test_every_quote_gives_the_same_price_back(seed):
    draw = random.Random(seed)
    bond = EXAMPLE_BOND | {
        "frequency": draw.choice((1, 2, 4)),
        "day_count": draw.choice(("30/360", "ACT/ACT", "ACT/360")),
        "calls": [window("2028-03-15", "2031-09-15", 101)] * (seed % 3 == 0),
        "puts": [{"date": "2027-09-15", "price": 60}] * (seed % 4 == 0),
    }
    inputs = {"bond": bond, "rates": RATES} | (COMPOUNDED if seed % 2 else {})
    first = bondgrid.quote(**inputs, clean_price=draw.uniform(70, 105))
    for name in QUOTES:
        again = bondgrid.quote(**inputs, **{name: getattr(first, name)})
        for figure in (*QUOTES, "effective_duration"):
            assert getattr(again, figure) == pytest.approx(
                getattr(first, figure), rel=1e-7, abs=1e-7
            )


@pytest.mark.parametrize("bond", [CALLABLE["bond"], CALLABLE["bond"] | {"calls": None}])
def test_compounded_risk_is_the_slope_in_the_compounded_spread(bond):
    inputs = {"bond": bond, "rates": RATES} | COMPOUNDED
    down, middle, up = (
        bondgrid.quote(**inputs, option_adjusted_spread=0.07 + bump) for bump in (-1e-3, 0, 1e-3)
    )
    fall, price = (down.dirty_price - up.dirty_price) / 2e-3, middle.dirty_price
    bend = (down.dirty_price - 2 * price + up.dirty_price) / 1e-6
    assert (middle.dv01, middle.effective_duration) == pytest.approx(
        (fall / 1e4, fall / price), 1e-3
    )
    # A free boundary leaves a ripple in a second difference. The compounding alone adds about 2.
    assert middle.effective_convexity == pytest.approx(
        bend / price, abs=0.3 if bond["calls"] else 1e-3
    )


def test_a_compounded_z_spread_is_quantlibs():
    today, years = ql.Date(4, 5, 2026), ql.Actual365Fixed()
    bond = EXAMPLE_BOND | {"day_count": "ACT/365F"}
    reply = bondgrid.quote(bond=bond, rates=RATES, z_spread=0.09, **COMPOUNDED)
    dates, factors = [today, today + 365, today + 3650], [1, math.exp(-0.035), math.exp(-0.42)]
    spreaded = ql.ZeroSpreadedTermStructure(
        ql.YieldTermStructureHandle(ql.DiscountCurve(dates, factors, years)),
        ql.QuoteHandle(ql.SimpleQuote(0.09)),
        ql.Compounded,
        ql.Semiannual,
    )
    price = sum(flow.amount * spreaded.discount(flow.time) for flow in reply.cash_flows)
    assert reply.dirty_price == pytest.approx(price, abs=1e-9)


def test_each_workout_yields_as_a_bond_that_ends_there(server):
    reply = ok(server.post("/quote", json=CALLABLE))
    assert [(each["date"][:4], each["price"]) for each in reply["workouts"]] == [
        *[("2028", 105), ("2029", 102.5), ("2030", 100), ("2032", 100)]
    ]
    for each in reply["workouts"]:
        ended = {"calls": None, "maturity_date": each["date"], "face": each["price"]}
        bond = CALLABLE["bond"] | ended | {"coupon_rate": 10 / each["price"]}
        plain = bondgrid.quote(**CALLABLE | {"bond": bond})
        assert each["yield"] == pytest.approx(plain.yield_to_maturity, abs=1e-12)
        if each["date"] == reply["worst_date"]:
            assert reply["to_worst"] == pytest.approx(plain.to_worst.model_dump(mode="json"))
    bare = bondgrid.quote(bond=CALLABLE["bond"])
    assert (bare.to_worst, {each.yield_ for each in bare.workouts}) == (None, {None})


def test_the_g_spread_is_over_the_par_yield_that_built_the_curve():
    years = (date(2031, 9, 15) - date(2026, 5, 4)).days / 365
    curve = bondgrid.curve(par_yields=[{"time": 1, "rate": 0.03}, {"time": years, "rate": 0.04}])
    rates = RATES | {"curve": curve.curve}
    reply = bondgrid.quote(bond=EXAMPLE_BOND, rates=rates, yield_to_worst=0.055)
    assert reply.to_worst.g_spread == pytest.approx(0.015, abs=1e-10)


@pytest.mark.parametrize(
    ("fields", "cure"),
    [
        ({"z_spread": 0.01, "yield_to_worst": 0.05}, "yield_to_worst or z_spread, not both"),
        ({"clean_price": 99, "option_adjusted_spread": 0}, "not both"),
        ({"z_spread": 150}, "150 bp as 0.015"),
        ({"z_spread": 0.01, "rates": None}, "z_spread needs rates"),
        ({"yield_to_worst": -3}, "yield_to_worst must be above"),
    ],
)
def test_a_quote_that_cannot_be_used_is_refused(fields, cure):
    with pytest.raises(bondgrid.InvalidRequestError, match=cure):
        bondgrid.quote(**{"bond": EXAMPLE_BOND, "rates": RATES} | fields)


@pytest.mark.parametrize(
    ("compounding", "rule"),
    [
        ("continuous", (ql.Continuous, ql.Annual)),
        ("simple", (ql.Simple, ql.Annual)),
        ("annual", (ql.Compounded, ql.Annual)),
        ("semiannual", (ql.Compounded, ql.Semiannual)),
        ("quarterly", (ql.Compounded, ql.Quarterly)),
        ("monthly", (ql.Compounded, ql.Monthly)),
    ],
)
def test_zero_rates_and_their_discount_factors_give_one_curve(compounding, rule):
    on_360 = {"zero_rates": [{"time": 2, "rate": 0.04}], "day_count": "ACT/360"}
    [pillar] = bondgrid.curve(**on_360, compounding=compounding).curve
    factor = ql.InterestRate(0.04, ql.Actual360(), *rule).discountFactor(730 / 360)
    assert math.exp(-2 * pillar.zero_rate) == pytest.approx(factor)
    rates = {7: 0.045, 0.5: -0.002}
    factors = {
        t: ql.InterestRate(r, ql.Actual365Fixed(), *rule).discountFactor(t)
        for t, r in rates.items()
    }
    for fields in (
        {
            "zero_rates": [{"time": t, "rate": r} for t, r in rates.items()],
            "compounding": compounding,
        },
        {"discount_factors": [{"time": t, "discount_factor": f} for t, f in factors.items()]},
    ):
        curve = bondgrid.curve(**fields).curve
        assert [pillar.time for pillar in curve] == [0.5, 7]
        assert {p.time: math.exp(-p.time * p.zero_rate) for p in curve} == pytest.approx(factors)


ONE = [{"time": 1, "rate": 0.04}]


@pytest.mark.parametrize(
    ("fields", "field"),
    [
        ({}, "par_yields"),
        ({"par_yields": ONE, "zero_rates": ONE}, "zero_rates"),
        ({"par_yields": ONE, "compounding": "annual"}, "compounding"),
        ({"zero_rates": ONE * 2}, "zero_rates.1.time"),
        ({"zero_rates": [{"time": 9, "rate": -0.2}], "compounding": "simple"}, "zero_rates.0.rate"),
        (
            {"discount_factors": [{"time": 1, "discount_factor": 96}]},
            "discount_factors.0.discount_factor",
        ),
    ],
)
def test_a_curves_refusal_names_the_field(fields, field):
    with pytest.raises(bondgrid.InvalidRequestError) as refusal:
        bondgrid.curve(**fields)
    assert refusal.value.field == field


def test_a_frequency_is_not_silently_taken_for_the_compounding_of_zero_rates():
    reply = bondgrid.curve(zero_rates=[{"time": 2, "rate": 0.04}], frequency=1)
    assert [(each.code, each.field) for each in reply.notices] == [("unused_input", "frequency")]
