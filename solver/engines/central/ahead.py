"""What lies ahead of each period that a mesh must resolve: the next jump, and the next kink."""

import math
from typing import NamedTuple

from solver.engines.central.exercise import exercised_price
from solver.model.schedule import NO_STRIKE
from solver.numerics.arrays import Records

_CLOSE_DATES = 0.15  # years: exercise dates closer than this are as one window
_USUAL_PAYMENT = 0.04  # of the face. A larger jump needs a finer mesh
_NO_JUMP = 1e-9


class Ahead(NamedTuple):
    """A payment, or a put, is lost at the barrier: so just before it the price has a step there."""

    jump_time: float
    jump: float  # the step's height
    repaid: float  # the face that is repaid then
    weight: float  # what the wait for it is multiplied by, to size a mesh
    exercise: float  # the next time of one, which in a window is the period's end
    alone: bool  # no other exercise follows it closely, so that it leaves a kink
    in_window: bool

    @property
    def kink_time(self) -> float:
        return self.exercise if self.alone else math.inf


def look_ahead(dates: Records, recovery: float) -> list[Ahead]:
    """For each row of the schedule."""
    found, on_barrier, left_after = [], 0.0, 0.0
    jump_time, jump, repaid, weight, exercise, alone = math.inf, 0.0, 0.0, 1.0, math.inf, True
    window = True  # maturity ends the bond as a window would
    for row in dates.tolist()[::-1]:
        time, paid, left, call, put, call_from, put_from, call_before, put_before = row
        just_after = exercised_price(on_barrier, call, put)
        survivor = exercised_price(paid + just_after, call_before, put_before)
        height = survivor - exercised_price(recovery * left, call_before, put_before)
        if paid or abs(height) > _NO_JUMP:
            weight = min((_USUAL_PAYMENT / max(paid, abs(height))) ** 0.4, 1.0)
            jump_time, jump, repaid = time, height, left - left_after
        on_barrier, left_after = exercised_price(recovery * left, call_from, put_from), left
        window, after_window = call_from < NO_STRIKE or put_from > -NO_STRIKE, window
        if window or call < NO_STRIKE or put > -NO_STRIKE:
            alone, exercise = exercise - time > _CLOSE_DATES and not after_window, time
        found.append(Ahead(jump_time, jump, repaid, weight, exercise, alone, window))
    return found[::-1]
