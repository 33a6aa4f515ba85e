"""Builders that the tests of dated bonds share."""

from bondgrid.contract.dated import EXAMPLE_BOND, FixedRateBond
from bondgrid.contract.quote import QuoteRequest
from bondgrid.instruments.quoting import quote_bond
from solver import HullWhite, State
from tests.support.issuers import price_of

RATES = {
    "kind": "hull_white",
    "mean_reversion": 0.1,
    "volatility": 0.01,
    "curve": [{"time": 1, "zero_rate": 0.035}, {"time": 10, "zero_rate": 0.042}],
}
RULES = ["debt_value", "equity", "barrier", "hazard_only"]


def terms(**changes):
    return FixedRateBond.model_validate(EXAMPLE_BOND | changes)


def quote(clean_price=None, rates=None, **changes):
    request = {"bond": EXAMPLE_BOND | changes, "clean_price": clean_price, "rates": rates}
    return quote_bond(QuoteRequest.model_validate(request))


def flat_curve(rate=0.04):
    """The rates and the state that a quote takes."""
    rates = HullWhite(mean_reversion=0.1, volatility=0, times=(1,), zero_rates=(rate,))
    return rates, State()


def price_request(rule, rates=RATES, hazard=0.01, firm_value=150, **changes):
    model = {"rates": rates, "recovery": 0.4, "hazard": [{"rate": hazard}], "default_rule": rule}
    state = {}
    if rule != "hazard_only":
        model |= {"firm": {"volatility": 0.25, "debt": 60}, "correlation": -0.2}
        state = {"firm_value": firm_value}
    return {"bond": EXAMPLE_BOND | changes, "model": model, "state": state, "tolerance_bp": 0.1}


def price(rule, **changes):
    return price_of(price_request(rule, **changes))


def entries(name, amounts):
    """A list of a term sheet: `entries("price", {"2028-03-15": 101})`."""
    return [{"date": day, name: amount} for day, amount in amounts.items()]


def window(first, last, price=100):
    return {"date": first, "until": last, "price": price}
