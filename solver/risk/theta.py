"""The price's drift with time alone, from the pricing equation: no step can cross a payment."""

from dataclasses import replace

from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import State
from solver.model.default_rules import recovered, surplus
from solver.model.dynamics import HAZARD, local_law, stretch_at
from solver.model.events import JUMPS, Event
from solver.model.rates import short_rate_in
from solver.risk.differences import gradient
from solver.surfaces.surface import Surface

_JUST_AFTER = 3 * SAME_INSTANT


def pays_now(surface: Surface, state: State) -> tuple[bool, State]:
    """Whether the firm survives what is due at the state's time, and the state just after that."""
    terms, units = surface.problem.terms, surface.units
    due = abs(terms.times - state.time) <= SAME_INSTANT
    event = Event(*terms.events[due.argmax()].tolist())
    if not (due.any() and event.kind & JUMPS):
        return True, state
    value, liability = state.firm_value / units.firm, 0.0
    if not due[-1]:
        rate, time = short_rate_in(state, terms.dynamics), terms.times[due.argmax()] + _JUST_AFTER
        state = replace(state, short_rate=rate, time=float(time))
        after = surface.value_at(state)
        liability = after.price / units.face
        if after.equity_value is not None:
            liability = event.share * value - after.equity_value / units.firm
    return surplus(event.share, value, liability, event.owed) >= -1e-11 * event.owed, state


def theta(surface: Surface, state: State) -> float | None:
    """dB/dt at a fixed firm value and short rate, just after any payment due now.

    None at maturity, and 0 if the firm defaults on a payment due now.
    """
    if state.time >= surface.problem.bond.maturity - SAME_INSTANT:
        return None
    pays, state = pays_now(surface, state)
    if not pays:
        return 0.0
    terms, units, value = surface.problem.terms, surface.units, state.firm_value
    rate, now = short_rate_in(state, terms.dynamics), surface.value_at(state)
    law = local_law(terms.dynamics, state.time, rate)
    price, in_value = now.price, value * now.firm_delta
    in_rate, in_rate_twice = -price * (now.duration or 0.0), price * (now.convexity or 0.0)
    delta_in_value, delta_in_rate = gradient(surface, state, "firm_delta")

    diffusion = (
        law.firm_variance / 2 * value * delta_in_value
        + law.covariance * value * delta_in_rate
        + law.rate_variance / 2 * in_rate_twice
    )
    drift = law.firm_growth * in_value + law.rate_drift * in_rate
    hazard = terms.dynamics.regimes[HAZARD, stretch_at(terms.dynamics.regimes, state.time)]
    recovery = recovered(terms.rule, value * units.face / units.firm, now.riskless_price)
    return float(rate * price + hazard * (price - recovery) - diffusion - drift)
