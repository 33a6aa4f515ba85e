"""This module snaps a low-precision number back to the date or edge that it was rounded from.

The price jumps after a payment date and the forward rate on a pillar, and a domain ends at its
edges. So there a rounding error would cost a whole coupon, or the answer.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.inputs.contract import Domain, State
from solver.model.dynamics import START
from solver.model.problem import PricingProblem
from solver.numerics.arrays import Floats

_COARSE: tuple[type, ...] = (np.float16, np.float32)
# A shorter decimal, such as a time of 0.3 or a rate of 0.05, was chosen and not rounded.
_FEWEST_PLACES = {"firm_value": 2, "short_rate": 4, "time": 2}


def snap_columns(
    problem: PricingProblem,
    domain: Domain,
    places: Mapping[str, int] | None,
    *columns: ArrayLike | None,
) -> list[Any]:
    """Snap the firm values, short rates and times. `places` gives any decimal column's places."""
    places = places or {}
    return [
        None if column is None else _snap(problem, domain, name, column, places.get(name, 0))
        for name, column in zip(_FEWEST_PLACES, columns, strict=True)
    ]


def is_coarse(state: State) -> bool:
    return (
        type(state.time) in _COARSE
        or type(state.firm_value) in _COARSE
        or type(state.short_rate) in _COARSE
    )


def snap_state(problem: PricingProblem, domain: Domain, state: State) -> State:
    given = state.firm_value, state.short_rate, state.time
    value, rate, time = snap_columns(problem, domain, None, *given)
    value, rate = (None if each is None else float(each) for each in (value, rate))
    return State(firm_value=value, short_rate=rate, time=float(time))


def _snap(
    problem: PricingProblem, domain: Domain, name: str, column: ArrayLike, places: int
) -> NDArray[Any]:
    given = np.asarray(column)
    in_binary = given.dtype.type in _COARSE
    if not in_binary and places < _FEWEST_PLACES[name]:
        return given
    snapped = given.astype(np.float64)
    for marks in _marks(problem, domain, name):
        nearest = marks[((marks[:-1] + marks[1:]) / 2).searchsorted(given)]
        if in_binary:
            with np.errstate(over="ignore"):
                rounded = (nearest.astype(given.dtype) == given) & np.isfinite(given)
        else:
            rounded = np.abs(nearest - given) <= 0.500001 * 10.0**-places  # a tie goes either way
        np.copyto(snapped, nearest, where=rounded)
    return snapped


def _marks(problem: PricingProblem, domain: Domain, name: str) -> list[Floats]:
    """Return sorted arrays of values to snap to. Where two have one in reach, the later wins."""
    if name != "time":
        edges = getattr(domain, name)
        return [np.array((edges.min, edges.max))] if edges else []
    pillars, dates = problem.dynamics.curve[START], np.array((0.0, *problem.bond.times))
    dates = problem.dates["time"] if problem.bond.has_options else dates
    pillars = pillars[pillars < dates[-1]]
    return [pillars, dates] if len(pillars) > 1 else [dates]
