"""The march from maturity back to the first stop, laying out each mesh as it goes."""

import math
from typing import NamedTuple

import numpy as np

from solver.lattice.mesh import Mesh, Slices, row_start
from solver.lattice.step import step_back
from solver.model.default_rules import claim_count, has_equity, recovery_kink, surplus
from solver.model.dynamics import Transition, instant, sheared_variance, transition
from solver.model.problem import Terms
from solver.model.riskless import logarithm, riskless_at
from solver.numerics.jit import Floats, Integers, Records, compiled, inlined, inner_loop
from solver.numerics.simd import WIDTH

_FARTHEST_Z = 60.0  # in ln(V / Phi): past any firm value that is taken
# Under `debt_value` the boundaries are many, and this share of the duration suits them on average.
_SHEAR_AMONG_BANDS = 0.6
_LARGEST_DEVIATION = 1.0  # that nodes may be spaced by: V itself changes on this scale in w
# The two noises can cancel in w, near a correlation of -1. Nodes resolve this share of their sum.
_LEAST_SHARE_OF_NOISE = 0.1
_SHORTEST_RESOLVED = 1e-4  # years
_KEEP_SPACING = 0.85, 1.04  # a spacing within these of the ideal is kept, to save resampling


class _Active(NamedTuple):
    """Where a slice's payoff is neither proportional to V nor flat, in its own w."""

    low: float
    high: float
    still_moving: float  # above `high` it only tends to its limit, and is there from here on
    slope_share: float  # how fast its highest boundary falls with y, over Phi's duration


@inlined
def _row_boundaries(
    terms: Terms, slices: Slices, stop: int, run: int, row: int, after: float
) -> tuple[float, float]:
    """The lowest and highest default boundary in w. `after` is Phi just after the event."""
    stored = slices.meshes[stop, run]
    event, dw = terms.events[stored["period"]], stored["dw"]
    liabilities = slices.values[row_start(stored, terms.rule.liability, row) :]
    sheared = stored["shear"] * (stored["y0"] + row * stored["dy"])
    value, rise, share, owed = (
        math.exp(stored["w0"] - sheared),
        math.exp(dw),
        event["share"],
        event["owed"],
    )
    spare = surplus(share, value, after * liabilities[0], owed)
    lowest = highest = value * owed / (spare + owed) if spare >= 0 else math.inf
    for node in range(1, stored["nodes"]):
        previous, value = spare, value * rise
        spare = surplus(share, value, after * liabilities[node], owed)
        if previous < 0 <= spare:
            highest = value * (1 - (1 - 1 / rise) * spare / (spare - previous))
            lowest = min(lowest, highest)
    if spare < 0:
        highest = value - spare / share
    return math.log(min(lowest, highest)) + sheared, math.log(highest) + sheared


@inlined
def _proportional_below(slices: Slices, stop: int, run: int, row: int) -> float:
    """The w up to which a row's claims are proportional to V."""
    stored, negligible = slices.meshes[stop, run], slices.resolutions[run]["negligible"]
    count, rise = stored["nodes"] * (1 - stored["on_event"]), math.exp(stored["dw"])
    for field in range(stored["fields"]):
        line = slices.values[row_start(stored, field, row) :]
        node, expected = 0, line[0]
        while node < count and abs(line[node] - expected) <= negligible:
            node, expected = node + 1, expected * rise
        count = node
    return float(stored["w0"] + count * stored["dw"])


@inner_loop
def _survey(terms: Terms, slices: Slices, stop: int, run: int) -> _Active:
    """Also records the range of the default boundaries in the slice."""
    stored, negligible = slices.meshes[stop, run], slices.resolutions[run]["negligible"]
    now, rows, nodes = instant(terms.dynamics, slices.times[stop]), stored["rows"], stored["nodes"]
    low, high, moving, slope_share = math.inf, -math.inf, -1, 1.0
    lowest_kink, previous = math.inf, 0.0
    for row in range(rows):
        y = stored["y0"] + row * stored["dy"]
        riskless = riskless_at(terms, stored["period"], now, y)
        origin = logarithm(riskless) + stored["shear"] * y  # the w at which V = Phi
        lowest = highest = _proportional_below(slices, stop, run, row)
        if stored["on_event"]:
            after = max(
                math.exp(logarithm(riskless)) - terms.events[stored["period"]]["payment"], 0
            )
            lowest, highest = _row_boundaries(terms, slices, stop, run, row, after)
        if row == rows // 2 > 0:
            slope = stored["shear"] - stored["on_event"] * (highest - previous) / stored["dy"]
            slope_share = max(0.0, min(slope / riskless.duration, 1.0))
        low = min(low, max(min(lowest, origin + _FARTHEST_Z), origin - _FARTHEST_Z))
        high = max(high, max(min(highest, origin + _FARTHEST_Z), origin - _FARTHEST_Z))
        lowest_kink, previous = min(lowest_kink, origin + recovery_kink(terms.rule)), highest
        for field in range(claim_count(terms.rule)):
            line, node = slices.values[row_start(stored, field, row) :], nodes - 1
            while node > moving and abs(line[node] - line[nodes - 1]) <= negligible:
                node -= 1
            moving = max(moving, node)
    stored["lowest"], stored["highest"] = low, high
    still_moving = stored["w0"] + moving * stored["dw"] if moving >= 0 else -math.inf
    return _Active(min(low, lowest_kink), high, still_moving, slope_share)


@inlined
def _deviation_to_resolve(law: Transition, shear: float, span: float, hazard: float) -> float:
    """`hazard` is its integral over the step. A high one leaves the recovery's kink sharp."""
    uncorrelated = (law.x_variance + shear * shear * law.y_variance) * _LEAST_SHARE_OF_NOISE**2
    variance = max(sheared_variance(law, shear), uncorrelated) * max(_SHORTEST_RESOLVED / span, 1.0)
    return min(math.sqrt(variance) / (1 + 2 * min(hazard, 30.0)) ** (1 / 3), _LARGEST_DEVIATION)


@inner_loop
def _lay_out(terms: Terms, slices: Slices, stop: int, run: int, active: _Active) -> float:
    """Set the mesh of the slice before `stop`, and return its nodes, which may be absurdly many.

    A shear and a spacing that the record already holds are kept.
    """
    later, stored = slices.meshes[stop, run], slices.meshes[stop - 1, run]
    resolution, dynamics, period = slices.resolutions[run], terms.dynamics, later["period"]
    start, end = instant(dynamics, slices.times[stop - 1]), instant(dynamics, slices.times[stop])
    law, hazard = transition(dynamics, start, end), end.hazard_integral - start.hazard_integral
    if stored["dw"] == 0 and run > 0:
        coarser, its_resolution = slices.meshes[stop - 1, run - 1], slices.resolutions[run - 1]
        scale = its_resolution["nodes_per_deviation"] / resolution["nodes_per_deviation"]
        stored["shear"], stored["dw"] = coarser["shear"], coarser["dw"] * scale
    elif stored["dw"] == 0:
        middle = stored["y0"] + (stored["rows"] - 1) * stored["dy"] / 2
        share = active.slope_share if has_equity(terms.rule) else _SHEAR_AMONG_BANDS
        stored["shear"] = share * riskless_at(terms, period, start, middle).duration
        ideal = _deviation_to_resolve(law, later["shear"], end.time - start.time, hazard)
        ideal /= resolution["nodes_per_deviation"]
        near_enough = _KEEP_SPACING[0] < later["dw"] / ideal < _KEEP_SPACING[1]
        stored["dw"] = later["dw"] if near_enough else ideal

    variance, dw = sheared_variance(law, later["shear"]), stored["dw"]
    margin = max(resolution["tail"] * math.sqrt(variance), later["dw"] * (later["rows"] > 1))
    margin = max(margin, WIDTH / 2 * dw)
    # What is already all but flat needs less room to spread than a jump does.
    top, low, high = (
        max(active.high + margin, active.still_moving + margin / 2),
        math.inf,
        -math.inf,
    )
    for row in range(stored["rows"]):
        y = stored["y0"] + row * stored["dy"]
        riskless = riskless_at(terms, period, start, y)
        mean_y = law.decay * y + law.y_drift - riskless.mean_loading * law.y_variance
        drift = law.loading * y + law.x_drift - riskless.mean_loading * law.covariance
        drift += later["shear"] * mean_y - stored["shear"] * y
        origin = logarithm(riskless) + stored["shear"] * y
        row_low, row_high = active.low - margin - variance - drift, top - drift
        if hazard > 0 and terms.rule.recovery > 0:
            kink = origin + recovery_kink(terms.rule)
            row_low = min(row_low, kink - margin)
            row_high = max(row_high, kink + margin + dynamics.payout * (end.time - start.time))
        low = min(low, max(row_low, origin - 2 * _FARTHEST_Z))
        high = max(high, min(row_high, origin + 2 * _FARTHEST_Z))
    stored["w0"] = dw * np.floor(low / dw)
    return float(np.ceil((high - stored["w0"]) / dw) + 1)


@compiled
def march(
    terms: Terms,
    times: Floats,
    resolutions: Records,
    meshes: Records,
    doubtful: bool,
    limits: tuple[float, float],
    stopped: Integers,
) -> tuple[Floats, float, float]:
    """Complete `meshes`. Returns the slices' values, the multiply-adds and the values needed.

    It ends early if `stopped`, or past its `limits` on those two figures.
    """
    last, runs, claims = len(times) - 1, len(resolutions), claim_count(terms.rule)
    # Nothing is owed after maturity: every run shares one slice of zeros, far from any boundary.
    used, work = (claims + 1) * WIDTH, 0.0
    values = np.empty(used + WIDTH)
    values.fill(0.0)
    for run in range(runs):
        stored = meshes[last, run]
        stored["w0"], stored["dw"], stored["nodes"] = -_FARTHEST_Z, 1.0, WIDTH
        stored["shear"], stored["start"] = 0.0, 0
        for stop in range(last + 1):
            meshes[stop, run]["fields"] = claims + (doubtful and run > 0)

    for stop in range(last, -1, -1):
        for run in range(runs):
            active = _survey(terms, Slices(times, resolutions, meshes, values), stop, run)
            if stop == 0:
                continue
            nodes = _lay_out(terms, Slices(times, resolutions, meshes, values), stop, run, active)
            later, stored = meshes[stop, run], meshes[stop - 1, run]
            fields, rows = stored["fields"], stored["rows"]
            # A mesh laid out from numbers that have overflowed must never reach the kernel.
            needed = used + fields * rows * nodes if nodes >= WIDTH else math.inf
            if stopped[0] or not (work <= limits[0] and needed <= limits[1]):
                return values[:0], work, needed
            stored["nodes"], stored["start"], used = int(nodes), used, int(needed)
            if used + WIDTH > len(values):
                room = min(used * (last + 2) // (last + 1 - stop), 8 * used + 20_000)
                values, full = np.empty(room + WIDTH), values
                for index in range(stored["start"]):
                    values[index] = full[index]
            mesh = Mesh(
                stored["w0"], stored["dw"], int(nodes), stored["y0"], stored["dy"], rows,
                stored["shear"], 0.0,
            )  # fmt: skip
            work += step_back(
                terms,
                Slices(times, resolutions, meshes, values),
                stop,
                run,
                times[stop - 1],
                (later["y0"], later["dy"], later["rows"]),
                resolutions[run]["tail"],
                mesh,
                values[stored["start"] : used].reshape((fields, rows, int(nodes))),
            )
    values[used : used + WIDTH].fill(0.0)  # whole vectors are read past the end
    return values[: used + WIDTH], work, float(used)
