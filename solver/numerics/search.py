"""This module searches a sorted array, from Python or from compiled code."""

from solver.numerics.arrays import Floats
from solver.numerics.jit import formula


@formula
def last_at_or_below(rising: Floats, value: float) -> int:
    """Return the index of the last entry <= `value`, or 0 if there is none."""
    low, count = 0, len(rising)
    while count > 32:
        half = count >> 1
        low += half * (rising[low + half] <= value)
        count -= half
    for entry in rising[low + 1 : low + count]:  # counting has no branch to mispredict
        low += entry <= value
    return low
