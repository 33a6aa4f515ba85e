"""The Gaussian law of ln V and the short rate under the risk-neutral measure."""

import math
from typing import NamedTuple

import numpy as np

from solver.inputs.contract import Model, State
from solver.model.rates import (
    ShortRate,
    affine_b,
    discount_factors,
    firm_log_variance,
    forward_rates,
    integral_variance,
    short_rate_in,
)
from solver.numerics.jit import Floats


class Step(NamedTuple):
    """Over a span, the deviations (x, y) of ln V and the rate from their means become
    (x + loading y, decay y), plus a noise with these moments."""

    loading: float
    decay: float
    x_variance: float
    covariance: float
    y_variance: float

    def variance_of(self, slope: float) -> float:
        """The variance of the noise in x + slope y."""
        return self.x_variance + slope * (2 * self.covariance + slope * self.y_variance)


def step_over(model: Model, span: float) -> Step:
    reversion, rate = model.rates.mean_reversion, model.rates.volatility
    loading = affine_b(reversion, span)
    return Step(
        loading,
        math.exp(-reversion * span),
        firm_log_variance(model, span),
        model.correlation * model.firm_volatility * rate * loading + (rate * loading) ** 2 / 2,
        rate**2 * affine_b(2 * reversion, span),
    )


def rate_shift(rates: ShortRate, time: float) -> float:
    """phi in r = y + phi(t)."""
    convexity = (rates.volatility * affine_b(rates.reversion, time)) ** 2 / 2
    return float(forward_rates(rates, np.array(time))) + rates.fitted * convexity


def mean_path(model: Model, state: State, times: Floats) -> tuple[Floats, Floats]:
    """The means of ln V and of the short rate at these times."""
    rates, spans = ShortRate.of(model.rates), times - state.time
    convexities = [
        integral_variance(rates, span, affine_b(rates.reversion, span)) / 2 for span in spans
    ]
    growth = convexities - np.log(discount_factors(model.rates, state, times))
    leak = (model.payout_rate + model.firm_volatility**2 / 2) * spans
    above_shift = short_rate_in(state, rates) - rate_shift(rates, state.time)
    shifts = [rate_shift(rates, time) for time in times]
    return (
        math.log(state.firm_value) + growth - leak,
        shifts + above_shift * np.exp(-rates.reversion * spans),
    )
