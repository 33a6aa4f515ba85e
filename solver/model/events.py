"""This module tabulates a problem's events, and says what each kind does to the claims.

A period runs up to each event, and the coefficients are constant within it. To add a kind, give it
a flag, a line in `event_table` and its effect in `claims_before`.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.model.default_rules import Rule, earlier_share, has_equity
from solver.model.dynamics import HAZARD, START, Dynamics
from solver.numerics.arrays import Floats, Records
from solver.numerics.jit import compiled, formula, without_type_checks

# The flags of an event's `kind`. A STEP is a change of hazard or volatility.
PAYMENT, DEFAULT_TEST, STEP = 1, 2, 4
# The kinds at which a claim can jump, so that the march must stop.
JUMPS = PAYMENT | DEFAULT_TEST


class Event(NamedTuple):
    """Holds one row of the table of events."""

    kind: int
    payment: float  # to the holder, per unit of face
    owed: float  # by the firm: more, if a coupon has gone ex
    share: float  # the rule's g
    hazard: float  # in the period that ends here
    outstanding: float  # the face, in that period


EVENT = np.dtype(list(Event.__annotations__.items()))


@formula
def event_at(events: Records, period: int) -> Event:
    row = events[period]
    amounts = row["payment"], row["owed"], row["share"], row["hazard"], row["outstanding"]
    return Event(row["kind"], *amounts)


def flows_of(bond: Bond) -> Floats:
    """Return [(time, payment, the face outstanding before it), date]."""
    flows = np.array((bond.times, bond.payments, (bond.face,) * len(bond.times)))
    if early := bond.redemptions[: len(bond.times) - 1]:
        flows[2, 1:] -= np.cumsum(early + (0.0,) * (len(bond.times) - 1 - len(early)))
    return flows


def events_of(bond: Bond, rule: Rule, dynamics: Dynamics) -> tuple[Floats, Records]:
    """Return the times and the events of a bond whose face is 1."""
    flows = flows_of(bond)
    owed = flows[1].copy()
    for index, coupon in enumerate(bond.ex_coupons):
        # The bond's own price leaves out a later ex coupon, which is debt all the same.
        owed[index if has_equity(rule) else 0 : index + 1] += coupon
    return _event_table(flows, owed, rule, dynamics)


@compiled
def event_table(
    flows: Floats, owed: Floats, rule: Rule, dynamics: Dynamics
) -> tuple[Floats, Records]:
    """Merge the payments with the steps of the coefficients, from maturity back."""
    regimes, date, share = dynamics.regimes, len(owed) - 1, 1.0
    regime, first = regimes.shape[1] - 1, len(owed) + regimes.shape[1] - 1
    times, events = np.empty(first), np.empty(first, EVENT)
    while date >= 0 or regime > 0:
        paid_at = flows[0, date] if date >= 0 else -math.inf
        step_at = regimes[START, regime] if regime else -math.inf
        pays, steps = paid_at >= step_at - SAME_INSTANT, step_at >= paid_at - SAME_INSTANT
        first, regime, date = first - 1, regime - steps, date - pays
        event, times[first] = events[first], paid_at if pays else step_at
        if first + 1 < len(events):
            span, hazard = times[first + 1] - times[first], events[first + 1].hazard
            share = earlier_share(rule, share, dynamics.payout, hazard, span)
        event.kind, event.share = (PAYMENT | DEFAULT_TEST) * pays + STEP * steps, share
        event.payment, event.owed = flows[1, date + 1] * pays, owed[date + 1] * pays
        event.hazard, event.outstanding = regimes[HAZARD, regime], flows[2, date + 1]
    return times[first:], events[first:]


_event_table = without_type_checks(event_table)


@formula
def claims_before(
    event: Event,
    unit: float,
    bond: float,
    liability: float,
    firm_value: float,
    recovery: float,
    paid: float,
) -> tuple[float, float]:
    """Return the bond and the rule's liability just before an event, from their values after.

    `unit` is the face in the unit of the other values. `paid` is 1 if the firm pays and 0 if it
    defaults; a lattice passes other weights beside a default boundary.
    """
    return (
        paid * (bond + unit * event.payment) + (1 - paid) * recovery,
        paid * (liability + unit * event.owed) + (1 - paid) * event.share * firm_value,
    )
