"""Par yields to zero rates."""

import math
from datetime import date

import numpy as np
import pytest
import QuantLib

from bondgrid.contract.curve import CurveRequest, ParYield
from bondgrid.curves.bootstrap import bootstrap
from bondgrid.curves.building import build_curve
from solver import InvalidInputError
from tests.instruments.quantlib import quantlib_date

MONTHS = [1, 3, 6, 12, 24, 36, 60, 84, 120, 240, 360]
CURVES = {
    "rising": np.linspace(0.02, 0.05, len(MONTHS)),
    "inverted": np.linspace(0.12, 0.07, len(MONTHS)),
    "through_zero": np.linspace(-0.008, 0.002, len(MONTHS)),
}


def par_yields(rates):
    return [ParYield(time=time, rate=rate) for time, rate in rates.items()]


def quantlib_zero_rates(months, rates, frequency):
    """Under 30/360 from the 15th, a month is exactly a twelfth of a year."""
    today, calendar = quantlib_date(date(2026, 1, 15)), QuantLib.NullCalendar()
    counter, helpers = QuantLib.Thirty360(QuantLib.Thirty360.BondBasis), []
    for term, rate in zip(months, rates, strict=True):
        maturity = today + QuantLib.Period(term, QuantLib.Months)
        schedule = QuantLib.MakeSchedule(today, maturity, frequency=frequency, backwards=True)
        bond = QuantLib.FixedRateBond(0, 100, schedule, [rate], counter, paymentCalendar=calendar)
        helpers.append(QuantLib.BondHelper(QuantLib.makeQuoteHandle(100), bond))
    settings = QuantLib.Settings.instance()
    before, settings.evaluationDate = settings.evaluationDate, today
    try:
        curve = QuantLib.PiecewiseLogLinearDiscount(today, helpers, counter)
        return [-math.log(curve.discount(term / 12)) * 12 / term for term in months]
    finally:
        settings.evaluationDate = before


@pytest.mark.parametrize("frequency", [1, 2, 12])
@pytest.mark.parametrize("months", [MONTHS, [term + 4 for term in MONTHS]], ids=["even", "stubs"])
@pytest.mark.parametrize("shape", CURVES)
def test_it_matches_quantlibs_bootstrap(shape, months, frequency):
    rates = CURVES[shape].tolist()
    given = par_yields({term / 12: rate for term, rate in zip(months, rates, strict=True)})
    ours = [pillar.zero_rate for pillar in bootstrap(given[::-1], frequency)]
    assert ours == pytest.approx(quantlib_zero_rates(months, rates, frequency), abs=1e-10)


@pytest.mark.parametrize("rate", [-0.5, -0.01, 0.0, 0.04, 0.9])
@pytest.mark.parametrize("time", [0.5, 7, 120])
def test_one_par_yield_is_a_flat_curve(time, rate):
    [pillar] = bootstrap(par_yields({time: rate}))
    assert pillar.zero_rate == pytest.approx(2 * math.log1p(rate / 2), abs=1e-12)


def test_a_yield_within_one_period_is_simple_interest():
    [pillar] = bootstrap(par_yields({0.2: 0.05}))
    assert math.exp(0.2 * pillar.zero_rate) == pytest.approx(1.01, abs=1e-15)


@pytest.mark.parametrize(
    ("rates", "field", "cure"),
    [
        ({2: 0.04, 2.0000001: 0.05}, "1.time", "of par_yields.0.time"),
        ({30: 0.4, 10: 0.04}, "0.rate", "too high"),
        ({1: 0.04, 1.01: -0.9}, "1.rate", "too low"),
    ],
)
def test_a_yield_that_no_curve_fits_is_refused_by_name(rates, field, cure):
    with pytest.raises(InvalidInputError, match=cure) as raised:
        bootstrap(par_yields(rates), frequency=1)
    assert raised.value.field == f"par_yields.{field}"


@pytest.mark.parametrize(
    ("rates", "doubt"),
    [({1: -0.65, 2: -0.5}, "write -0.0065"), ({9: 0.04, 10: 0.07}, "from 9 to 10 years")],
)
def test_a_doubtful_yield_is_questioned(rates, doubt):
    [warning] = build_curve(CurveRequest(par_yields=par_yields(rates))).warnings
    assert doubt in warning
