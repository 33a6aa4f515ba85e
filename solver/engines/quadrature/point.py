"""This module reads the fields at any one state, by a step of its own from the next stop.

That step has a small mesh round the state, as fine as the time left calls for. So an hour before a
payment is resolved as well as a year before, and nothing need be stored between stops.
"""

import math

import numpy as np

from solver.engines.quadrature.estimate import BAND_ERROR_WEIGHT, GAP_WEIGHT, SLICE_GAP_WEIGHT
from solver.engines.quadrature.mesh import ShearedMesh, Slices
from solver.engines.quadrature.rows import GAUSS_HERMITE_SPACING
from solver.engines.quadrature.sampling import sample
from solver.engines.quadrature.step import step_back
from solver.engines.quadrature.weights import RESOLVED, stencil_size
from solver.inputs.checks import SAME_INSTANT
from solver.model.default_rules import BOND, claim_count, flat_fields, surplus
from solver.model.dynamics import instant, sheared_variance, transition
from solver.model.problem import Terms
from solver.model.riskless import logarithm, riskless_at
from solver.numerics.arrays import Floats
from solver.numerics.jit import compiled, inlined, subroutine
from solver.numerics.search import last_at_or_below
from solver.numerics.simd import WIDTH

# The columns of a reading, all per unit of Phi: the bond u, its derivatives in ln V and y, the
# rule's liability, and the error of either.
U, U_X, U_Y, U_YY, LIABILITY, ERROR, READING_COLUMNS = range(7)

_FINER = 1.4  # than the march, which makes the step's own error negligible beside the march's
_TAIL = 6.3  # so far out that second differences do not see the stencil's ends move
_LEAST_DEVIATION = 2e-4
_SIDE_NODES = 3
_FEW_LOCAL_ROWS = 12
_SLOPE = np.array([-1, 9, -45, 0, 45, -9, 1]) / 60
_RATE_BUMP, _LEAST_BUMP = 0.02, 2e-6  # the first moves w by that share of its deviation


@inlined
def _rows_around(
    slices: Slices, stop: int, run: int, mean: float, deviation: float, reach: float
) -> tuple[float, float, int]:
    """Return payoff rows (y0, dy, count) that span the law of y and `reach` round its mean.

    They stay close to it: far outside its own rows, a slice is only extrapolated.
    """
    stored = slices.meshes[stop, run]
    rows = min(stored["rows"], WIDTH)
    dy = max(GAUSS_HERMITE_SPACING * deviation / math.sqrt(rows), 2 * reach / max(rows - 1, 1))
    if stored["rows"] > WIDTH and deviation > reach:  # a run with more rows has closer ones here
        dy = min(stored["dy"], deviation / (RESOLVED * math.sqrt(stored["rows"] / _FEW_LOCAL_ROWS)))
        rows = stencil_size(deviation / dy, _TAIL, 0.0) + 3 + 2 * int(reach / dy)
    return mean - (rows - 1) * dy / 2, dy, rows


@inlined
def _gap(fine: Floats, coarse: Floats) -> float:
    """Return the runs' gap at the middle node, or from its neighbours where it changes sign."""
    gap = 0.0
    for side in range(_SIDE_NODES + 1):
        left, right = _SIDE_NODES - side, _SIDE_NODES + side
        gap = max(abs((fine[left] - coarse[left]) * (fine[right] - coarse[right])), gap)
    return math.sqrt(gap)


@subroutine
def _slice_error(
    terms: Terms, slices: Slices, stop: int, w: float, y: float, deviation: float, steepness: float
) -> float:
    """Return the error that the next slice adds when the step is too short to average it out.

    It also shifts a default boundary, and near one the price is `steepness` steep in w.
    """
    fine, coarse = slices.meshes[stop, 1], slices.meshes[stop, 0]
    left_over = math.exp(-0.7 * (deviation / fine["dw"]) ** 2) - 0.05
    if left_over <= 0 or fine["rows"] == 1:
        return 0.0
    dw, liability = 0.6 * fine["dw"], terms.rule.liability
    probes = ShearedMesh(
        w - _SIDE_NODES * dw, dw, 2 * _SIDE_NODES + 1, y, 1.0, 1, fine["shear"], 0.0
    )
    claims = claim_count(terms.rule)
    values, gap = np.empty((2 * claims, 1, probes.nodes)), 0.0
    sample(slices.values, fine, probes, flat_fields(terms.rule), values[:claims])
    sample(slices.values, coarse, probes, flat_fields(terms.rule), values[claims:])
    for field in range(claims):
        for node in range(probes.nodes):
            gap = max(abs(values[field, 0, node] - values[claims + field, 0, node]), gap)
    if fine["on_event"]:
        event, end = terms.events[fine["period"]], instant(terms.dynamics, slices.times[stop])
        unit = math.exp(-logarithm(riskless_at(terms, fine["period"], end, y)))
        value, kept = unit * math.exp(w - fine["shear"] * y), 1 - unit * event["payment"]
        line = values[liability, 0, _SIDE_NODES - 1 :]
        spare = surplus(event["share"], value, kept * line[1], unit * event["owed"])
        slope = event["share"] * value - kept * (line[2] - line[0]) / (2 * dw)
        gap *= 1 + steepness / max(abs(slope), abs(spare) / (2 * deviation), 1e-300)
    return left_over * gap


@compiled
def read_points(
    terms: Terms, slices: Slices, states: Floats, debt: float, slopes: bool, errors_below: float
) -> Floats:
    """Return a reading for each of states [(V, r, t), point], just after any stop that it is on.

    The derivatives in y are NaN without `slopes`, and so is the error unless u < `errors_below`.
    """
    readings, claims = np.empty((states.shape[1], READING_COLUMNS)), claim_count(terms.rule)
    readings.fill(math.nan)
    finest, nodes = len(slices.resolutions) - 1, 2 * _SIDE_NODES + 1
    fields = slices.meshes[0, finest]["fields"] if errors_below > 0 else claims
    fine, coarse = np.empty((fields, 1 + 2 * slopes, nodes)), np.empty((claims, 1, nodes))
    for index in range(len(readings)):
        x, time, reading = math.log(states[0, index] / debt), states[2, index], readings[index]
        stop = last_at_or_below(slices.times, time + SAME_INSTANT)
        time = slices.times[stop] if abs(time - slices.times[stop]) <= SAME_INSTANT else time
        stop += slices.times[stop] <= time
        if stop == len(slices.times):
            continue
        stored, start = slices.meshes[stop, finest], instant(terms.dynamics, time)
        law = transition(terms.dynamics, start, instant(terms.dynamics, slices.times[stop]))
        y, shear = states[1, index] - start.shift, stored["shear"]
        riskless = riskless_at(terms, stored["period"], start, y)
        mean_y = law.decay * y + law.y_drift - riskless.mean_loading * law.y_variance
        deviation = max(math.sqrt(sheared_variance(law, shear)), _LEAST_DEVIATION)
        scale = min(deviation, 1.0)
        bump = max(_RATE_BUMP * scale / max(riskless.duration, 1.0), _LEAST_BUMP)
        reach = max(law.decay * bump, _LEAST_BUMP)

        dx = scale / (_FINER * slices.resolutions[finest]["nodes_per_deviation"])
        middle, errors = fine.shape[1] // 2, False
        for run in range(finest, -1, -1):
            out = fine if run == finest else coarse
            rows = _rows_around(slices, stop, run, mean_y, math.sqrt(law.y_variance), reach)
            y0 = y - out.shape[1] // 2 * bump
            mesh = ShearedMesh(x - _SIDE_NODES * dx, dx, nodes, y0, bump, out.shape[1], 0.0, 0.0)
            step_back(terms, slices, stop, run, time, rows, _TAIL, mesh, out)
            errors = run < finest
            if not fine[BOND, middle, _SIDE_NODES] < errors_below:
                break

        bond = fine[BOND, middle]
        reading[U], reading[U_X] = bond[_SIDE_NODES], 0.0
        reading[LIABILITY] = fine[terms.rule.liability, middle, _SIDE_NODES]
        for node in range(nodes):
            reading[U_X] += _SLOPE[node] * (bond[node] - reading[U]) / dx
        if slopes:
            down, up = fine[BOND, 0, _SIDE_NODES], fine[BOND, 2, _SIDE_NODES]
            reading[U_Y] = (up - down) / (2 * bump)
            reading[U_YY] = (up - 2 * reading[U] + down) / (bump * bump)
        if errors:
            gap = band_error = 0.0
            for field in range(claims):
                gap = max(_gap(fine[field, middle], coarse[field, 0]), gap)
            if fields > claims:
                band_error = abs(fine[claims, middle, _SIDE_NODES])
            w = x + law.loading * y + law.x_drift + shear * mean_y
            local = _slice_error(terms, slices, stop, w, mean_y, deviation, abs(reading[U_X]))
            reading[ERROR] = (
                GAP_WEIGHT * gap + BAND_ERROR_WEIGHT * band_error + SLICE_GAP_WEIGHT * local
            )
    return readings
