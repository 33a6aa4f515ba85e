"""Builders that the tests of dated bonds share."""

from service.dated import answer_quote
from service.schemas.dated import EXAMPLE_BOND, FixedRateBond
from service.schemas.quote import QuoteRequest
from solver import HullWhite, State


def terms(**changes):
    return FixedRateBond.model_validate(EXAMPLE_BOND | changes)


def quote(clean_price=None, rates=None, **changes):
    request = {"bond": EXAMPLE_BOND | changes, "clean_price": clean_price, "rates": rates}
    return answer_quote(QuoteRequest.model_validate(request))


def flat_curve(rate=0.04):
    """The rates and the state that a quote takes."""
    rates = HullWhite(mean_reversion=0.1, volatility=0, times=(1,), zero_rates=(rate,))
    return rates, State()
