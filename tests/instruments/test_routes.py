"""POST /quote, POST /curve and a surface's clean price, through a live server."""

import math
from datetime import date, timedelta
from itertools import product

import pytest

from bondgrid.contract.dated import EXAMPLE_BOND, MOST_EXERCISES
from tests.instruments.support import RATES, RULES, entries, price_request, window

CALLS = {"calls": [window("2028-03-15", "2031-09-15")]}
VASICEK = {"kind": "vasicek", "mean_reversion": 0.2, "long_term_mean": 0.04, "volatility": 0.01}


def answer(server, path, body):
    reply = server.post(path, json=body)
    assert reply.status_code == 200, reply.text
    return reply.json()


def refusal(server, path, body):
    """The first field at fault, and its message."""
    reply = server.post(path, json=body)
    assert reply.status_code == 422, reply.text
    fault = reply.json()["errors"][0]
    return ".".join(map(str, fault["loc"][1:])), fault["msg"]


def test_a_par_bond_has_no_spread_over_the_curve_of_its_yield(server):
    par_yields = [{"time": 3, "rate": 0.05}, {"time": 1, "rate": 0.03}]
    curve = answer(server, "/curve", {"par_yields": par_yields, "frequency": 1})["curve"]
    # No 29 February falls in its life, so its years are the model's.
    dates = {"issue_date": "2028-03-01", "settlement_date": "2028-03-01"}
    bond = EXAMPLE_BOND | dates | {"maturity_date": "2031-03-01", "frequency": 1}
    body = {"bond": bond | {"coupon_rate": 0.05}, "rates": RATES | {"curve": curve}}
    reply = answer(server, "/quote", body | {"clean_price": 100})
    assert reply["z_spread"] == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("options", [{}, CALLS], ids=["straight", "callable"])
@pytest.mark.parametrize("rates", [RATES, VASICEK], ids=lambda rates: rates["kind"])
def test_a_model_price_is_quoted_alike_on_both_routes(server, rates, options):
    request = price_request("hazard_only", rates, **options) | {"state": {"short_rate": 0.03}}
    quote = answer(server, "/price", request)["quote"]
    body = {"bond": request["bond"], "rates": rates, "short_rate": 0.03}
    for given in ("clean_price", "yield_to_maturity"):
        reply = answer(server, "/quote", body | {given: quote[given]})
        assert {name: reply[name] for name in quote} == pytest.approx(quote)


def test_spreads_need_both_a_curve_and_a_price(server):
    for given in ({"clean_price": 99}, {"rates": RATES}):
        reply = answer(server, "/quote", {"bond": EXAMPLE_BOND | CALLS} | given)
        assert reply["z_spread"] is reply["option_adjusted_spread"] is reply["dv01"] is None


@pytest.mark.parametrize(
    ("changes", "rest", "field", "cure"),
    [
        ({}, {"rates": VASICEK}, "short_rate", "needed under Vasicek"),
        ({}, {"short_rate": 0.03}, "short_rate", "needs rates"),
        ({}, {"rates": RATES | {"curve": RATES["curve"][::-1]}}, "rates.curve", "rates.curve"),
        ({}, {"rates": RATES | {"volatility": 1}}, "rates.volatility", "percentage"),
        ({"calls": entries("price", {"2032-03-15": 100})}, {}, "bond.calls.0.date", "maturity"),
        ({"calls": entries("price", {"15/03/2028": 100})}, {}, "bond.calls.0.date", "YYYY-MM-DD"),
        ({"puts": entries("price", {"2028-03-15": 0})}, {}, "bond.puts.0.price", "greater than"),
        ({"calls": CALLS["calls"] * (MOST_EXERCISES + 1)}, {}, "bond.calls", "at most"),
        ({"coupon_steps": entries("rate", {"2028-03-15": 6})}, {}, "bond.coupon_steps.0.rate", "%"),
        ({"notice_days": -1}, {}, "bond.notice_days", "greater than"),
        ({"yield_convention": "simple"}, {}, "bond.yield_convention", "street"),
    ],
)
def test_a_bad_quote_names_its_field(server, changes, rest, field, cure):
    body = {"bond": EXAMPLE_BOND | changes, "clean_price": 99} | rest
    found, message = refusal(server, "/quote", body)
    assert found == field
    assert cure in message


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"par_yields": []}, "par_yields"),
        ({"par_yields": [{"time": 0, "rate": 0.04}]}, "par_yields.0.time"),
        ({"par_yields": [{"time": 1, "rate": 4.2}]}, "par_yields.0.rate"),
        ({"par_yields": [{"time": 1, "rate": 0.04}] * 2}, "par_yields.1.time"),
        ({"par_yields": [{"time": 1, "rate": 0.04}], "frequency": 5}, "frequency"),
    ],
)
def test_a_bad_curve_names_its_field(server, body, field):
    assert refusal(server, "/curve", body)[0] == field


def test_an_extreme_quote_is_answered_or_refused(server):
    options = (
        {},
        {"calls": [window("2026-06-01", None, 1e-12)]},
        {"puts": [window("2026-07-01", None)]},
    )
    quotes = [{"clean_price": price} for price in (1e-300, 1e-5, 99, 1e21)]
    quotes += [{"yield_to_maturity": value} for value in (-2, -1.999, 1e300)]
    curves = [
        RATES | {"mean_reversion": 0, "volatility": size, "curve": [{"time": 1, "zero_rate": rate}]}
        for size, rate in ((0, 1), (0.2, -1))
    ]
    for option, quote, rates in product(options, quotes, curves):
        bond = EXAMPLE_BOND | {"coupon_rate": 0, "maturity_date": "2027-03-15"} | option
        reply = server.post("/quote", json={"bond": bond, "rates": rates} | quote)
        assert reply.status_code == (422 if quote.get("yield_to_maturity") == -2 else 200), (
            reply.text
        )
        if reply.is_success and None in (reply.json() | {"discount_margin": 0}).values():
            assert any("null" in warning for warning in reply.json()["warnings"]), reply.text


def test_an_extreme_curve_is_answered_or_refused(server):
    for times, rates in product([(1e-6, 120), (0.5, 0.500002)], product([-1, 0, 1], repeat=2)):
        given = [{"time": time, "rate": rate} for time, rate in zip(times, rates, strict=True)]
        reply = server.post("/curve", json={"par_yields": given})
        assert reply.status_code in (200, 422), reply.text
        assert all(math.isfinite(each["zero_rate"]) for each in reply.json().get("curve", ()))


def test_a_call_under_the_default_rule_is_refused_with_the_cure(server):
    assert (
        "barrier or hazard_only"
        in refusal(server, "/price", price_request("debt_value", **CALLS))[1]
    )


@pytest.mark.parametrize("rule", RULES)
def test_a_surfaces_clean_price_is_that_of_a_later_settlement(server, rule):
    """Vasicek's rates and a flat hazard do not age, so moving the settlement only moves time."""
    bond = {"maturity_date": "2028-03-15", "coupon_steps": entries("rate", {"2027-03-15": 0.07})}
    state = {"short_rate": 0.03} | ({} if rule == "hazard_only" else {"firm_value": 120})
    request = price_request(rule, VASICEK, **bond) | {"state": state, "tolerance_bp": 0.5}
    days = [0, 27, 133, 134, 135, 400]  # The 134th is a coupon date.
    columns = {name: [value] for name, value in state.items()}
    query = columns | {"time": [day / 365 for day in days], "measures": ["clean_price"]}
    surface = answer(server, "/surface", request)["id"]
    found = answer(server, f"/surface/{surface}/query", query)["clean_price"]
    for day, clean_price in zip(days, found, strict=True):
        later = request["bond"] | {"settlement_date": str(date(2026, 5, 4) + timedelta(day))}
        quote = answer(server, "/price", request | {"bond": later})["quote"]
        assert clean_price == pytest.approx(quote["clean_price"], abs=0.01), day
