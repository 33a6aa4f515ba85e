"""This module tabulates a march between its stops, so that most states need only interpolation."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from solver.engines.quadrature.mesh import ShearedMesh, Slices
from solver.engines.quadrature.patches import (
    CLOCK_LEAD,
    NO_TABLE,
    TIME_POINTS,
    Y_POINTS,
    Patch,
    Table,
    bind,
    clock,
)
from solver.engines.quadrature.step import step_back
from solver.engines.quadrature.table_errors import error_table
from solver.model.default_rules import claim_count
from solver.model.dynamics import HAZARD
from solver.model.problem import Terms
from solver.model.riskless import log_riskless
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Floats, Integers
from solver.numerics.simd import WIDTH

# At 1 bp: the nodes a deviation of the whole step, and the slices. With these, about one scattered
# state in 500 lies in a cell that needs a step of its own.
_NODES_A_DEVIATION, _SLICES = 5.0, 10.0
_LAST_PERIOD_FINER = 1.5  # it has the largest jump, and needs one row only
_CLOSE_UP_SPANS = 1 / 20, 1 / 4  # of the step
_CLOSE_UP_REACH = 4.2  # of its own deviations
_MOST_VALUES = 6e6
_MOST_ROWS = 32  # more would push every read out of the processor's cache, for a few cells' sake
_LEAST_DY = 1e-4


class _Layout(NamedTuple):
    period: int
    stop: int
    start: float
    end: float
    lead: float
    slices: int
    mesh: ShearedMesh
    largest_riskless: float
    close_up: bool = False


def _layouts(spec: SolveSpec, terms: Terms, slices: Slices, fineness: float) -> Iterator[_Layout]:
    x_min, x_max, *rates = spec.box
    dates = np.union1d(terms.times, slices.times)
    periods, stops = terms.times.searchsorted(dates[1:]), slices.times.searchsorted(dates[1:])
    ys = np.tile(rates, (len(periods), 1))
    at_start, at_end, at_last_stop = (
        log_riskless(terms, periods, times, ys)
        for times in (dates[:-1], dates[1:], slices.times[stops - 1])
    )
    width = max(rates[1] - rates[0], Y_POINTS * _LEAST_DY)
    per_deviation = slices.resolutions[-1]["nodes_per_deviation"]
    for k, stop in enumerate(stops.tolist()):
        start, end = dates[k : k + 2].tolist()
        earlier, later = slices.meshes[stop - 1 : stop + 1, -1]
        step = slices.times[stop] - slices.times[stop - 1]
        lead = slices.times[stop] - end + CLOCK_LEAD * step
        share = (clock(end - start, lead) - clock(0, lead)) / (step**0.25 * (1 - CLOCK_LEAD**0.25))
        decay = min(terms.events["hazard"][periods[k]] * (end - start), 16.0)
        finer = fineness * (1 if later["rows"] > 1 else _LAST_PERIOD_FINER)
        count = max(TIME_POINTS + 2, round(_SLICES * finer**2 * share * (1 + decay) ** 0.5))

        rows, shear = (
            1,
            0.0,
        )  # with one payment left, u depends on V / Phi alone, unless a surprise pays face
        if later["rows"] > 1:
            rows = max(Y_POINTS + 1, math.ceil(min(fineness, 1) * width / later["dy"]) + 1)
            rows = min(max(rows, min(later["rows"], WIDTH) + 2 * (fineness >= 1)), _MOST_ROWS)
            shear = later["shear"] - (at_end[k, 0] - at_end[k, 1]) / max(rates[1] - rates[0], 1e-12)
        elif terms.rule.of_face and terms.dynamics.regimes[HAZARD].any():
            rows = min(Y_POINTS + 1 + int(4 * finer * np.ptp(at_start[k])), _MOST_ROWS)
        dz = earlier["dw"] * min(1.0, per_deviation / (_NODES_A_DEVIATION * finer))

        # The slice before covers all that is neither proportional to V nor flat.
        foot = earlier["w0"] + (shear - earlier["shear"]) * ys[k] - at_last_stop[k]
        drift = terms.dynamics.payout * step + (earlier["dw"] * per_deviation) ** 2
        active = foot.min() - drift, foot.max() + (earlier["nodes"] - 1) * earlier["dw"]
        logs = np.array((at_start[k], at_end[k]))
        # Between the ends, ln Phi moves no faster than the short rate.
        slack = WIDTH / 2 * dz + max(map(abs, (spec.short_rate.min, spec.short_rate.max))) * (
            end - start
        )
        offsets = shear * ys[k] - logs
        low = min(max(x_min + offsets.min() - slack, active[0]), active[1] - WIDTH * dz)
        high = min(x_max + offsets.max() + slack, active[1])
        nodes = 2 * max(math.ceil((high - low) / dz / 2), WIDTH // 2) + 1
        mesh = ShearedMesh(
            low, dz, nodes, rates[0], width / max(rows - 1, 1), rows, float(shear), 1.0
        )
        layout = _Layout(periods[k], stop, start, end, lead, count, mesh, math.exp(logs.max()))
        if later["on_event"] and end == slices.times[stop]:
            # Where the boundary lies in z, for rates inside the domain.
            boundaries = np.array((later["lowest"], later["highest"]))[:, None]
            boundaries = boundaries + (shear - later["shear"]) * ys[k] - at_end[k]
            for share in _CLOSE_UP_SPANS:
                yield from _close_up(layout, share, step, earlier["dw"] * per_deviation, boundaries)
        yield layout


def _close_up(
    layout: _Layout, share: float, step: float, deviation: float, boundaries: Floats
) -> Iterator[_Layout]:
    """Yield a finer patch round the default boundaries, unless they miss the patch or fill it."""
    mesh, span = layout.mesh, share * step
    reach, dz = _CLOSE_UP_REACH * deviation * share**0.5, mesh.dw * share**0.5
    low = max(boundaries.min() - reach, mesh.w0)
    high = min(boundaries.max() + reach, mesh.w0 + (mesh.nodes - 1) * mesh.dw)
    nodes = 2 * math.ceil((high - low) / dz / 2) + 1
    if span < layout.end - layout.start and WIDTH < nodes < 1.5 * mesh.nodes + 100:
        mesh = mesh._replace(w0=low, dw=dz, nodes=nodes)
        lead = CLOCK_LEAD * span
        yield layout._replace(start=layout.end - span, lead=lead, mesh=mesh, close_up=True)


def _fill(terms: Terms, slices: Slices, layout: _Layout, tolerance: float) -> tuple[Patch, float]:
    period, stop, start, end, lead, count, mesh, largest_riskless, close_up = layout
    clocks = np.linspace(clock(0, lead), clock(end - start, lead), count)
    times = end - (clocks**4 - lead)
    times[0], times[-1] = end, start
    runs, work = [], 0.0
    for run, stored in enumerate(slices.meshes[stop]):
        out = np.empty((count, stored["fields"], mesh.rows, mesh.nodes))
        rows = float(stored["y0"]), float(stored["dy"]), int(stored["rows"])
        tail = float(slices.resolutions[run]["tail"])
        for time, slot in zip(times.tolist(), out, strict=True):
            work += step_back(terms, slices, stop, run, time, rows, tail, mesh, slot)
        runs.append(out.swapaxes(0, 1))

    (coarse, fine), claims = runs, claim_count(terms.rule)
    with np.errstate(all="ignore"):  # a cell that overflows is read by a step of its own
        values = fine[:claims].astype(np.float32, order="C")
        gaps = np.abs(fine[:claims] - coarse).max(axis=0).astype(np.float32)
        band_errors = np.abs(fine[claims]).astype(np.float32) if len(fine) > claims else None
        at_jump = end == slices.times[stop]
        errors = error_table(values, gaps, band_errors, at_jump, tolerance / largest_riskless)
    event = terms.times[period]
    grid = {"farthest": event - start, "nearest": event - end, "clock_lead": lead, "tilt": 1.0}
    grid |= {"slope": -mesh.shear, "z0": mesh.w0, "dz": mesh.dw, "y0": mesh.y0, "dy": mesh.dy}
    served = (mesh.w0, mesh.w0 + (mesh.nodes - 1) * mesh.dw) if close_up else (-math.inf, math.inf)
    grid["z_min"], grid["z_max"] = served
    return Patch(period, grid, clocks, values, errors), work


def tabulate(
    spec: SolveSpec, terms: Terms, slices: Slices, stopped: Integers
) -> tuple[Table, float]:
    """Return the table and the multiply-adds that it took. The march must have a stop at time 0.

    A table that would be too large is made coarser or left out. That costs time, never accuracy.
    """
    assert spec.tolerance_bp is not None
    fineness = max(spec.tolerance_bp, 0.03) ** (-1 / 8)
    for _ in range(6):
        layouts = list(_layouts(spec, terms, slices, fineness))
        size = sum(each.slices * each.mesh.rows * each.mesh.nodes for each in layouts)
        if size * claim_count(terms.rule) <= _MOST_VALUES:
            break
        fineness *= 0.8
    else:
        return NO_TABLE, 0.0
    patches, work = [], 0.0
    for layout in layouts:
        if stopped[0]:
            return NO_TABLE, work
        patch, its_work = _fill(terms, slices, layout, 1e-4 * spec.tolerance_bp)
        patches.append(patch)
        work += its_work
    return bind(patches, len(terms.times)), work
