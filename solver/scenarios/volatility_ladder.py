"""With no firm, shocks to rate volatility are interpolated between a few volatilities.

Markets that share a volatility are priced together, so each scenario is priced at four rungs.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from solver.inputs.bond import Bond
from solver.inputs.contract import HullWhite, Model, State
from solver.numerics.arrays import Floats, Integers
from solver.risk.no_firm import Revaluation
from solver.scenarios.shocks import RATE_VOLATILITIES, with_rate_volatility

# Rungs are evenly spaced in asinh(highest volatility / _SCALE).
_SCALE, _SPACING, _POINTS = 0.003, 0.12, 4
_FEW = 12  # distinct shocks, which are each priced outright


def over_volatilities(
    bond: Bond,
    model: Model,
    state: State,
    added: Floats | None,
    price: Callable[[Model, Integers | None], Revaluation],
) -> Revaluation:
    """Combine the results of `price`, which takes a model and some of the scenarios, or all."""
    fitted_today = isinstance(model.rates, HullWhite) and state.time == 0
    if added is None or (fitted_today and not bond.is_contingent) or not added.any():
        return price(model, None)
    highest = max(model.rate_volatilities)
    added = added.clip(-highest, max(RATE_VOLATILITIES[1] - min(model.rate_volatilities), 0))
    rungs, places = np.unique(added, return_inverse=True)
    nearest, weights, lower_order = places[None], np.ones((1, len(added))), np.ones((1, len(added)))
    if len(rungs) > _FEW:
        heights = np.arcsinh((highest + added) / _SCALE) / _SPACING
        nearest = (heights.astype(np.int64) - 1).clip(0) + np.arange(_POINTS)[:, None]
        rungs = _SCALE * np.sinh(_SPACING * np.arange(nearest.max() + 1)) - highest
        weights, lower_order = (_lagrange(heights - nearest[0], points) for points in (_POINTS, 3))
    prices, errors = np.zeros((2, *nearest.shape))
    for rung in np.unique(nearest).tolist():
        slots, scenarios = np.nonzero(nearest == rung)
        changed = replace(model, rates=with_rate_volatility(model.rates, float(rungs[rung])))
        prices[slots, scenarios], errors[slots, scenarios] = price(changed, scenarios)
    between = np.abs(((weights - lower_order) * prices).sum(0))
    found = Revaluation((weights * prices).sum(0), (np.abs(weights) * errors).sum(0) + between)
    if len(nearest) > 1 and len(unshocked := np.flatnonzero(added == 0)):
        found.prices[unshocked], found.errors[unshocked] = price(model, unshocked)
    return found


def _lagrange(places: Floats, points: int) -> Floats:
    """Return the weights [rung, scenario] of a polynomial through the first `points` rungs."""
    weights = np.zeros((_POINTS, len(places)))
    for k in range(points):
        weights[k] = np.prod([(places - j) / (k - j) for j in range(points) if j != k], axis=0)
    return weights
