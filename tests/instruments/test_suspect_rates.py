"""A quote and a failed calibration give the warnings about rates that a price gives."""

import pytest

from bondgrid.contract.calibration import PriceCalibrationRequest
from bondgrid.contract.price import PriceRequest
from bondgrid.contract.quote import QuoteRequest
from bondgrid.errors import Error
from bondgrid.instruments.quoting import quote_bond
from bondgrid.jobs.calibration import calibrate_price
from bondgrid.jobs.price import price_now
from solver.basics import StopFlag
from tests.instruments.support import RATES, price_request

VASICEK = {"kind": "vasicek", "mean_reversion": 0.1, "volatility": 0.01, "long_term_mean": 0.4}


@pytest.mark.parametrize(
    ("rates", "short_rate"),
    [
        (RATES | {"volatility": 0.15}, None),
        (RATES | {"volatility_steps": [{"time": 2, "volatility": 0.15}]}, None),
        (RATES | {"mean_reversion": 3}, None),
        (RATES | {"curve": [{"time": 1, "zero_rate": 0.4}]}, None),
        (RATES, 0.4),
        (VASICEK, 0.04),
    ],
)
def test_a_quote_has_the_warning_of_a_price(rates, short_rate):
    body = price_request("hazard_only", rates) | {"state": {"short_rate": short_rate}}
    priced = price_now(PriceRequest.model_validate(body)).warnings
    asked = {"bond": body["bond"], "clean_price": 98, "rates": rates, "short_rate": short_rate}
    [warning] = quote_bond(QuoteRequest.model_validate(asked)).warnings
    assert {f"model.{warning}", f"state.{warning}"} & set(priced)


def test_a_calibration_with_no_solution_names_a_lognormal_volatility():
    body = price_request("hazard_only", RATES | {"volatility": 0.15})
    body |= {"solve_for": "hazard", "target": {"measure": "clean_price", "value": 150}}
    with pytest.raises(Error) as refusal:
        calibrate_price(PriceCalibrationRequest.model_validate(body), StopFlag())
    assert "multiplied by the rate: at a rate of 4%, write 0.006" in refusal.value.problem.detail
