"""Look-up in a sorted array."""

from solver.numerics.jit import Floats, formula


@formula
def last_at_or_below(rising: Floats, value: float) -> int:
    """The index of the last entry <= value, or 0."""
    low, count = 0, len(rising)
    while count > 1:  # with no branch on the data, so none to mispredict
        half = count >> 1
        low += half * (rising[low + half] <= value)
        count -= half
    return low
