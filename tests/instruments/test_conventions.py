"""Kinds of bond that pricing libraries have got wrong: each reference case, then its whole kind."""

import json
from datetime import date, timedelta
from pathlib import Path

import pytest

from bondgrid.contract.dated import EXAMPLE_BOND
from bondgrid.contract.quote import QuoteRequest
from bondgrid.instruments.quoting import quote_bond
from tests.instruments.support import quote

CASES = [
    case
    for name in ("conventions.json", "market_conventions.json")
    for case in json.loads((Path(__file__).parents[1] / "data" / name).read_text())
]
FIXED_COUPON_DAY_COUNTS = ["30/360", "30/360 BOND", "30E/360", "ACT/ACT", "ACT/365 CA"]


def flows(reply):
    return [(flow.date.isoformat(), pytest.approx(flow.amount)) for flow in reply.cash_flows]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["name"])
def test_reference_case(case):
    reply = quote_bond(QuoteRequest.model_validate(case["request"]))
    expected = dict(case["expect"])
    if first := expected.pop("first_cash_flow", None):
        assert reply.cash_flows[0].date.isoformat() == first["date"]
        assert reply.cash_flows[0].amount == pytest.approx(first["amount"], abs=1e-8)
    assert reply.model_dump(mode="json", include=set(expected)) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("day_count", FIXED_COUPON_DAY_COUNTS)
@pytest.mark.parametrize("frequency", [1, 2, 3, 4, 6, 12])
@pytest.mark.parametrize("maturity", ["08-28", "08-29", "08-30", "08-31", "02-28", "04-30"])
def test_regular_coupons_are_equal_and_par_yields_the_coupon(day_count, frequency, maturity):
    terms = {
        "day_count": day_count,
        "frequency": frequency,
        "issue_date": f"2023-{maturity}",
        "maturity_date": f"2029-{maturity}",
    }
    at_issue = quote(**terms, settlement_date=terms["issue_date"])
    coupons = [flow.amount for flow in at_issue.cash_flows[:-1]]
    assert coupons == pytest.approx([4.5 / frequency] * (6 * frequency - 1), rel=1e-15)
    for paid, flow in enumerate(at_issue.cash_flows[:-1], start=1):
        on_coupon_date = quote(100, **terms, settlement_date=flow.date)
        assert on_coupon_date.accrued_interest == 0
        assert len(on_coupon_date.cash_flows) == 6 * frequency - paid
        assert on_coupon_date.yield_to_maturity == pytest.approx(0.045, abs=1e-12)


@pytest.mark.parametrize(
    ("maturity", "end_of_month", "days"),
    [
        ("2028-08-31", None, [31, 28, 31, 29, 31]),
        ("2028-08-30", None, [30, 28, 30, 29, 30]),
        ("2028-08-30", True, [30, 28, 30, 29, 30]),
        ("2028-02-29", None, [31, 28, 31, 29]),
        ("2028-02-29", False, [29, 28, 29, 29]),
        ("2028-02-28", None, [28, 28, 28, 28]),
    ],
)
def test_coupon_days_do_not_drift(maturity, end_of_month, days):
    reply = quote(maturity_date=maturity, end_of_month=end_of_month)
    assert [flow.date.day for flow in reply.cash_flows] == days


@pytest.mark.parametrize(
    ("maturity", "end_of_month", "settlement", "days"),
    [
        ("2031-02-28", False, "2026-05-15", 77),
        ("2031-08-28", None, "2026-05-15", 77),
        ("2031-08-29", None, "2026-05-15", 77),
        ("2031-08-30", None, "2026-05-15", 77),
        ("2031-08-30", None, "2028-05-15", 76),
        ("2031-08-28", None, "2026-03-31", 33),
        ("2031-02-28", None, "2026-05-15", 75),
        ("2031-08-31", None, "2026-05-15", 75),
        ("2031-08-31", None, "2026-03-31", 30),
    ],
)
def test_the_february_rule_is_for_month_ends(maturity, end_of_month, settlement, days):
    reply = quote(
        100, maturity_date=maturity, end_of_month=end_of_month, settlement_date=settlement
    )
    assert reply.accrued_interest == pytest.approx(4.5 * days / 360)
    assert reply.yield_to_maturity == pytest.approx(0.045, abs=1e-4)


def test_a_stub_is_measured_against_the_cycle_and_not_back_from_february():
    reply = quote(
        day_count="ACT/ACT", maturity_date="2031-08-30", settlement_date=EXAMPLE_BOND["issue_date"]
    )
    notional_days = (date(2026, 2, 28) - date(2025, 8, 30)).days
    assert flows(reply)[0] == ("2026-02-28", 2.25 * 47 / notional_days)


@pytest.mark.parametrize(
    ("penultimate", "last_coupon"),
    [("2031-07-15", 2.25 * 62 / 184), ("2031-01-15", 2.25 * (1 + 62 / 184))],
)
def test_short_and_long_last_coupons(penultimate, last_coupon):
    reply = quote(day_count="ACT/ACT", penultimate_coupon_date=penultimate)
    assert flows(reply)[-2:] == [(penultimate, 2.25), ("2031-09-15", 100 + last_coupon)]


@pytest.mark.parametrize("day_count", FIXED_COUPON_DAY_COUNTS)
def test_a_par_bond_yields_about_its_coupon_on_every_day_of_a_leap_year(day_count):
    for day in range(366):
        settlement = date(2028, 1, 1) + timedelta(day)
        reply = quote(
            100,
            day_count=day_count,
            maturity_date="2036-08-31",
            settlement_date=settlement,
            ex_coupon_days=7,
        )
        assert reply.yield_to_maturity == pytest.approx(0.045, abs=1e-4), settlement


def test_a_coupon_is_the_sellers_from_its_ex_date():
    before = quote(ex_coupon_days=7, settlement_date="2026-09-07")
    on = quote(ex_coupon_days=7, settlement_date="2026-09-08")
    assert flows(before)[0] == ("2026-09-15", 2.25)
    assert before.accrued_interest == pytest.approx(4.5 * 172 / 360)
    assert flows(on)[0] == ("2027-03-15", 2.25)
    assert on.accrued_interest == pytest.approx(-4.5 * 7 / 360)


def test_only_the_face_is_left_once_the_last_coupon_is_ex():
    assert flows(quote(ex_coupon_days=7, settlement_date="2031-09-10")) == [("2031-09-15", 100)]


def test_a_zero_coupon_bond_has_one_payment():
    reply = quote(80, coupon_rate=0, settlement_date="2026-09-15")
    assert flows(reply) == [("2031-09-15", 100)]
    assert reply.yield_to_maturity == pytest.approx(2 * (1.25**0.1 - 1))
    assert reply.macaulay_duration == pytest.approx(5)


def test_a_holiday_moves_the_payment_but_not_its_amount():
    adjusted = {"calendar": "target", "payment_convention": "following"}
    reply = quote(**adjusted, maturity_date="2026-12-25")
    assert flows(reply) == [("2026-06-25", 4.5 * 163 / 360), ("2026-12-28", 102.25)]
    assert reply.cash_flows[-1].time == 238 / 365


def test_payments_moved_to_one_day_are_one_payment():
    reply = quote(
        calendar="weekends_only",
        payment_convention="following",
        penultimate_coupon_date="2031-09-13",
        settlement_date="2031-08-01",
    )
    assert flows(reply) == [("2031-09-15", 102.25 + 4.5 * 2 / 360)]
