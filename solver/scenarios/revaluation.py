"""This module prices a bond in every scenario, by the quickest way that keeps the tolerance."""

from dataclasses import replace
from functools import cache, partial

import numpy as np

from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Model, State, firm_value_in
from solver.inputs.stopping import StopFlag
from solver.numerics.arrays import Floats, Integers
from solver.risk.no_firm import NoFirmPricer, Revaluation
from solver.scenarios.over_curve import OverShockedCurve
from solver.scenarios.shocks import RECOVERIES, Shocks, allowed_errors, shifted, shocked_hazards
from solver.scenarios.volatility_ladder import over_volatilities
from solver.scenarios.with_firm import FirmRevaluation, solved_at

_FINER = 0.15, 0.02  # shares of the tolerance, for the cells that miss it
_LEAST_TOLERANCE_BP = 0.01


def revalue(
    bond: Bond, model: Model, state: State, shocks: Shocks, tolerance_bp: float, stop: StopFlag
) -> Revaluation:
    """Return what `solver.price` gives in each scenario, to within `allowed_errors` if it can.

    A scenario that shocks nothing gets exactly the price of no shock.
    """
    stop.check()
    firm_value_in(state, model)
    if model.has_firm:
        control = cache(partial(_control, bond, model, state, shocks, stop))
        return FirmRevaluation(bond, model, state, shocks, tolerance_bp, stop).run(control)
    if not bond.is_contingent:
        return _with_no_firm(bond, model, state, shocks, tolerance_bp, stop)

    today = solved_at(bond, model, state, tolerance_bp, stop).answer
    prices = np.full(shocks.count, today.price)
    errors = np.full(shocks.count, 1e-4 * bond.face * (today.error_estimate_bp or 0.0))
    missing = np.flatnonzero(shocks.moved(state))
    for share in (1.0, *_FINER):
        if len(missing):
            finer = max(share * tolerance_bp, _LEAST_TOLERANCE_BP)
            prices[missing], errors[missing] = _with_no_firm(
                bond, model, state, shocks.take(missing), finer, stop
            )
            allowed = allowed_errors(prices[missing] - today.price, bond.face, tolerance_bp)
            missing = missing[~(errors[missing] <= allowed)]
    return Revaluation(prices, errors)


def _control(bond: Bond, model: Model, state: State, shocks: Shocks, stop: StopFlag) -> Floats:
    """Return the bond's rough price in each scenario with its firm left out."""
    firmless = Model(
        rates=model.rates, recovery=model.recovery, hazard=model.hazard, default_rule="hazard_only"
    )
    return _with_no_firm(bond, firmless, replace(state, firm_value=None), shocks, 10, stop).prices


def _with_no_firm(
    bond: Bond, model: Model, state: State, shocks: Shocks, tolerance_bp: float, stop: StopFlag
) -> Revaluation:
    def under(changed: Model, scenarios: Integers | None) -> Revaluation:
        own = shocks if scenarios is None else shocks.take(scenarios)
        pricer = NoFirmPricer(bond, changed, state, tolerance_bp, stop)
        markets = pricer.markets(
            own.count,
            hazards=shocked_hazards(pricer.dynamics, own),
            recovery=shifted(model.recovery, own.recovery, RECOVERIES),
            forwards=own.forwards(model.rates),
        )
        prices, errors = pricer.prices(markets)
        return Revaluation(prices[: own.count], errors[: own.count])

    return over_volatilities(bond, model, state, shocks.rate_volatility, under)


def recoveries(bond: Bond, model: Model, state: State, shocks: Shocks) -> Floats:
    """Return what a default at the state's time would pay in each scenario."""
    shares = np.broadcast_to(shifted(model.recovery, shocks.recovery, RECOVERIES), shocks.count)
    if model.recovers_face:
        repaid = zip(bond.times, bond.redemptions, strict=False)
        return shares * (
            bond.face - sum(each for time, each in repaid if time < state.time - SAME_INSTANT)
        )
    values = firm_value_in(state, model) if shocks.firm_values is None else shocks.firm_values
    riskless = OverShockedCurve(bond, model.rates, state, shocks, 1.0, StopFlag()).prices(
        np.zeros(1)
    )
    return np.minimum(shares * values * bond.face / (model.firm_debt or bond.face), riskless.prices)
