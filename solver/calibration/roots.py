"""This module finds the roots of a function that is cheap to read, and need not be monotone."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solver.inputs.contract import Range
from solver.numerics.arrays import Floats

Miss = Callable[[Floats], Floats]
"""How far from the target each point is. Points are logarithms of the unknown."""


class Ambiguity(NamedTuple):
    """Holds the range round a fit that is as good as it, and the roots outside that range."""

    plateau: Range
    others: list[float]


def _root(miss: Miss, low: float, high: float) -> float:
    from scipy.optimize import brentq

    return float(brentq(lambda point: miss(np.array([point]))[0], low, high, xtol=1e-13))


def best_point(miss: Miss, points: Floats, near: float, aim: float) -> tuple[float, bool]:
    """Return the fit nearest to `near`, compared as exponentials, or else the closest approach.

    The flag tells which. A point that misses by less than `aim` is a fit.
    """
    near = min(max(near, points[0]), points[-1])
    points = np.union1d(points, [near])
    misses = miss(points)
    crossed = np.diff(misses > 0)
    fits = [_root(miss, points[cell], points[cell + 1]) for cell in np.flatnonzero(crossed)]
    # A point beside a root would only be a worse copy of it.
    beside_a_root = np.append(crossed, False) | np.append(False, crossed)
    fits += points[(np.abs(misses) <= aim) & ~beside_a_root].tolist()
    if not fits:
        return float(points[np.argmin(np.abs(misses))]), False
    distances = np.abs(np.exp(fits) - np.exp(near))
    # The price can jump across the target, which looks like a root until it is read.
    is_a_jump = np.abs(miss(np.array(fits))) > 100 * aim
    return fits[np.lexsort((distances, is_a_jump))[0]], True


def ambiguity(miss: Miss, points: Floats, fit: float, band: float) -> Ambiguity:
    """Return the plateau round `fit` and the other roots. A miss within `band` counts as none."""
    points = np.union1d(points, [fit])
    misses, at = miss(points), int(points.searchsorted(fit))
    outside = np.flatnonzero(np.abs(misses) > band)
    first = outside[outside < at].max(initial=-1) + 1
    last = outside[outside > at].min(initial=len(points)) - 1
    others = []
    for turn in np.flatnonzero(np.diff(misses[outside] > 0)):
        low, high = outside[turn], outside[turn + 1]
        if not low < at < high:
            root = _root(miss, points[low], points[high])
            others += [root] * bool(abs(miss(np.array([root]))[0]) <= band)
    return Ambiguity(Range(float(points[first]), float(points[last])), others)
