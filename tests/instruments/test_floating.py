"""Floating-rate and perpetual bonds, from their term sheets."""

import json
import math
from datetime import date
from pathlib import Path

import numpy as np
import pytest
import QuantLib as ql  # noqa: N813

import bondgrid
from bondgrid.instruments import accrued_at, resolve

CASES = {
    case["name"]: case
    for case in json.loads((Path(__file__).parents[1] / "data" / "floating.json").read_text())
}
FLOATER, NO_FIRM = (CASES["floater"]["request"][name] for name in ("bond", "model"))
BARRIER, RATES = CASES["barrier_floater"]["request"]["model"], NO_FIRM["rates"]
FLAT = RATES | {"curve": [{"time": 10, "zero_rate": 0.04}]}
BANK = CASES["fixed_to_floating_called"]["request"]["bond"] | {
    "day_count": "30/360",
    "reset_frequency": 4,
    "reset_day_count": "ACT/360",
}
PERPETUAL = {
    "kind": "fixed_rate",
    "face": 100,
    "coupon_rate": 0.06,
    "frequency": 2,
    "day_count": "30/360",
    "issue_date": "2020-03-15",
    "settlement_date": "2026-03-15",
    "perpetual": True,
}


def codes(reply):
    return [(notice.code, notice.field) for notice in reply.notices]


@pytest.mark.parametrize("name", CASES)
def test_reference_prices(name):
    for point in CASES[name]["points"]:
        request = CASES[name]["request"] | {"state": {"firm_value": point["firm_value"]}}
        reply = bondgrid.price(**request, tolerance_bp=0.1)
        assert reply.tolerance_met
        assert 100 * abs(reply.price - point["price"]) < 0.1
        assert reply.duration == pytest.approx(point["duration"], abs=0.03)


@pytest.mark.parametrize("convention", ["unadjusted", "following", "preceding"])
@pytest.mark.parametrize("years", [None, 1])
def test_a_riskless_bond_with_no_margin_is_worth_par_at_its_reset(convention, years):
    terms = {"calendar": "target", "payment_convention": convention, "calls": None}
    bond = BANK | terms | {"maturity_date": "2035-03-15", "margin": 0, "reset_years": years}
    fixed = {name: bond[name] for name in (*PERPETUAL, *terms) if name in bond}
    fixed |= {"kind": "fixed_rate", "maturity_date": bond["first_reset_date"]}
    model = NO_FIRM | {"hazard": []}
    found, known = (bondgrid.price(bond=each, model=model, state={}) for each in (bond, fixed))
    assert found.price == pytest.approx(known.price, abs=1e-4)
    assert found.quote.z_spread == pytest.approx(0, abs=1e-7)


def test_projected_payments_agree_with_quantlib(monkeypatch):
    today = ql.Date(4, 5, 2026)
    monkeypatch.setattr(ql.Settings.instance(), "evaluationDate", today)
    curve = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.04, ql.Actual365Fixed()))
    calendar, quarter, count = ql.NullCalendar(), ql.Period(3, ql.Months), ql.Actual360()
    index = ql.IborIndex(
        "", quarter, 0, ql.USDCurrency(), calendar, ql.Unadjusted, False, count, curve
    )
    dates = ql.MakeSchedule(ql.Date(15, 3, 2031), ql.Date(15, 3, 2032), quarter)
    leg = [each.amount() for each in ql.IborLeg([100], dates, index, count, spreads=[0.014])]
    found = bondgrid.quote(bond=BANK, rates=FLAT).cash_flows
    expected = [2.6] * 10 + leg[:-1] + [100 + leg[-1]]
    assert [each.amount for each in found] == pytest.approx(expected, abs=1e-10)


def test_the_discount_margin_at_par_is_the_margin():
    index = math.expm1(0.04 * 92 / 365) * 360 / 92
    bond = FLOATER | {"settlement_date": "2026-06-15", "day_count": "ACT/360"}
    bond |= {"coupon_rate": index + 0.011}
    reply = bondgrid.quote(bond=bond, clean_price=100, rates=FLAT)
    assert reply.discount_margin == pytest.approx(0.011, abs=1e-10)
    higher = FLAT | {"curve": [{"time": 10, "zero_rate": 0.0401}]}
    moved = bondgrid.quote(bond=bond, z_spread=reply.z_spread, rates=higher)
    assert reply.dv01 == pytest.approx(100 - moved.clean_price, rel=1e-3)
    assert reply.effective_duration == pytest.approx(92 / 365, abs=0.02)
    assert reply.option_adjusted_spread == pytest.approx(reply.z_spread, abs=1e-7)
    assert bondgrid.quote(bond=BANK, clean_price=100, rates=FLAT).discount_margin is None


@pytest.mark.parametrize("name", ["yield_to_worst", "z_spread", "option_adjusted_spread"])
def test_a_quote_comes_back_from_its_price(name):
    price = bondgrid.quote(bond=BANK, rates=RATES, **{name: 0.05}).clean_price
    back = bondgrid.quote(bond=BANK, rates=RATES, clean_price=price)
    assert getattr(back, name) == pytest.approx(0.05, abs=1e-7)
    target = {"measure": name, "value": 0.05}
    fit = bondgrid.calibrate_price(
        bond=BANK, model=NO_FIRM, state={}, target=target, solve_for="hazard"
    )
    assert fit.result.quote.clean_price == pytest.approx(price, abs=0.01)


def test_a_past_first_reset_means_the_next():
    bond = CASES["fixed_to_reset"]["request"]["bond"] | {"settlement_date": "2030-05-04"}
    flows = bondgrid.quote(bond=bond | {"reset_frequency": 4}, rates=FLAT).cash_flows
    assert [each.date for each in flows[:2]] == [date(2030, 6, 15), date(2030, 9, 15)]
    same = [each.amount == pytest.approx(1.625, abs=0.03) for each in flows[:8]]
    assert all(same)
    floating = resolve(bondgrid.FloatingRateBond(**bond)).bond.floating
    assert floating.resets == ((date(2032, 3, 15) - date(2030, 5, 4)).days / 365,)


@pytest.mark.parametrize(
    ("change", "field", "cure"),
    [
        ({"first_reset_date": "2031-03-20"}, "first_reset_date", "2031-03-15 and 2031-09-15"),
        ({"first_reset_date": "2032-03-15"}, "first_reset_date", "before maturity"),
        ({"margin": 140}, "margin", "0.014"),
        ({"reset_years": 0.4}, "reset_years", "whole number"),
        ({"perpetual": True}, "maturity_date", "only one"),
        ({"maturity_date": None}, "maturity_date", "required"),
    ],
)
def test_a_slip_is_refused_with_its_cure(change, field, cure):
    with pytest.raises(bondgrid.InvalidRequestError, match=cure) as caught:
        bondgrid.price(bond=BANK | change, model=NO_FIRM, state={})
    assert [fault.field for fault in caught.value.faults] == [f"bond.{field}"]


def test_doubtful_terms_get_notices():
    bond = BANK | {"margin": 0.75, "calls": [{"date": "2031-08-01", "price": 100}]}
    assert codes(bondgrid.quote(bond=bond, clean_price=100)) == [
        ("percentage", "bond.margin"),
        ("exercise_between_resets", "bond.calls.0.date"),
        ("index_not_projected", "rates"),
    ]


def test_the_papers_rules_name_those_that_serve():
    model = BARRIER | {"default_rule": "equity"}
    with pytest.raises(bondgrid.InvalidRequestError, match="barrier or hazard_only"):
        bondgrid.price(bond=FLOATER, model=model, state={"firm_value": 150})


def test_a_surfaces_clean_price_has_no_jump_at_a_floating_coupon():
    surface = bondgrid.surface(bond=BANK | {"calls": None}, model=NO_FIRM | {"rates": FLAT})
    paid = (date(2031, 6, 15) - date(2026, 5, 4)).days / 365
    points = {"time": paid + np.array([[-1e-4], [0], [1e-4]]), "short_rate": [0.02, 0.06]}
    read = surface.query(**points, measures=["price", "clean_price"])
    assert np.ptp(read.clean_price, axis=0).max() < 0.01
    assert read.price[1] - read.price[2] == pytest.approx([0.88, 1.9], abs=0.05)


def test_a_term_sheet_of_version_3_is_read():
    text = (
        '3|{"coupon_rate":0.052,"day_count":"30/360","face":1000000.0,"first_reset_date":'
        '"2031-03-15","frequency":2,"issue_date":"2026-03-15","kind":"floating_rate","margin":0.014,'
        '"maturity_date":"2032-03-15","reset_day_count":"ACT/360","reset_frequency":4,'
        '"settlement_date":"2026-05-04"}|1'
    )
    assert resolve(bondgrid.FloatingRateBond(**BANK)).bond.term_sheet == text
    times = np.array([0, (date(2031, 4, 14) - date(2026, 5, 4)).days / 365])
    expected = [0.052 * 49 / 360, 0.06 * 30 / 360]
    assert accrued_at(text, times, np.array([0, 0.06])) == pytest.approx(expected)


@pytest.mark.parametrize(("model", "value"), [(NO_FIRM, None), (BARRIER, 300)])
def test_a_fit_returns_the_hazard_that_gave_the_prices(model, value):
    state, quotes = {"firm_value": value}, []
    for bond in (FLOATER | {"maturity_date": "2028-03-15", "floor": 0.03}, BANK):
        price = bondgrid.price(bond=bond, model=model, state=state, tolerance_bp=0.1).price
        quotes.append({"bond": bond, "target": {"measure": "price", "value": price}})
    fit = bondgrid.calibrate_issuer(model=model | {"hazard": []}, state=state, quotes=quotes)
    hazards = [piece.rate for piece in fit.model.hazard]
    assert hazards == pytest.approx([model["hazard"][0]["rate"]] * 2, abs=3e-5)


def test_resets_before_a_horizon_fix_the_forward_rates():
    model, horizon = NO_FIRM | {"rates": FLAT}, "2027-01-04"
    flows = bondgrid.quote(bond=FLOATER, rates=FLAT).cash_flows
    later = FLOATER | {"settlement_date": horizon, "coupon_rate": flows[3].amount * 3.65 / 90}
    higher = model | {"rates": FLAT | {"curve": [{"time": 10, "zero_rate": 0.05}]}}
    today, *then = (
        bondgrid.price(bond=bond, model=each, state={}).price
        for bond, each in ((FLOATER, model), (later, model), (later, higher))
    )
    reply = bondgrid.scenarios(
        positions=[{"bond": FLOATER, "amount": 100, "model": model}],
        shocks=[{"kind": "curve", "values": [0, 0.01]}],
        horizon_date=horizon,
    )
    received = sum(each.amount for each in flows[:3])
    assert list(reply.pnl) == pytest.approx(np.add(then, received - today), abs=1e-3)
    assert "reset_before_horizon" in dict(codes(reply))


def test_a_perpetual_yields_its_coupon_over_its_price():
    reply = bondgrid.quote(bond=PERPETUAL, clean_price=80)
    assert reply.yield_to_maturity == pytest.approx(0.075, abs=1e-6)
    assert reply.cash_flows[0].date == date(2026, 9, 15)
    typed = bondgrid.FixedRateBond(**PERPETUAL)
    assert bondgrid.FixedRateBond.model_validate_json(typed.model_dump_json()) == typed


@pytest.mark.parametrize(("rate", "met"), [(0.04, True), (0.015, False)])
def test_a_perpetuals_estimate_covers_its_cut_off(rate, met):
    model = NO_FIRM | {"rates": RATES | {"curve": [{"time": 10, "zero_rate": rate}]}}
    reply = bondgrid.price(bond=PERPETUAL, model=model, state={})
    days = [date(2026 + k // 2, 3 + 6 * (k % 2), 15) - date(2026, 3, 15) for k in range(1, 2000)]
    exact = sum(3 * math.exp(-(rate + 0.02) * each.days / 365) for each in days)
    exact += 40 * 0.02 / (rate + 0.02)
    assert 100 * abs(reply.price - exact) <= 1.01 * reply.error_estimate_bp
    assert reply.tolerance_met is met
    assert (("perpetual_cut_off", "bond.perpetual") in codes(reply)) is not met


def test_a_perpetuals_surface_counts_its_cut_off():
    model = NO_FIRM | {"rates": RATES | {"curve": [{"time": 10, "zero_rate": 0.015}]}}
    surface = bondgrid.surface(bond=PERPETUAL, model=model)
    at_point = bondgrid.price(bond=PERPETUAL, model=model, state={}).error_estimate_bp
    assert (surface.tolerance_met, codes(surface)[-1][0]) == (False, "perpetual_cut_off")
    now, later = surface.query(time=[0, 20], short_rate=0.015).error_estimate_bp
    assert 1 < at_point <= now < later
    assert surface.error_estimate_bp >= now


def test_a_perpetual_that_is_sure_to_be_called_ends_at_its_reset():
    resets = {"kind": "floating_rate", "first_reset_date": "2030-03-15", "reset_years": 5}
    calls = [{"date": "2030-03-15", "until": "9999-12-31", "price": 100}]
    bond = PERPETUAL | resets | {"margin": 0.04, "calls": calls}
    fixed = PERPETUAL | {"perpetual": False, "maturity_date": "2030-03-15"}
    found, known = (bondgrid.price(bond=each, model=NO_FIRM, state={}) for each in (bond, fixed))
    assert found.price == pytest.approx(known.price, abs=0.005)
    assert (found.tolerance_met, found.quote.worst_date) == (True, date(2030, 3, 15))


def test_an_issue_date_on_a_holiday_is_no_reset():
    days = {"issue_date": "2026-03-15", "settlement_date": "2026-03-15", "first_reset_date": None}
    bond = FLOATER | days | {"calendar": "target", "payment_convention": "following"}
    first = bondgrid.quote(bond=bond, rates=FLAT).cash_flows[0]
    assert first.amount == pytest.approx(4.7 * 92 / 365)


def test_a_batch_and_a_surface_on_the_server_agree_with_the_library(server):
    bodies = [{"bond": bond, "model": NO_FIRM, "state": {}} for bond in (BANK, PERPETUAL)]
    results = server.post("/price/batch", json={"requests": bodies}).json()["results"]
    known = [bondgrid.price(**body).price for body in bodies]
    assert [each["result"]["price"] for each in results] == pytest.approx(known)
    path = f"/surface/{server.post('/surface', json=bodies[1]).json()['id']}"
    late = server.get(f"{path}/spread", params={"short_rate": 0.04, "time": 120}).json()
    assert late["error_estimate_bp"] > 1
    assert [notice["code"] for notice in late["notices"]] == ["perpetual_cut_off"]
