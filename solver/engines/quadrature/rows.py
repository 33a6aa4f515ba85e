"""This module places each stop's rows across a Gaussian as wide as the domain's paths of y."""

import math

import numpy as np

from solver.engines.quadrature.mesh import SLICE
from solver.model.dynamics import FIRM_VOLATILITY, affine_b, instant, stretch_at
from solver.model.problem import Terms
from solver.numerics.arrays import Floats, Records
from solver.numerics.jit import compiled, inlined
from solver.numerics.simd import WIDTH

# The domain's edge is this many of that Gaussian's deviations out: with one polynomial through all
# the rows, and with local ones.
_EDGE_OF_DOMAIN, _EDGE_OF_DOMAIN_LOCAL = 2.5, 3.8
GAUSS_HERMITE_SPACING = 3.1  # deviations, over the root of the rows
_CHECKED_REACH = 3.5  # deviations
_LEAST_HALF_WIDTH = 0.005


@inlined
def _spacing(rows: int, run: int, half_width: float, decay: float, variance: float) -> float:
    own = half_width / (_EDGE_OF_DOMAIN if rows <= WIDTH else _EDGE_OF_DOMAIN_LOCAL)
    deviation = math.sqrt(max(own * own, own * own * decay * decay + variance))
    if rows <= WIDTH:
        return deviation * GAUSS_HERMITE_SPACING / math.sqrt(rows)
    # The fine run reaches further, so that the gap between the runs shows what an edge does.
    return 2 * deviation * min(1 + 1.2 * math.log(rows), 5.3 + 0.3 * run) / (rows - 1)


@compiled
def place_rows(
    terms: Terms, times: Floats, y_min: float, y_max: float, counts: tuple[int, int]
) -> tuple[Records, Floats, float, float]:
    """Return `SLICE` records [stop, run] with `counts` rows, and a range of y at each stop.

    Two rough figures follow: the sum over the stops of a slice's width in deviations of a step, and
    the most that one deviation of y moves ln Phi in that unit.
    """
    dynamics, last, period = terms.dynamics, len(times) - 1, 0
    meshes, ranges = np.empty((len(times), 2), SLICE), np.empty((len(times), 2))
    widths = roughness = 0.0
    for stop in range(len(times)):
        time, left = times[stop], times[last] - times[stop]
        noise, loading = instant(dynamics, time).noise, affine_b(dynamics.reversion, left)
        decay = math.exp(-dynamics.reversion * time)
        # The means of y from anywhere in the domain, under any forward measure.
        low = min(y_min, y_min * decay) - noise.yi - loading * noise.yy
        high = max(y_max, y_max * decay)
        centre, half_width = (low + high) / 2, max((high - low) / 2, _LEAST_HALF_WIDTH)
        while terms.times[period] < time:
            period += 1
        for run in range(2):
            stored, dy = meshes[stop, run], _spacing(counts[run], run, half_width, decay, noise.yy)
            stored["period"], stored["on_event"] = period, terms.times[period] == time
            stored["rows"] = counts[run] if stop < last else 1  # the last payoff ignores y
            stored["y0"], stored["dy"] = centre - dy * (stored["rows"] - 1) / 2, dy
            stored["dw"] = stored["lowest"] = stored["highest"] = 0.0

        spread = _spacing(1, 0, half_width, decay, noise.yy) / GAUSS_HERMITE_SPACING
        ranges[stop, 0] = centre - _CHECKED_REACH * spread
        ranges[stop, 1] = centre + _CHECKED_REACH * spread
        if stop < last:
            volatility = dynamics.regimes[FIRM_VOLATILITY, stretch_at(dynamics.regimes, time)]
            step = min(volatility * math.sqrt(max(times[stop + 1] - time, 1e-4)), 1.0)
            # The boundary lies near the equity's break-even, or the coupon's.
            event = terms.events[period]
            boundary = -math.log(event["share"] if terms.rule.liability else event["owed"] + 1e-4)
            width = 1 + min(abs(boundary), 60.0) + 5 * (volatility * math.sqrt(left) + step)
            widths += (width + 2 * loading * spread) / step
            roughness = max(roughness, loading * spread / step)
    return meshes, ranges, widths, roughness
