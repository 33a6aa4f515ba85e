"""Prices far from par, and term sheets that cannot be right."""

import json
import math
from datetime import date, timedelta
from typing import get_args

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pydantic import ValidationError

from bondgrid.contract.dated import (
    EXAMPLE_BOND,
    Calendar,
    DayCount,
    FixedRateBond,
    PaymentConvention,
)
from bondgrid.contract.quote import QuoteRequest
from bondgrid.instruments import resolve
from bondgrid.instruments.calendars import CALENDARS
from bondgrid.instruments.conventions import EARLIEST_DATE, LATEST_DATE
from bondgrid.instruments.quoting import quote_bond
from solver.basics import messages
from solver.inputs.checks import InvalidInputError
from tests.instruments.support import flat_curve, terms


@pytest.mark.parametrize("days", [1, 2, 5, 14])
@pytest.mark.parametrize("price", [3, 40, 99, 103])
def test_a_bond_days_from_maturity_gets_its_huge_yield(days, price):
    dated = resolve(terms(settlement_date=date(2031, 9, 15) - timedelta(days)))
    quote, notices = dated.quote(price, *flat_curve())
    assert quote.yield_to_maturity == pytest.approx(2 * ((102.25 / price) ** (180 / days) - 1))
    assert quote.z_spread == pytest.approx(math.log(102.25 / price) * 365 / days - 0.04)
    assert quote.macaulay_duration == pytest.approx(days / 360)
    [warning] = messages(notices)
    assert f"gives {(102.25 / price - 1) * 360 / days:.6g}:" in warning


@pytest.mark.parametrize(
    ("changes", "price", "reason"),
    [
        ({"settlement_date": "2031-09-14"}, 0.5, "above 1e300"),
        ({"settlement_date": "2031-09-14"}, 200, "-100% a period"),
        ({"settlement_date": "2031-07-30", "maturity_date": "2031-07-31"}, 40, "leaves no time"),
        ({"settlement_date": "2027-08-31", "maturity_date": "2031-09-01"}, 2, "leaves no time"),
    ],
)
def test_a_yield_that_does_not_exist_is_null_with_a_reason(changes, price, reason):
    quote, notices = resolve(terms(**changes)).quote(price, *flat_curve())
    assert (quote.yield_to_maturity, quote.modified_duration) == (None, None)
    assert quote.z_spread is not None
    assert [reason in warning for warning in messages(notices)] == [True]


@settings(max_examples=300, derandomize=True, deadline=None)
@given(price=st.floats(), days_left=st.integers(1, 2000), log_discount=st.floats(-800, 0))
def test_any_price_gets_a_quote_that_gives_it_back(price, days_left, log_discount):
    curve = flat_curve(-log_discount)
    dated = resolve(terms(settlement_date=date(2031, 9, 15) - timedelta(days_left)))
    quote, notices = dated.quote(price, *curve)
    figures = quote.model_dump(exclude={"worst_date", "discount_margin"}).values()
    assert all(figure is None or math.isfinite(figure) for figure in figures)
    assert any("null" in warning for warning in messages(notices)) == (None in figures)
    if 1e-100 < price < 1e100 and quote.z_spread is not None:
        assert dated.dirty_price_from_z_spread(quote.z_spread, *curve) == pytest.approx(price)
    if 1e-100 < price < 1e100 and (quote.yield_to_maturity or -2) > -1.99:
        assert dated.dirty_price_from_yield(quote.yield_to_maturity) == pytest.approx(price)


@settings(max_examples=500, derandomize=True, deadline=None)
@given(
    issue=st.sampled_from([EARLIEST_DATE, date(2027, 12, 20), LATEST_DATE - timedelta(800)]),
    offsets=st.lists(st.integers(0, 400), min_size=3, max_size=3),
    irregular_end=st.booleans(),
    choices=st.fixed_dictionaries(
        {
            "frequency": st.sampled_from([1, 2, 12]),
            "day_count": st.sampled_from(get_args(DayCount)),
            "calendar": st.sampled_from(get_args(Calendar)),
            "payment_convention": st.sampled_from(get_args(PaymentConvention)),
            "ex_coupon_days": st.sampled_from([0, 27]),
        }
    ),
)
def test_any_term_sheet_is_quoted_or_refused_by_field(issue, offsets, irregular_end, choices):
    settlement, penultimate, last_period = offsets
    bond = terms(
        issue_date=issue,
        settlement_date=issue + timedelta(settlement),
        penultimate_coupon_date=issue + timedelta(penultimate) if irregular_end else None,
        maturity_date=issue + timedelta(penultimate + last_period),
        **choices,
    )
    try:
        reply = quote_bond(QuoteRequest(bond=bond, yield_to_maturity=0))
    except InvalidInputError as error:
        field = error.field
    else:
        assert reply.dirty_price == pytest.approx(sum(flow.amount for flow in reply.cash_flows))
        return
    assert field.endswith("_date")


@pytest.mark.parametrize(
    ("changes", "field", "cure"),
    [
        ({"settlement_date": "2031-09-15"}, "settlement_date", "matured"),
        ({"settlement_date": "2026-01-11"}, "settlement_date", "on or after issue_date"),
        ({"maturity_date": "2025-01-01"}, "maturity_date", "after issue_date"),
        ({"maturity_date": "2147-01-01"}, "maturity_date", "120 years"),
        ({"maturity_date": "9999-12-31"}, "maturity_date", "between"),
        ({"issue_date": "0001-01-01"}, "issue_date", "between"),
        ({"first_coupon_date": "2026-01-12"}, "first_coupon_date", "after issue_date"),
        ({"first_coupon_date": "2032-03-15"}, "first_coupon_date", "no later than"),
        ({"first_coupon_date": "2026-07-15"}, "first_coupon_date", "2026-03-15 and 2026-09-15"),
        (
            {"first_coupon_date": "2026-12-30", "maturity_date": "2031-06-30"},
            "first_coupon_date",
            "end_of_month to false",
        ),
        ({"penultimate_coupon_date": "2031-09-15"}, "penultimate_coupon_date", "before maturity"),
        ({"frequency": 12, "ex_coupon_days": 30}, "ex_coupon_days", "shorter than"),
    ],
)
def test_impossible_terms_name_their_field(changes, field, cure):
    with pytest.raises(InvalidInputError, match=cure) as raised:
        resolve(terms(**changes))
    assert raised.value.field == f"bond.{field}"


def test_the_longest_bond_has_fewer_than_1500_coupons():
    assert len(resolve(terms(frequency=12, maturity_date="2146-05-04")).dates) == 1440


@pytest.mark.parametrize("quoted", [-2, -1.999999999999])
def test_a_yield_without_a_price_is_refused(quoted):
    request = QuoteRequest(bond=terms(maturity_date="2126-09-15"), yield_to_maturity=quoted)
    with pytest.raises(InvalidInputError) as raised:
        quote_bond(request)
    assert raised.value.field == "yield_to_maturity"


@pytest.mark.parametrize(
    ("field", "value", "cure"),
    [
        ("coupon_rate", 4.5, "looks like a percentage"),
        ("frequency", True, "coupons a year"),
        ("issue_date", 0, "YYYY-MM-DD"),
        ("issue_date", "86400", "YYYY-MM-DD"),
        ("issue_date", "2026-01-12T00:00:00", "YYYY-MM-DD"),
        ("issue_date", "2026-02-30", "not a day"),
    ],
)
def test_a_bad_value_is_refused_in_json_and_in_a_parsed_body(field, value, cure):
    body = EXAMPLE_BOND | {field: value}
    with pytest.raises(ValidationError, match=cure):
        FixedRateBond.model_validate(body)
    with pytest.raises(ValidationError, match=cure):
        FixedRateBond.model_validate_json(json.dumps(body))


def test_a_price_and_a_yield_together_are_refused():
    with pytest.raises(ValidationError, match="not both"):
        QuoteRequest(bond=terms(), clean_price=99, yield_to_maturity=0.05)


@pytest.mark.parametrize(
    ("changes", "quoted", "doubt"),
    [
        ({"coupon_rate": 0.875}, {}, "write 0.00875"),
        ({"calendar": "target"}, {}, "needs both"),
        ({"payment_convention": "following"}, {}, "needs both"),
        ({"end_of_month": True}, {}, "no effect"),
        ({}, {"yield_to_maturity": 4.5}, "write 0.045"),
        ({"face": 1000}, {"clean_price": 98.5}, "write 985"),
    ],
)
def test_an_input_that_is_probably_not_meant_is_questioned(changes, quoted, doubt):
    [warning] = quote_bond(QuoteRequest(bond=terms(**changes), **quoted)).warnings
    assert doubt in warning


def test_the_schemas_example_runs_and_is_resolved_once():
    example = QuoteRequest.model_json_schema()["examples"][0]
    request = QuoteRequest.model_validate_json(json.dumps(example))
    assert quote_bond(request).dirty_price == pytest.approx(98.5 + 4.5 * 49 / 360)
    assert resolve(request.bond) is resolve(terms())


def test_every_calendar_in_the_schema_exists():
    assert set(CALENDARS) == set(get_args(Calendar))


@pytest.mark.parametrize("field", ["frequency", "ex_coupon_days"])
def test_a_whole_number_may_have_a_decimal_point(field):
    def read(value):
        return FixedRateBond.model_validate_json(json.dumps(EXAMPLE_BOND | {field: value}))

    assert read(4.0).model_dump_json() == read(4).model_dump_json()
    with pytest.raises(ValidationError, match=field):
        read(4.5)
