"""The legs and the blocks of a spec's march.

Meshes are measured in standard deviations of a year's noise, so one `fineness` sets them all. They
close up where a payment or an exercise is near the time that will be read.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Range
from solver.lattice.central.blocks import Piece, focus_block, table_block, table_pieces
from solver.lattice.central.mesh import BLOCK, LEG, Centre
from solver.lattice.central.step import MATCHED
from solver.lattice.nine_point import mixed_derivative
from solver.lattice.paper.extent import extent_of
from solver.model.dynamics import HAZARD, RATE_VOLATILITY, START, affine_b
from solver.model.rates import path_range, safe_distance
from solver.model.schedule import NO_STRIKE
from solver.model.spec import SolveSpec
from solver.numerics.jit import Records

RUNS = (2, 3, 4)
# A leg's cell at 1 bp, in deviations: for a smooth price, and for one with a free boundary. With
# these, nine in ten ordinary states need one level.
_FINENESS, _FINENESS_IF_ROUGH = 1.15, 0.95
_FINER_WITH_NO_FIRM = {False: 0.8, True: 0.6}  # by roughness: it costs almost nothing
FINER_A_LEVEL = 0.75
_USUAL_WAIT = 0.7  # years: what a mesh resolves where no date is nearer
# The shortest waits that are resolved: at one time, across a table, and across its kinks.
_SHORTEST_WAIT, _SHORTEST_IN_A_TABLE, _SHORTEST_KINK_IN_A_TABLE = 1e-4, 2 / 365, 0.1
_CLOSE_DATES = 0.15  # years: exercise dates closer than this are as one window
# The variance of a step, in cells. Under 1 is stable, and this leaves room for risk's bumps.
_COURANT = 0.7
LEAST_RATE_VOLATILITY = 2.5e-3  # that a mesh is made for, which is more than a bump from 0
_FEWEST_CELLS = 4
_FURTHER_IN_X = 0.8  # deviations: a flat top errs more than a parabola does past the outer rows
_STEP_OVERHEAD, _ROW_OVERHEAD = 100, 12  # in node updates


class Plan(NamedTuple):
    """A `rough` price has a free boundary, or a kink that its mesh does not resolve."""

    legs: Records
    blocks: Records
    centre: Centre
    scheme: int
    runs: tuple[int, ...]
    rough: bool
    work: float  # node updates
    values: float


class _Ahead(NamedTuple):
    """From a period: the times of the next payment and exercise, and if that one stands alone."""

    payment: float
    exercise: float
    alone: bool
    on_its_date: bool


def _look_ahead(dates: Records) -> list[_Ahead]:
    """For each row of the schedule."""
    found, payment, exercise, alone = [], math.inf, math.inf, True
    for time, paid, _, call, put, call_from, put_from, *_ in reversed(dates.tolist()):
        payment = time if paid else payment
        window = call_from < NO_STRIKE or put_from > -NO_STRIKE
        if usable := window or call < NO_STRIKE or put > -NO_STRIKE:
            alone, exercise = exercise - time > _CLOSE_DATES, time
        found.append(_Ahead(payment, exercise, alone, usable and not window))
        if window:
            exercise, alone = -math.inf, False
    return [each._replace(exercise=max(each.exercise, 0.0)) for each in reversed(found)]


def _halved(usual: float, wanted: float) -> float:
    """Few distinct meshes mean little resampling."""
    return math.ldexp(usual, -max(math.ceil(math.log2(usual / wanted) - 0.25), 0))


class _Meshes:
    """The mesh and the longest step of each leg, for one spec."""

    def __init__(self, spec: SolveSpec, with_firm: bool, fineness: float, tail: float) -> None:
        problem, focus = spec.problem, spec.focus
        model, self._fineness, self._tail = problem.model, fineness, tail
        self._with_firm, self._focused = with_firm, focus is not None
        self._reversion, (_, x_max, y_min, y_max) = model.rates.mean_reversion, spec.box
        self.centre = Centre(0.0, 0.0)
        if focus:
            y_min, y_max = focus.y.min, focus.y.max
            self.centre = Centre(focus.time, (y_min + y_max) / 2)
        self._zs = Range(y_min - self.centre.y, y_max - self.centre.y)
        life = self._life = max(problem.bond.maturity - self.centre.time, _SHORTEST_WAIT)
        self._most_noise = max(1.13 * max(model.rate_volatilities), LEAST_RATE_VOLATILITY)
        self._least_noise = max(min(model.rate_volatilities), self._most_noise / 16)
        self._whole_range = self._range(life)
        duration = affine_b(self._reversion, life)
        self._smooth_dz = fineness * min(0.45 / duration, 0.1)
        if not with_firm:
            return
        times = 0.0, *problem.bond.times
        self._period = 1.02 * (times[-1] - times[-2])  # calendar periods differ by a few days
        self._calmest, shifts = min(model.firm_volatilities), problem.shifts
        # The chance of reaching the barrier moves with the rate the fastest at about this horizon.
        horizon = min(life, 1.25 / max(self._reversion, 1e-9))
        scale = self._calmest * math.sqrt(horizon) / affine_b(self._reversion, horizon)
        self._smooth_dz = min(self._smooth_dz, 0.6 * fineness * scale)
        likely = (abs(y_min) + abs(y_max)) / 2 + 0.3 * (self._whole_range[1] - self._zs.max)
        self._drift = likely + max(shifts.max - model.payout_rate, model.payout_rate - shifts.min)
        self._growth = abs(self.centre.y) + self._drift
        safe = safe_distance(model, shifts, life, y_min, tail + _FURTHER_IN_X)
        # The top matters only to a path that climbs there and then falls to the barrier.
        climb = max(shifts.max + y_max - model.payout_rate, 0.0) * life
        self._top = min(safe, max(x_max, 0.0) + (safe + climb) / 2)

    def _range(self, horizon: float) -> tuple[float, float]:
        return path_range(self._reversion, self._most_noise, horizon, self._zs, self._tail)

    def mesh(
        self, regime: list[float], to_payment: float, to_exercise: float, end: float
    ) -> tuple[float, float, float, int, int, float]:
        """dx, z0, dz, the cells in x and z, and the longest step."""
        hazard, firm, rate = regime
        fineness, usual = self._fineness, min(_USUAL_WAIT, 1 / (hazard + 1e-9))
        noise = max(rate, LEAST_RATE_VOLATILITY)
        dz, (low, high) = self._smooth_dz, self._whole_range
        if to_exercise < math.inf:
            # Between the calmest piece's and this one's, which keeps what the first has left.
            cell = fineness * math.sqrt(noise * max(self._least_noise, LEAST_RATE_VOLATILITY))
            wide = min(dz, cell * math.sqrt(usual))
            dz = _halved(wide, cell * math.sqrt(to_exercise))
            if self._focused and dz < wide:
                low, high = self._range(max(end - self.centre.time, 2 * to_exercise))
        dz = min(dz, (high - low) / _FEWEST_CELLS)
        first = math.floor(low / dz)
        z_cells, farthest = math.ceil(high / dz) - first, max(-low, high) + dz
        variance = (min(1.13 * noise, self._most_noise) / dz) ** 2
        speed, dx, x_cells = self._reversion * farthest / dz, 1.0, 0
        if self._with_firm:
            firm_cell = fineness * math.sqrt(firm * self._calmest)
            layer = 1.5 * firm / (self._drift + firm * firm / 2)  # where drift and noise balance
            wide = min(firm_cell * min(math.sqrt(usual), layer), self._top / (_FEWEST_CELLS + 1))
            # Steps are whole, so the usual period is better served by cells that just fill them.
            steps = max(round(self._period * (variance + (firm / wide) ** 2) / _COURANT + 0.15), 1)
            room = _COURANT * steps / self._period - variance
            if 0.6 < room * (wide / firm) ** 2 < 2:
                wide = firm / math.sqrt(room)
            dx = _halved(wide, firm_cell * math.sqrt(min(to_payment, to_exercise)))
            x_cells, variance = math.ceil(self._top / dx), variance + (firm / dx) ** 2
            speed += (self._growth + farthest + firm * firm / 2) / dx
        longest = min(_COURANT / variance, 1 / (speed + 1e-9), fineness**2 * min(2 * usual, 1.0))
        return dx, first * dz, dz, x_cells, z_cells, longest


def _periods(spec: SolveSpec) -> list[Piece]:
    """A piece for each period from the focus on."""
    assert spec.focus is not None
    now, times = spec.focus.time, spec.problem.dates["time"].tolist()
    pieces = [
        Piece(date, [end, max(start, now)], 0.0)
        for date, (start, end) in enumerate(pairwise(times), 1)
        if end > now + SAME_INSTANT
    ]
    return pieces or [Piece(len(times) - 1, [times[-1], times[-1] - 1e-6], 0.0)]


def _finished(legs: list[Any], blocks: list[Any], *rest: Any) -> Plan:
    """`rest` is from a plan's `centre` to its `rough`."""
    work, first, runs = 0.0, 0, rest[2]
    sums = [sum(run**power for run in runs) for power in (2, 3, 4)]
    for leg in legs:
        x_cells, z_cells, steps = leg[6:9]
        rows = z_cells * (_ROW_OVERHEAD if x_cells else 0.5)
        work += steps * (_STEP_OVERHEAD * sums[0] + rows * sums[1] + x_cells * z_cells * sums[2])
    for index, block in enumerate(blocks):
        blocks[index], first = (*block, first), first + math.prod(block[-3:])
    if work > 1e18 or first > 1e18:  # too much to hold as whole numbers, or ever to be run
        legs, blocks = [], []
    centre, scheme, runs, rough = rest
    return Plan(
        np.array(legs, LEG), np.array(blocks, BLOCK), centre, scheme, runs, rough, work, first
    )


@lru_cache(maxsize=128)
def make_plan(spec: SolveSpec, with_firm: bool) -> Plan:
    """With no firm, the plan of a bond under `barrier` serves for its riskless price."""
    if spec.tolerance_bp is None:
        return _on_callers_grid(spec, with_firm)
    dates, regimes = spec.problem.dates, spec.problem.terms.dynamics.regimes
    ahead, now = _look_ahead(dates), spec.focus.time if spec.focus else 0.0
    times, starts = dates["time"].tolist(), regimes[START].tolist()
    rough = any(
        not (each.alone and each.on_its_date)
        for each, time in zip(ahead, times, strict=True)
        if each.exercise == time > now
    )
    tolerance = spec.tolerance_bp / max(1, sum(spec.problem.bond.coupons) / 3)
    fineness = _FINENESS_IF_ROUGH * tolerance**0.3 if rough else _FINENESS * tolerance**0.15
    fineness = min(fineness, 1.2) * FINER_A_LEVEL**spec.level
    fineness *= 1 if with_firm else _FINER_WITH_NO_FIRM[rough]
    tail = math.sqrt(max(16 - 3.5 * math.log(tolerance), 12)) + 0.15 * spec.level
    meshes, legs, blocks = _Meshes(spec, with_firm, fineness, tail), list[Any](), []
    coefficients, known = regimes[HAZARD : RATE_VOLATILITY + 1].T.tolist(), dict[Any, Any]()

    jumps = [min(each.payment, each.exercise if each.alone else math.inf) for each in ahead]
    pieces = _periods(spec) if spec.focus else table_pieces(spec, jumps, tolerance)
    regime, noise = 0, 0.0
    for index, piece in enumerate(pieces):
        payment, exercise, alone, _ = ahead[piece.date]
        while regime + 1 < len(starts) and starts[regime + 1] < piece.times[0] - SAME_INSTANT:
            regime += 1
        first_leg = len(legs)
        for step in range(len(piece.times) - 1, 0, -1):
            start, end = piece.times[step], piece.times[step - 1]
            read, least = (now, _SHORTEST_WAIT) if spec.focus else (start, _SHORTEST_IN_A_TABLE)
            least_kink = (
                least if alone and (spec.focus or not with_firm) else _SHORTEST_KINK_IN_A_TABLE
            )
            waits = [
                wait if wait == math.inf else min(max(wait, floor), _USUAL_WAIT)
                for wait, floor in ((payment - read, least), (exercise - read, least_kink))
            ]
            if (key := (regime, *waits)) not in known:
                reach = max(exercise, end) if exercise < math.inf else end
                known[key] = meshes.mesh(coefficients[regime], waits[0], waits[1], reach)
            *mesh, longest = known[key]
            noise += coefficients[regime][2] ** 2 * (end - start)
            in_x = in_z = alone and end == exercise
            if in_z and noise < (mesh[2] / RUNS[0]) ** 2 / 2:
                in_z, rough = False, True
            steps = math.ceil((end - start) / longest - 1e-9) or 1
            kept = (-1 if index else 0, 0) if spec.focus else (index, step)
            legs.append((piece.date, start, end, *mesh, steps, in_x, in_z, *kept))
        if not spec.focus:
            blocks.append(
                table_block(spec, piece, [leg[3:8] for leg in legs[first_leg:]], RUNS[-1])
            )
    if spec.focus:
        blocks.append(focus_block(spec.focus, meshes.centre, legs[0][3:8], RUNS[-1]))
    return _finished(legs, blocks, meshes.centre, MATCHED, RUNS, rough)


def _on_callers_grid(spec: SolveSpec, with_firm: bool) -> Plan:
    grid = spec.grid
    assert grid is not None
    extent, ahead = extent_of(spec, grid), _look_ahead(spec.problem.dates)
    mesh = grid.dx, extent.y0, grid.dr, (extent.nodes - 1) * with_firm, extent.rows - 1
    jumps, legs, blocks = [min(each.payment, each.exercise or math.inf) for each in ahead], [], []
    large = extent.nodes * len(extent.stored_rows) * len(ahead) > 5e5
    for index, piece in enumerate(table_pieces(spec, jumps, 1e6 if large else 0.1)):
        _, exercise, alone, _ = ahead[piece.date]
        for step in range(len(piece.times) - 1, 0, -1):
            start, end = piece.times[step], piece.times[step - 1]
            steps = math.ceil((end - start) / grid.dt - 1e-9) or 1
            in_cell = alone and end == exercise and grid.default_boundary == "in_cell"
            legs.append((piece.date, start, end, *mesh, steps, in_cell, in_cell, index, step))
        blocks.append(table_block(spec, piece, [mesh], 1))
    scheme = mixed_derivative(grid.scheme, spec.problem.model.correlation if with_firm else 0.0)
    return _finished(legs, blocks, Centre(0.0, 0.0), scheme, (1,), False)
