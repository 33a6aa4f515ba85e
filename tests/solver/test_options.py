"""Calls and puts: Jamshidian's formula, and the orderings that any exercise right must keep."""

import math
import random
from dataclasses import replace

import numpy as np
import pytest

from solver import Bond, Exercise, Hazard, HullWhite, InvalidInputError, Model, State, price
from solver.pricing.option_notices import CALL_ON_FIXED_CREDIT, PUT_BEFORE_DEFAULT
from tests.support.closed_forms import jamshidian_call

RATE = 0.04
BOND = Bond(face=100, times=np.arange(1, 15) / 2, coupons=[2.5] * 14)


def issuer(rule, reversion=0.08, volatility=0.012, hazard=0.015):
    rates = HullWhite(mean_reversion=reversion, volatility=volatility, times=[1], zero_rates=[RATE])
    firm = (
        {"firm_volatility": 0.25, "firm_debt": 100, "correlation": -0.3}
        if rule != "hazard_only"
        else {}
    )
    model = Model(
        rates=rates, recovery=0.4, hazard=Hazard(rates=[hazard]), default_rule=rule, **firm
    )
    return model, State(firm_value=220 if firm else None)


@pytest.mark.parametrize("seed", range(15))
def test_a_single_call_or_put_is_jamshidians(seed):
    draw = random.Random(seed).uniform
    expiry = draw(0.01, 6.9) if seed % 3 else round(draw(1, 13)) / 2
    clean, reversion, volatility = draw(98, 106), draw(0.01, 0.4), draw(0.003, 0.025)
    payments, strike = list(zip(BOND.times, BOND.payments, strict=True)), clean + 5 * (expiry % 0.5)
    call = jamshidian_call(payments, expiry, strike, RATE, reversion, volatility)
    values = [(time, amount * math.exp(-RATE * time)) for time, amount in payments]
    straight = sum(value for _, value in values)
    put = call - sum(v for time, v in values if time > expiry) + strike * math.exp(-RATE * expiry)

    option, model = (
        [Exercise(time=expiry, price=clean)],
        issuer("hazard_only", reversion, volatility, 0),
    )
    for side, exact in (("calls", straight - call), ("puts", straight + put)):
        valuation = price(replace(BOND, **{side: option}), *model, tolerance_bp=0.01)
        assert valuation.price == pytest.approx(exact, abs=1e-4)
        assert valuation.riskless_price == pytest.approx(exact, abs=1e-4)


@pytest.mark.parametrize("rule", ["hazard_only", "barrier"])
@pytest.mark.parametrize("seed", range(4))
def test_each_further_right_favours_its_holder(rule, seed):
    draw = random.Random(seed).uniform
    options = [Exercise(time=draw(0.1, 6.5), price=draw(99, 103)) for _ in range(4)]
    options.append(Exercise(time=draw(1, 3), until=draw(4, 7), price=draw(99, 103)))
    for side, sign in (("calls", -1), ("puts", 1)):
        bonds = [replace(BOND, **{side: options[:count]}) for count in range(6)]
        found = [price(bond, *issuer(rule)) for bond in bonds]
        gains = sign * np.diff([each.price for each in found])
        errors = np.array([each.error_estimate_bp for each in found]) / 100
        assert (gains > -errors[:-1] - errors[1:]).all()
        assert gains.sum() > 0.1


@pytest.mark.parametrize("rule", ["hazard_only", "barrier"])
def test_a_call_and_a_put_at_one_price_end_the_bond(rule):
    both = [Exercise(time=3.2, price=101)]
    short = Bond(face=100, times=[*BOND.times[:6], 3.2], coupons=[2.5] * 6 + [1 + 1])
    ended = price(replace(BOND, calls=both, puts=both), *issuer(rule), tolerance_bp=0.1)
    assert ended.price == pytest.approx(
        price(short, *issuer(rule), tolerance_bp=0.1).price, abs=2e-3
    )


def test_an_open_call_caps_the_price_at_its_strike_with_accrued_interest():
    model, state = issuer("hazard_only")
    bond = replace(BOND, calls=[Exercise(time=0, until=7, price=70)])
    valuation = price(bond, model, replace(state, time=0.2))
    assert (valuation.price, valuation.duration) == pytest.approx((71, 0), abs=1e-9)


@pytest.mark.parametrize("rule", ["debt_value", "equity"])
def test_the_papers_rules_refuse_options_and_name_the_cure(rule):
    with pytest.raises(InvalidInputError, match="barrier or hazard_only") as raised:
        price(replace(BOND, puts=[Exercise(time=2, price=100)]), *issuer(rule))
    assert raised.value.field == "bond.puts"


@pytest.mark.parametrize(
    ("put", "firm_value", "warns"),
    [
        (Exercise(time=0, until=7, price=100), 120, True),
        (Exercise(time=3, until=4, price=90), 220, True),
        (Exercise(time=0, until=7, price=100), 2000, False),
        (Exercise(time=0, until=7, price=30), 120, False),
        (Exercise(time=3, price=100), 120, False),
    ],
)
def test_a_put_that_escapes_a_likely_default_is_questioned(put, firm_value, warns):
    valuation = price(replace(BOND, puts=[put]), issuer("barrier")[0], State(firm_value=firm_value))
    assert valuation.notices == (PUT_BEFORE_DEFAULT,) * warns


@pytest.mark.parametrize(
    ("hazard", "coupon", "first_call", "warns"),
    [(0.07, 4.5, 2, True), (0.07, 4.5, 6.75, False), (0.07, 1, 2, False), (0.015, 2.5, 2, False)],
)
def test_a_call_that_depends_on_credit_is_questioned_with_no_firm(
    hazard, coupon, first_call, warns
):
    calls = [Exercise(time=first_call, until=7, price=100)]
    bond = replace(BOND, coupons=[coupon] * 14, calls=calls)
    valuation = price(bond, *issuer("hazard_only", hazard=hazard))
    assert valuation.notices == (CALL_ON_FIXED_CREDIT,) * warns
