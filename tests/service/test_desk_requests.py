"""Requests as a desk sends them: numbers that could mislead, and the warnings that go with them."""

import json
import random
from datetime import date, timedelta
from itertools import pairwise

import pytest

from tests.support.bodies import changed, desk, first_fault, ok, problem
from tests.support.cases import DATA
from tests.support.oracle import price_states


def priced(server, body):
    return ok(server.post("/price", json=body))


def test_a_solvent_firm_that_stops_paying_is_worth_no_more_than_riskless(server):
    firm = {"debt": 20_000, "volatility": 0.19}
    body = desk(0.05, "2056-03-15", 120_000, {"model.firm": firm, "model.hazard.0.rate": 0.1})
    reply = priced(server, body)
    assert reply["riskless_price"] == pytest.approx(109.59, abs=0.005)
    assert 109 < reply["price"] < reply["riskless_price"]
    assert any("can stop paying" in warning for warning in reply["warnings"])


def test_the_firm_still_owes_a_coupon_that_has_gone_ex(server):
    def on(day):
        terms = {"bond.ex_coupon_days": 7, "bond.settlement_date": day}
        return desk(0.08, "2031-09-15", 5500, terms) | {"tolerance_bp": 0.1}

    cum, ex = priced(server, on("2026-09-07")), priced(server, on("2026-09-08"))
    assert ex["equity_value"] == pytest.approx(cum["equity_value"], abs=2)

    flows = ok(server.post("/quote", json={"bond": on("2026-09-07")["bond"], "clean_price": 90}))
    days = [date.fromisoformat(flow["date"]) - date(2026, 9, 8) for flow in flows["cash_flows"]]
    coupons = [{"time": wait.days / 365, "amount": 4} for wait in days]
    coupons[0] |= {"amount": 0, "ex": 4}
    model = changed(on("2026-09-08")["model"], {"firm.debt": ...})
    bond = {"kind": "cash_flows", "face": 100, "coupons": coupons}
    (true,) = price_states(bond, model, [{"firm_value": 5500 / 60, "time": 0}])
    assert ex["price"] == pytest.approx(true["price"], abs=0.001)
    assert ex["equity_value"] == pytest.approx(60 * true["equity_value"], abs=0.06)


@pytest.mark.parametrize("rule", ["debt_value", "equity"])
@pytest.mark.parametrize("seed", range(5))
def test_nothing_jumps_between_settlement_days_until_something_is_paid(server, rule, seed):
    """The value counts what the seller gets: the coupon, if the firm then pays it."""
    draw = random.Random(seed)
    ex_days, rate = draw.randint(7, 14), draw.uniform(0.02, 0.1)
    terms = {"bond.ex_coupon_days": ex_days, "model.default_rule": rule}
    body = desk(rate, f"{draw.randint(2027, 2032)}-09-15", draw.uniform(5000, 12_000), terms)
    values, equities = [], []
    for days_left in range(ex_days + 2, ex_days - 3, -1):
        today = str(date(2026, 9, 15) - timedelta(days_left))
        risk = ok(server.post("/risk", json=changed(body, {"bond.settlement_date": today})))
        paid = risk["default_probabilities"][0]["survival"]
        values.append(risk["result"]["price"] + (days_left <= ex_days) * 50 * rate * paid)
        equities.append((risk["result"]["equity_value"] or 0) / 60)
    for series in (values, equities):
        moves = [later - earlier for earlier, later in pairwise(series)]
        assert max(abs(later - earlier) for earlier, later in pairwise(moves)) < 0.02


def test_a_recovery_of_nearly_everything_is_named_with_its_cure(server):
    body = desk(0.05, "2031-03-15", 24_000)
    (warning,) = priced(server, body)["warnings"]
    assert "recovers nearly everything" in warning
    fit = {"target": {"measure": "z_spread", "value": 0.009}, "solve_for": "hazard"}
    refusal = problem(server.post("/calibrate/price", json=body | fit), 422, "no_solution")
    assert "model.recovery" in refusal["detail"]
    cured = ok(server.post("/calibrate/price", json=changed(body, {"model.recovery": 0.1}) | fit))
    assert cured["result"]["quote"]["z_spread"] == pytest.approx(0.009, abs=1e-6)


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        ({"model.firm.debt": ...}, "model.firm.debt"),
        ({"state.firm_value": 7e9}, "one money unit"),
        ({"model.hazard.0.rate": 2}, "For 2%, write 0.02"),
        ({"model.firm.payout_rate": 1}, "model.firm.payout_rate"),
        ({"model.firm.volatility": 2.5}, "model.firm.volatility"),
        ({"state.short_rate": 0.5}, "state.short_rate"),
    ],
)
def test_a_likely_slip_of_unit_is_priced_with_a_warning(server, changes, named):
    warnings = priced(server, desk(0.05, "2031-03-15", 7000, changes))["warnings"]
    assert any(named in warning for warning in warnings)


def test_ordinary_bonds_get_no_warning(server):
    draw, bodies = random.Random(0), []
    for _ in range(200):
        cover = draw.uniform(1.1, 6)
        model = {
            "model.recovery": draw.uniform(0.2, 0.6) / cover,
            "model.firm.volatility": draw.uniform(0.1, 0.45),
            "model.hazard.0.rate": draw.uniform(0, 0.03),
        }
        maturity = f"{draw.randint(2027, 2056)}-03-15"
        bodies.append(desk(draw.uniform(0.02, 0.09), maturity, 6000 * cover, model))
    results = ok(server.post("/price/batch", json={"requests": bodies}))["results"]
    assert [warning for item in results for warning in item["result"]["warnings"]] == []


def test_slow_trials_do_not_end_a_calibration(server):
    body = json.loads((DATA / "unreachable_target.json").read_text())
    refusal = problem(server.post("/calibrate/price", json=body), 422, "no_solution")
    assert refusal["attainable"]["max"] < body["target"]["value"]


@pytest.mark.parametrize("firm_value", [300, 9000, 400_000])
def test_a_calibrations_request_gives_a_surface_that_holds_its_state(server, firm_value):
    body = desk(0.05, "2028-03-15", firm_value, {"model.recovery": 0.01})
    target = {"measure": "price", "value": priced(server, body)["price"]}
    fit = ok(server.post("/calibrate/price", json=body | {"target": target, "solve_for": "hazard"}))
    url = f"/surface/{ok(server.post('/surface', json=fit['request']))['id']}/query"
    (read,) = ok(server.post(url, json={"firm_value": [firm_value]}))["price"]
    assert read == pytest.approx(target["value"], abs=0.01)


def test_a_century_without_mean_reversion_is_refused_with_the_cure(server):
    body = desk(0.05, "2126-03-15", 9000, {"model.rates.mean_reversion": 0})
    place, message = first_fault(server.post("/price", json=body))
    assert place == "body.model.rates"
    assert "mean_reversion" in message
    assert priced(server, changed(body, {"model.rates.mean_reversion": 0.03}))["tolerance_met"]
