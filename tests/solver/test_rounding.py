"""A number of a coarse type that was rounded from a date or an edge is on it."""

import numpy as np
import pytest

from solver import Bond, HullWhite, Model, OutsideSurfaceError, Range, State, price, solve

DATES = tuple(days / 365 for days in (134, 315, 499, 681, 865, 1046))
PILLARS = (0.7, 1.3, 2.1)
BOND = Bond(face=100, times=DATES, coupons=(2.5,) * len(DATES))
RATES = HullWhite(
    mean_reversion=0.1, volatility=0.01, times=(*PILLARS, 5), zero_rates=(0.02, 0.03, 0.04, 0.04)
)
MODEL = Model(rates=RATES, firm_volatility=0.25, recovery=0.4, default_rule="equity")


@pytest.fixture(scope="module")
def surface():
    return solve(BOND, MODEL, firm_value=Range(130.7, 400.1), short_rate=Range(0.003, 0.081))


def prices(surface, *columns, **options):
    return surface.evaluate(*columns, ["price"], **options)["price"].tolist()


@pytest.mark.parametrize("narrow", [np.float16, np.float32])
@pytest.mark.parametrize("short_rate", [None, 0.04])
def test_dates_and_pillars(surface, narrow, short_rate):
    times = [0, *DATES, *PILLARS]
    assert prices(surface, 300, short_rate, narrow(times)) == prices(
        surface, 300, short_rate, times
    )
    for time in times:
        exact = State(firm_value=300, short_rate=short_rate, time=time)
        rounded = State(firm_value=300, short_rate=short_rate, time=narrow(time))
        assert surface.value_at(rounded) == surface.value_at(exact)


def test_one_price_at_a_rounded_date():
    for time in DATES:
        rounded = State(firm_value=np.float32(300), time=np.float32(time))
        assert price(BOND, MODEL, rounded) == price(BOND, MODEL, State(firm_value=300, time=time))


@pytest.mark.parametrize("narrow", [np.float16, np.float32])
def test_edges(surface, narrow):
    values, rates = surface.domain.firm_value, surface.domain.short_rate
    corners = [[values.min], [values.max]], [rates.min, rates.max]
    assert prices(surface, *map(narrow, corners), 0) == prices(surface, *corners, 0)
    for beyond in (np.nextafter(narrow(values.max), narrow("inf")), narrow("inf"), narrow("nan")):
        with pytest.raises(OutsideSurfaceError):
            prices(surface, beyond, 0.04, 0)


def test_the_next_number_is_after_the_coupon(surface):
    after = np.nextafter(np.float32(DATES[:-1]), np.float32(9))
    lost = np.subtract(prices(surface, 300, 0.04, DATES[:-1]), prices(surface, 300, 0.04, after))
    assert lost == pytest.approx(2.5, abs=0.01)


def test_a_short_decimal_is_exact(surface):
    def at(time, places):
        return prices(surface, 300, 0.04, time, decimal_places={"time": places})

    assert at(0.37, 2) == prices(surface, 300, 0.04, DATES[0])
    assert at(0.37, 3) == prices(surface, 300, 0.04, 0.37)
    assert at(0.4, 1) == prices(surface, 300, 0.04, 0.4)
