"""Theta comes from the pricing equation, since a difference in time could cross a payment."""

from dataclasses import replace

from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import State, firm_value_in
from solver.model.default_rules import surplus
from solver.model.dynamics import HAZARD, local_law, stretch_at
from solver.model.events import JUMPS, Event
from solver.model.index import floating_due
from solver.model.rates import short_rate_in, y_in
from solver.model.schedule import terms_at
from solver.risk.differences import gradient
from solver.surfaces.surface import Surface

_JUST_AFTER = 3 * SAME_INSTANT
_AT_THE_STRIKE = 1e-9


def pays_now(surface: Surface, state: State) -> tuple[bool, State]:
    """Return whether the firm pays what is due at the state's time, and the state just after."""
    terms, units = surface.problem.terms, surface.units
    due = abs(terms.times - state.time) <= SAME_INSTANT
    event = Event(*terms.events[due.argmax()].tolist())
    if not (due.any() and event.kind & JUMPS):
        return True, state
    value, liability = firm_value_in(state, surface.problem.model) / units.firm, 0.0
    if not due[-1]:
        rate, time = short_rate_in(state, terms.dynamics), terms.times[due.argmax()] + _JUST_AFTER
        state = replace(state, short_rate=rate, time=float(time))
        after = surface.value_at(state)
        liability = after.price / units.face
        if after.equity_value is not None:
            liability = event.share * value - after.equity_value / units.firm
    if surface.problem.model.small_claim:  # whether it is paid does not turn on the date
        return True, state
    return surplus(event.share, value, liability, event.owed) >= -1e-11 * event.owed, state


def theta(surface: Surface, state: State) -> float | None:
    """Return dB/dt at a fixed firm value and short rate, just after any payment due now.

    It is None at maturity, and 0 if the bond ends now, by a default or on a date of exercise.
    """
    if state.time >= surface.problem.bond.maturity - SAME_INSTANT:
        return None
    problem, terms, units = surface.problem, surface.problem.terms, surface.units
    value = firm_value_in(state, problem.model)
    if problem.model.has_barrier and value <= units.firm:
        return 0.0
    if problem.bond.has_options and (accrual := _strike_drift(surface, state)) is not None:
        return accrual
    pays, state = pays_now(surface, state)
    if not pays:
        return 0.0
    rate, now = short_rate_in(state, terms.dynamics), surface.value_at(state)
    law, price = local_law(terms.dynamics, state.time, rate), now.price
    in_rate, in_rate_twice = -price * (now.duration or 0.0), price * (now.convexity or 0.0)
    change = law.rate_variance / 2 * in_rate_twice + law.rate_drift * in_rate
    if now.firm_delta is not None:
        delta_in_value, delta_in_rate = gradient(surface, state, "firm_delta")
        change += value * (law.firm_variance / 2 * delta_in_value + law.covariance * delta_in_rate)
        change += law.firm_growth * value * now.firm_delta
    hazard = terms.dynamics.regimes[HAZARD, stretch_at(terms.dynamics.regimes, state.time)]
    return float(rate * price + hazard * (price - units.face * now.recovery_rate) - change)


def _strike_drift(surface: Surface, state: State) -> float | None:
    """Return the strike's drift if an option is exercised now, so theta is that, or else None."""
    dates, price = surface.problem.dates, surface.value_at(state).price / surface.units.face
    times = dates["time"].copy()
    payment, _, *strikes = terms_at(dates, times, state.time)
    dynamics = surface.problem.dynamics
    payment += floating_due(dynamics, dates, state.time, y_in(state, dynamics))
    later = int(times.searchsorted(state.time + SAME_INSTANT))
    for name, strike in zip(("call", "put"), strikes, strict=True):
        if abs(price - payment - strike) < _AT_THE_STRIKE:
            rise = dates[f"{name}_before"][later] - dates[f"{name}_from"][later]
            return float(surface.units.face * rise / (times[later] - times[later - 1]))
    return None
