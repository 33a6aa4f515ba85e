"""Each cell is what the other functions define it to be."""

import numpy as np
import pytest

import bondgrid
from bondgrid.curves.par_shifts import zero_rate_changes
from bondgrid.curves.zero_curve import ZeroCurve
from tests.support.scenarios import (
    BARRIER,
    HAZARD_ONLY,
    RATES,
    at_market,
    bond,
    day,
    defined_profits,
    shocked_curve,
)

USUAL = {
    "spread": 0.002,
    "hazard": 0.003,
    "recovery": 0.03,
    "firm_volatility": 0.01,
    "rate_volatility": 0.0005,
    "equity": 0.08,
    "firm_value": 0.01,
}
CALLS = [{"date": day(2), "until": day(4), "price": 100}]


def assert_as_defined(positions, shocks, horizon=None, checked=slice(None)):
    reply = bondgrid.scenarios(
        positions=positions, shocks=shocks, horizon_date=horizon, detail="positions"
    )
    assert (reply.errors, reply.tolerance_met) == ([], True), reply.warnings
    some = [each | {"values": each["values"][checked]} for each in shocks]
    for position, profits in zip(positions, reply.position_pnl, strict=True):
        defined = defined_profits(position, some, horizon)
        assert profits[checked] == pytest.approx(defined, abs=0.01, rel=0.005)
    assert reply.pnl == pytest.approx(np.sum(reply.position_pnl, axis=0))
    return reply


def random_position(chance, kind):
    years = chance.uniform(0.5, 4 if kind in ("barrier", "equity") else 15)
    terms = bond(years, round(chance.uniform(0.02, 0.08), 4), frequency=int(chance.choice([1, 2])))
    if kind in ("none", "hazard_only") and years > 3:
        right, price = ("calls", 101) if chance.random() < 0.7 else ("puts", 98)
        terms |= (
            {right: [{"date": day(years / 2), "price": price}]} if chance.random() < 0.6 else {}
        )
    position = {"bond": terms, "amount": 100, "tags": [str(chance.choice(["A", "B"]))]}
    if kind == "none" or chance.random() < 0.5:
        position["clean_price"] = chance.uniform(97, 100)
    if kind == "none":
        return position | {"rates": RATES}
    if kind == "hazard_only":
        return position | {"model": HAZARD_ONLY}
    state = {"firm_value": chance.uniform(1500, 2500)}
    return position | {"model": BARRIER | {"default_rule": kind}, "state": state}


@pytest.mark.parametrize("seed", range(4))
def test_a_random_book_under_shocks_of_up_to_five_times_the_usual(seed):
    chance = np.random.default_rng(seed)
    kinds = "none", "none", "hazard_only", "hazard_only", "barrier", "equity"
    positions = [random_position(chance, kind) for kind in kinds]
    sizes = [({"kind": kind}, size) for kind, size in USUAL.items()]
    sizes += [({"kind": "curve", "time": time}, 0.002) for time in (1, 7)]
    sizes += [({"kind": "par_curve", "time": time, "tag": "A"}, 0.002) for time in (2, 10)]
    sizes += [({"kind": "spread", "tag": "B"}, 0.002)]
    shocks = [each | {"values": size * chance.uniform(-5, 5, 4)} for each, size in sizes]
    assert_as_defined(positions, shocks, day(1) if seed % 2 else None)


def test_many_scenarios_are_as_right_as_a_few():
    chance = np.random.default_rng(7)
    position = {"bond": bond(4), "amount": 100, "model": BARRIER, "state": {"firm_value": 1800}}
    sizes = {"curve": 0.002, "hazard": 0.002, "equity": 0.08}
    shocks = [{"kind": k, "values": size * chance.uniform(-5, 5, 300)} for k, size in sizes.items()]
    assert_as_defined([position], shocks, checked=slice(0, None, 25))


def test_a_firm_at_its_barrier_and_a_hazard_of_nothing():
    held = {"bond": bond(3), "amount": 100, "model": BARRIER, "state": {"firm_value": 1700.1}}
    shocks = [
        {"kind": "equity", "values": [-1, -0.98, -0.5, 0]},
        {"kind": "hazard", "values": [0, 0, -0.015, -0.5]},
    ]
    reply = assert_as_defined([held, {"bond": bond(), "amount": 100, "model": HAZARD_ONLY}], shocks)
    assert reply.values[0] + reply.position_pnl[0][0] == pytest.approx(40, abs=0.01)


def test_a_call_that_comes_into_the_money():
    terms = bond(8, 0.04, calls=CALLS)
    positions = [
        at_market(terms, clean_price=93),
        {"bond": terms, "amount": 100, "model": HAZARD_ONLY},
    ]
    shocks = [{"kind": "curve", "values": [0.01, -0.01, -0.03]}]
    called = assert_as_defined(positions, shocks).position_pnl[0]
    straight = assert_as_defined([at_market(bond(8, 0.04), clean_price=93)], shocks).pnl
    assert called[2] < 0.7 * straight[2]


@pytest.mark.parametrize("terms", [bond(), bond(8, calls=CALLS)])
@pytest.mark.parametrize("market", [{"rates": RATES, "clean_price": 97}, {"model": HAZARD_ONLY}])
def test_100_bp_of_spread_moves_the_option_adjusted_spread_by_100_bp(terms, market):
    reply = bondgrid.scenarios(
        positions=[{"bond": terms, "amount": 100, **market}],
        shocks=[{"kind": "spread", "values": [0, 0.01]}],
    )
    clean = reply.values[0] - bondgrid.quote(bond=terms).accrued_interest
    before, after = (
        bondgrid.quote(bond=terms, clean_price=clean + profit, rates=RATES).option_adjusted_spread
        for profit in reply.pnl
    )
    assert reply.pnl[0] == 0
    assert after - before == pytest.approx(0.01, abs=1e-5)


def test_no_shock_gives_exactly_nothing():
    chance = np.random.default_rng(1)
    kinds = "none", "hazard_only", "barrier", "debt_value"
    shocks = [{"kind": kind, "values": [0.001, 0]} for kind in (*USUAL, "curve", "par_curve")]
    positions = [random_position(chance, kind) for kind in kinds]
    reply = bondgrid.scenarios(positions=positions, shocks=shocks, detail="positions")
    assert [(bool(moved), still) for moved, still in reply.position_pnl] == [(True, 0.0)] * 4


def test_a_horizon_pays_coupons_that_are_ex_and_face_that_is_due():
    positions = [
        at_market(bond(maturity_date="2031-05-08", ex_coupon_days=7)),
        at_market(bond(0.6)),
        at_market(
            bond(maturity_date="2030-09-15", redemptions=[{"date": "2026-09-15", "amount": 30}])
        ),
    ]
    assert_as_defined(positions, [{"kind": "curve", "values": [0, 0.01]}], "2027-05-04")


def test_a_default_pays_the_recovery_and_nothing_else():
    positions = [
        at_market(recovery=0.3, amount=-200),
        {"bond": bond(), "amount": 100, "model": HAZARD_ONLY},
        at_market(),
    ]
    shocks = [{"kind": "default", "values": [1, 1]}, {"kind": "recovery", "values": [0, 0.65]}]
    reply = bondgrid.scenarios(
        positions=positions, shocks=shocks, horizon_date=day(1), detail="positions"
    )
    ends = np.array(reply.position_pnl[:2]) + np.array(reply.values[:2])[:, None]
    assert ends == pytest.approx(np.array([[-60, -190], [40, 100]]))
    assert reply.errors[0].error.errors[0].loc == ["body", "positions", 2, "recovery"]


def test_vasicek_rates_shift_in_parallel_and_an_undated_bond_in_model_time():
    rates = {"kind": "vasicek", "mean_reversion": 0.2, "long_term_mean": 0.05, "volatility": 0.01}
    zero = {"kind": "cash_flows", "face": 100, "coupons": [{"time": 4, "amount": 0}]}
    positions = [at_market(zero, rates=rates, clean_price=80, state={"short_rate": 0.03})]
    shocks = [{"kind": "curve", "values": [0.01, 0]}, {"kind": "spread", "values": [0, -0.02]}]
    reply = bondgrid.scenarios(positions=positions, shocks=shocks)
    assert reply.pnl == pytest.approx(80 * np.expm1([-0.04, 0.08]))

    twist = [{"kind": "curve", "time": time, "values": [time / 1000]} for time in (1, 5)]
    [failure] = bondgrid.scenarios(positions=positions, shocks=twist).errors
    assert failure.error.errors[0].loc == ["body", "shocks", 1, "time"]


@pytest.mark.parametrize("level", [-0.01, 0.04])
def test_par_yields_are_bootstrapped_again_as_by_curve(level):
    chance, times = np.random.default_rng(2), (0.1, 0.5, 1.3, 2.0, 7.25, 30.0)
    zeros = level + chance.uniform(0, 0.01, len(times))
    moves = chance.uniform(-0.005, 0.005, (len(times), 5))
    changes = zero_rate_changes(ZeroCurve(times, tuple(zeros)), moves)
    pillars = [{"time": time, "zero_rate": rate} for time, rate in zip(times, zeros, strict=True)]
    for move, change in zip(moves.T, changes.T, strict=True):
        shocks = [
            {"kind": "par_curve", "time": t, "value": v} for t, v in zip(times, move, strict=True)
        ]
        expected = [pillar["zero_rate"] for pillar in shocked_curve(pillars, shocks)]
        assert zeros + change == pytest.approx(expected, abs=1e-10)
