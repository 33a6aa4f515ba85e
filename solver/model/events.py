"""The dates of a problem as one table, and what each kind of event does to the claims.

A period runs up to each event, and the coefficients are constant within it. To add a kind, give it
a flag, a line in `events_of` and its effect in `claims_before`.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.model.default_rules import Rule, earlier_share, has_equity
from solver.model.dynamics import HAZARD, Dynamics
from solver.numerics.arrays import Floats, Records
from solver.numerics.jit import formula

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
    outstanding: float  # the face, in that period


EVENT = np.dtype(list(Event.__annotations__.items()))


@formula
def event_at(events: Records, period: int) -> Event:
    row = events[period]
    amounts = row["payment"], row["owed"], row["share"], row["hazard"], row["outstanding"]
    return Event(row["kind"], *amounts)


def events_of(bond: Bond, rule: Rule, dynamics: Dynamics) -> tuple[Floats, Records]:
    """The times and the events of a bond whose face is 1."""
    times, payments = list(bond.times), list(bond.payments)
    kinds, owed = [PAYMENT | DEFAULT_TEST] * len(times), payments.copy()
    for index, coupon in enumerate(bond.ex_coupons):
        # The bond's own price leaves out a later ex coupon, which is debt all the same.
        for date in range(index if has_equity(rule) else 0, index + 1):
            owed[date] += coupon

    starts, hazards = dynamics.regimes[: HAZARD + 1].tolist()
    for step in starts[1:]:
        at = bisect_left(times, step - SAME_INSTANT)
        if times[at] > step + SAME_INSTANT:
            times.insert(at, step)
            for column in (kinds, payments, owed):
                column.insert(at, 0)
        kinds[at] |= STEP

    events, share = [], 1.0
    for k in reversed(range(len(times))):
        hazard = hazards[bisect_left(starts, times[k] - SAME_INSTANT) - 1]
        repaid = (
            sum(bond.redemptions[: bisect_left(bond.times, times[k])]) if bond.redemptions else 0
        )
        events.append((kinds[k], payments[k], owed[k], share, hazard, 1 - repaid))
        span = times[k] - times[max(k - 1, 0)]
        share = earlier_share(rule, share, dynamics.payout, hazard, span)
    return np.array(times), np.array(events[::-1], EVENT)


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
