"""This module finds the next jump and the next kink after each period, for a mesh to resolve."""

import math

import numpy as np

from solver.engines.central.exercise import exercised_price
from solver.model.schedule import has_strike, has_window
from solver.numerics.arrays import Records
from solver.numerics.jit import compiled

_CLOSE_DATES = 0.15  # years: exercise dates closer than this are as one window
_USUAL_PAYMENT = 0.04  # of the face. A larger jump needs a finer mesh
_USUAL_RATE = 0.07  # of a floating coupon, to size a mesh
_NO_JUMP = 1e-9

# A payment, or a put, is lost at the barrier, so just before it the price has a step there.
AHEAD = np.dtype(
    [
        ("jump_time", "f8"),
        ("jump", "f8"),  # the step's height
        ("repaid", "f8"),  # the face that is repaid then
        ("weight", "f8"),  # what the wait for it is multiplied by, to size a mesh
        ("exercise", "f8"),  # the next time of one, which in a window is the period's end
        ("kink_time", "f8"),  # the same, or endless if another follows too closely to leave a kink
        ("in_window", "i8"),
    ]
)


@compiled
def look_ahead(dates: Records, recovery: float) -> Records:
    """Return an `AHEAD` record for each row of the schedule."""
    found, on_barrier, left_after = np.empty(len(dates), AHEAD), 0.0, 0.0
    jump_time, jump, repaid, weight = math.inf, 0.0, 0.0, 1.0
    exercise = kink_time = math.inf
    window = True  # maturity ends the bond as a window would
    for index in range(len(dates) - 1, -1, -1):
        date, ahead = dates[index], found[index]
        recovered = recovery * date.outstanding
        paid = date.payment + exercised_price(on_barrier, date.call, date.put)
        height = exercised_price(paid, date.call_before, date.put_before)
        height -= exercised_price(recovered, date.call_before, date.put_before)
        payment = date.payment + _USUAL_RATE * date.accrual
        if payment or abs(height) > _NO_JUMP:
            weight = min((_USUAL_PAYMENT / max(payment, abs(height))) ** 0.4, 1.0)
            jump_time, jump, repaid = date.time, height, date.outstanding - left_after
        on_barrier = exercised_price(recovered, date.call_from, date.put_from)
        window, after_window, left_after = has_window(date), window, date.outstanding
        if window or has_strike(date):
            alone = exercise - date.time > _CLOSE_DATES and not after_window
            exercise, kink_time = date.time, date.time if alone else math.inf
        ahead.jump_time, ahead.jump, ahead.repaid, ahead.weight = jump_time, jump, repaid, weight
        ahead.exercise, ahead.kink_time, ahead.in_window = exercise, kink_time, window
    return found
