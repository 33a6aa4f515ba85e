"""Steps, redemptions, calls and puts under each default rule."""

from datetime import date, timedelta

import numpy as np
import pytest

from solver import InvalidInputError
from tests.instruments.support import RATES, RULES, entries, price, price_request, quote, window
from tests.support.issuers import price_of

BP = 0.01  # of a face of 100
SHORT_BOND = {"coupon_rate": 0.06, "maturity_date": "2029-09-15"}
STEPS = {"coupon_steps": entries("rate", {"2027-09-15": 0.08})}
REDEMPTIONS = {"redemptions": entries("amount", {"2026-03-15": 10, "2027-09-15": 30})}
small_claims = pytest.mark.parametrize("rule", ["hazard_only", "barrier"])


@pytest.mark.parametrize("rule", RULES)
def test_a_safe_sinking_step_up_is_worth_its_discounted_payments(rule):
    changes = SHORT_BOND | STEPS | REDEMPTIONS
    flows = quote(**changes).cash_flows
    times = [flow.time for flow in flows]
    discounts = np.exp(-np.interp(times, [0, 1, 10], [0, 0.035, 0.42]))
    expected = discounts @ [flow.amount for flow in flows]
    reply = price(rule, hazard=0, firm_value=6000, **changes)
    assert reply.price == pytest.approx(expected, abs=0.1 * BP)
    assert reply.quote.z_spread == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("rule", RULES)
def test_a_risky_step_up_is_priced_as_its_cash_flows(rule):
    request = price_request(rule, firm_value=100, **SHORT_BOND, **STEPS)
    times = [flow.time for flow in quote(**SHORT_BOND).cash_flows]
    coupons = zip(times, [3, 3, 3, 4, 4, 4, 4], strict=True)
    flows = [{"time": time, "amount": amount} for time, amount in coupons]
    by_hand = request | {"bond": {"kind": "cash_flows", "face": 100, "coupons": flows}}
    assert price_of(request).price == pytest.approx(price_of(by_hand).price, abs=1e-9)


@small_claims
def test_a_sinking_fund_of_a_small_claim_is_a_sum_of_bullets(rule):
    early = price(rule, firm_value=100, **SHORT_BOND | {"face": 30, "maturity_date": "2027-09-15"})
    late = price(rule, firm_value=100, **SHORT_BOND, face=60)
    whole = price(rule, firm_value=100, **SHORT_BOND, **REDEMPTIONS)
    assert whole.price == pytest.approx(early.price + late.price, abs=0.1 * BP)


@pytest.mark.parametrize("rule", ["debt_value", "equity"])
def test_the_firm_can_default_on_a_redemption(rule):
    """With nearly all repaid early, it is the bullet that matures then.

    There is no hazard, which would cost the owners of the firm that lives on.
    """
    bond = SHORT_BOND | {"firm_value": 80, "hazard": 0}
    sinking = price(rule, **bond, redemptions=entries("amount", {"2027-09-15": 99.9999}))
    bullet = price(rule, **bond | {"maturity_date": "2027-09-15"})
    assert bullet.price < bullet.riskless_price - 5
    assert sinking.price == pytest.approx(bullet.price, abs=0.2 * BP)


@pytest.mark.parametrize("rule", ["debt_value", "equity"])
@pytest.mark.parametrize("kind", ["calls", "puts"])
def test_options_under_the_papers_rules_are_refused_with_the_cure(rule, kind):
    with pytest.raises(InvalidInputError, match="barrier or hazard_only"):
        price(rule, **{kind: entries("price", {"2028-03-15": 100})})


def test_options_that_are_past_need_no_other_rule():
    lapsed, straight = price("equity", calls=entries("price", {"2026-03-15": 100})), price("equity")
    assert (lapsed.price, lapsed.surface_id) == (straight.price, straight.surface_id)
    assert ["give bond.calls.0.until" in each for each in lapsed.warnings] == [True]


@small_claims
def test_calls_lower_the_price_and_puts_raise_it(rule):
    one = entries("price", {"2027-09-15": 100})
    two = one + entries("price", {"2028-09-15": 100})
    always = [window("2027-09-15", "2029-09-15")]
    options = {"calls": always}, {"calls": two}, {"calls": one}, {}, {"puts": one}, {"puts": always}
    assert np.diff([price(rule, **SHORT_BOND, **each).price for each in options]).min() > 0


@small_claims
@pytest.mark.parametrize("kind", ["calls", "puts"])
@pytest.mark.parametrize(
    ("settlement", "first"),
    [
        ("2026-05-04", date(2027, 9, 5)),
        ("2026-09-04", date(2026, 9, 5)),
        ("2026-09-09", date(2026, 9, 10)),
    ],
    ids=["next_year", "about_to_go_ex", "already_ex"],
)
def test_the_price_is_smooth_as_an_option_crosses_an_ex_date_and_a_coupon(
    rule, kind, settlement, first
):
    """A day's interest is 1.6 bp, and a coupon counted twice or not at all would be 300."""
    bond = SHORT_BOND | {"day_count": "ACT/ACT", "ex_coupon_days": 7, "settlement_date": settlement}
    replies = [
        price(rule, **bond, **{kind: entries("price", {first + timedelta(days): 100})})
        for days in range(14)
    ]
    assert np.abs(np.diff([reply.price for reply in replies], 2)).max() < 0.2 * BP
    spreads = [reply.quote.option_adjusted_spread for reply in replies]
    assert np.abs(np.diff(spreads, 2)).max() < 0.3e-4


@pytest.mark.parametrize("until", [None, "2029-09-15"], ids=["date", "window"])
def test_the_spread_at_one_price_is_smooth_as_a_call_crosses_an_ex_date_and_a_coupon(until):
    bond = SHORT_BOND | {"day_count": "ACT/ACT", "ex_coupon_days": 7}
    replies = [
        quote(101, RATES, **bond, calls=[window(date(2027, 9, day), until)]) for day in range(5, 19)
    ]
    steps = np.diff([reply.option_adjusted_spread for reply in replies])
    assert steps.min() > 0
    assert np.abs(np.diff(steps)).max() < 0.05e-4


@small_claims
@pytest.mark.parametrize("day_count", ["30/360", "ACT/ACT"])
def test_a_window_is_worth_the_same_as_daily_calls(rule, day_count):
    first, last = date(2027, 8, 1), date(2028, 4, 1)
    days = [first + timedelta(days) for days in range((last - first).days + 1)]
    bond = SHORT_BOND | {"day_count": day_count}
    daily = price(rule, **bond, calls=entries("price", dict.fromkeys(days, 100)))
    anytime = price(rule, **bond, calls=[window(first, last)])
    assert anytime.price == pytest.approx(daily.price, abs=0.2 * BP)
    spread = daily.quote.option_adjusted_spread
    assert anytime.quote.option_adjusted_spread == pytest.approx(spread, abs=0.1e-4)
