"""The dates of a problem as one table, and what each kind of event does to the claims.

A period runs up to each event, and the coefficients are constant within it. To add a kind, give it
a flag, a line in `events_of` and its effect in `claims_before`.
"""

from typing import NamedTuple

import numpy as np

from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Bond
from solver.model.default_rules import Rule, earlier_share, has_equity
from solver.model.dynamics import HAZARD, START, Dynamics
from solver.numerics.jit import Floats, Records, formula

# The flags of an event's `kind`. A STEP is a change of hazard or volatility.
PAYMENT, DEFAULT_TEST, STEP = 1, 2, 4
# The kinds at which a claim can jump, so that the march must stop.
JUMPS = PAYMENT | DEFAULT_TEST


class Event(NamedTuple):
    """One row of the table."""

    kind: int
    payment: float  # to the holder, per unit of face
    owed: float  # by the firm: more, if a coupon has gone ex
    share: float  # the rule's g
    hazard: float  # in the period that ends here


EVENT = np.dtype(list(Event.__annotations__.items()))


@formula
def event_at(events: Records, period: int) -> Event:
    row = events[period]
    return Event(row["kind"], row["payment"], row["owed"], row["share"], row["hazard"])


def events_of(bond: Bond, rule: Rule, dynamics: Dynamics) -> tuple[Floats, Records]:
    """The times and the events of a bond whose face is 1."""
    times, payments = np.array(bond.times), np.array(bond.coupons)
    payments[-1] += 1
    owed = payments.copy()
    for index, coupon in enumerate(bond.ex_coupons):
        # The bond's own price leaves out a later ex coupon, which is debt all the same.
        owed[index if has_equity(rule) else slice(index + 1)] += coupon
    events = np.zeros(len(times), EVENT)
    events["kind"], events["payment"], events["owed"] = PAYMENT | DEFAULT_TEST, payments, owed

    starts = dynamics.regimes[START]
    for step in starts[1:].tolist():
        at = int(times.searchsorted(step - SAME_INSTANT))
        if times[at] > step + SAME_INSTANT:
            times, events = np.insert(times, at, step), np.insert(events, at, np.zeros(1, EVENT))
        events["kind"][at] |= STEP

    events["hazard"] = dynamics.regimes[HAZARD, starts.searchsorted(times - SAME_INSTANT) - 1]
    shares, dates, hazards = [1.0], times.tolist(), events["hazard"].tolist()
    for k in range(len(dates) - 1, 0, -1):
        span = dates[k] - dates[k - 1]
        shares.append(earlier_share(rule, shares[-1], dynamics.payout, hazards[k], span))
    events["share"] = shares[::-1]
    return times, events.view(EVENT)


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
    """The bond and the rule's liability an instant before an event, from their values just after.

    `unit` is the face in the unit of the other values. `paid` is 1 if the firm pays and 0 if it
    defaults; a lattice passes other weights beside a default boundary.
    """
    return (
        paid * (bond + unit * event.payment) + (1 - paid) * recovery,
        paid * (liability + unit * event.owed) + (1 - paid) * event.share * firm_value,
    )
