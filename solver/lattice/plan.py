"""The step sizes of an automatic solve, and roughly what they will cost."""

import math
from typing import NamedTuple

import numpy as np

from solver.lattice.mesh import fine_count
from solver.model.problem import Terms, earlier_equity_share, hazard_intervals, period_length
from solver.model.rates import affine_b
from solver.model.riskless import LOG_TOTAL, MEAN_LOADING
from solver.numerics.jit import Floats, compiled, formula, subroutine
from solver.surfaces.patches import TIME_POINTS

LEAST_STEPS = TIME_POINTS
HIGHEST_Z = 45.0  # far above any firm value that is taken

# At mu_x = 1/3 the stencil matches a Gaussian's fourth moment too.
_MU = 1 / 3
_MU_SLACK = 1.03  # so that periods a few days apart in length take the same number of steps
_GREATEST_MU, _GREATEST_DRIFT = 0.8, 0.5  # in cells a step
_WIDEST_DZ = 1.1  # at a fineness of 1; V itself changes on a scale of 1 in z
_SHORTEST_RESOLVED = 1e-4  # years; close-ups reach further
_SLICE_SPACING = 0.75  # in the logarithm of the wait, at a fineness of 1


class Frame(NamedTuple):
    """What all periods share: the coarse grid's rows, its edges, and the domain."""

    y0: float
    width: float  # in y
    dy: float
    rows: int
    tail: float  # standard deviations between anything that matters and an edge
    negligible: float  # the error that an edge may cause, relative to Phi
    x_min: float
    x_max: float
    y_min: float
    y_max: float


class Steps(NamedTuple):
    """One period on the coarse grid."""

    dz: float
    dt: float
    resolved: float  # the span, in years, over which dz resolves the spreading of a jump
    close_ups: float  # how many
    slice_spacing: float


@formula
def firm_variance(terms: Terms, loading: float) -> float:
    """The variance a year of ln V + loading y."""
    firm, rate_part = terms.firm, terms.rate.volatility * loading
    mixed = 2 * firm.correlation * firm.volatility * rate_part
    return max(firm.volatility**2 + mixed + rate_part**2, 0.0)


@formula
def nest_work(rows: int, fields: int) -> int:
    """Node updates on all three grids for one node and step of a coarse row."""
    return fields * (64 * fine_count(rows) + 8 * (2 * rows - 1) + rows)


@subroutine
def _resolved_span(terms: Terms, period: int, highest_hazard: float) -> float:
    span = period_length(terms, period)
    if period + 1 < len(terms.times):
        following = period_length(terms, period + 1)
        # A short first period ends in no payment that would need it resolved.
        span = following if period == 0 else min(span, following)
    return max(min(span, 0.5 / max(highest_hazard, 1e-9)), _SHORTEST_RESOLVED)


@compiled
def plan_steps(
    terms: Terms, riskless: Floats, frame: Frame, finenesses: Floats, closest: Floats
) -> tuple[Floats, float, float]:
    """A row of `Steps` for each period, and estimates of the node updates and the stored values.

    A fineness is the coarse grid's steps over the resolved span. `closest` is the shortest wait
    that a period must resolve with close-ups.
    """
    firm, reversion, count = terms.firm, terms.rate.reversion, len(terms.times)
    plan = np.empty((count, 5))
    y_rate = reversion * max(-frame.y0, frame.y0 + frame.width) / frame.dy
    y_rate += (terms.rate.volatility / frame.dy) ** 2
    work = stored = spread = 0.0
    dz, share = math.inf, 1.0
    for period in range(count - 1, -1, -1):
        length, fineness = period_length(terms, period), finenesses[period]
        has_rows = period + 1 < count
        pieces, hazard, top = (
            hazard_intervals(terms, period, length),
            0.0,
            min(-math.log(share), HIGHEST_Z),
        )
        for nearest, farthest, rate in pieces:
            hazard = max(hazard, rate)
            if firm.equity_rule:
                share = earlier_equity_share(share, firm.payout, rate, farthest - nearest)
        resolved = _resolved_span(terms, period, hazard)

        at_end = riskless[period, MEAN_LOADING]
        at_start = at_end + affine_b(reversion, length) * (1 - reversion * at_end)
        greatest = max(firm_variance(terms, at_end), firm_variance(terms, at_start))
        variance = firm_variance(terms, at_end + 0.25 * (at_start - at_end))
        # Near rho = -1 the variance can vanish, and dz must not.
        variance = max(variance, 0.2 * greatest, 0.02 * firm.volatility**2)
        ideal = min(math.sqrt(variance * resolved / _MU), _WIDEST_DZ) / math.sqrt(fineness)
        dz = dz if 0.96 < ideal / dz < 1.04 else ideal  # equal steps resample faster
        speed = firm.payout + 0.5 * greatest
        dt = min(_MU_SLACK * _MU / variance, _GREATEST_MU / greatest) * ideal**2
        dt = min(dt, _GREATEST_DRIFT / (speed / ideal + y_rate * has_rows))
        close_ups = math.ceil(
            math.log(max(resolved / closest[period], 4.0)) / math.log(4.0) - 1 - 1e-9
        )
        spacing = _SLICE_SPACING / math.sqrt(fineness)
        for column, value in enumerate(Steps(dz, dt, resolved, float(close_ups), spacing)):
            plan[period, column] = value

        # The march finds the true extents; these are rough guesses, for the cost alone.
        boundaries = 0.5 * at_end * frame.width
        if not firm.equity_rule:
            boundaries += riskless[period, LOG_TOTAL] - math.log(terms.payments[period])
        deviation, spread = math.sqrt(greatest * length), spread + greatest * length
        width = boundaries + top + frame.tail * (math.sqrt(spread) + deviation) + 2 * speed * length
        if hazard > 0 and firm.recovery > 0:
            width += min(-math.log(firm.recovery), HIGHEST_Z)
        rows, fields = frame.rows if has_rows else 1, 1 + firm.equity_rule
        for depth in range(close_ups + 1):
            nodes, span = width / dz + 10, length
            if depth:
                span = min(resolved, length * 4**depth)
                window = max(min(boundaries, riskless[period, LOG_TOTAL] - frame.x_min), 0.0) / 2
                nodes = (window * 2**depth + 18 * math.sqrt(greatest * span)) / dz + 10
            steps = max(span / dt, LEAST_STEPS * (1 if depth else len(pieces)))
            slices = min(steps + 1, (2 + 2.2 / spacing) * (1 if depth else len(pieces)))
            work += nodes * steps * nest_work(rows, fields)
            stored += nodes * slices * rows * (3 * fields + 1)
    return plan, work, stored
