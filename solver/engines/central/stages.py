"""This module gives each stage of a march its mesh and its time steps."""

import math
from typing import Any

import numpy as np

from solver.engines.central.mesh import RUNS, STAGE, stage_work
from solver.engines.central.sizing import USUAL_WAIT, Regime, Sizing, Waits, stage_mesh
from solver.inputs.checks import SAME_INSTANT
from solver.model.dynamics import (
    FIRM_VOLATILITY,
    HAZARD,
    RATE_VOLATILITY,
    Dynamics,
    affine_b,
    instant,
    stretch_at,
    transition,
)
from solver.numerics.arrays import Records
from solver.numerics.jit import compiled, inlined

# The shortest waits that are resolved, in years: at one time; across a table; across one that has
# both a firm and a free boundary; and for a kink in any table that has a firm.
_SHORTEST_WAIT, _SHORTEST_IN_A_TABLE, _SHORTEST_IN_A_ROUGH_TABLE = 1e-4, 0.004, 0.02
_SHORTEST_IN_TWO_FACTORS = 0.1
_AMONG_MANY = 0.2  # the wait for an exercise that closely follows another, and leaves little kink
_CERTAIN = 18.0  # the hazard's integral
_MOST_COUNTED = 1e15
# With under this many years left at its first exercise, a bond's kink is so slight that wider rows
# do.
SLIGHT_LIFE = 0.6
_RESOLVED = 1.1  # deviations of the rate, in cells of the coarsest run


@compiled
def stages_from(dates: Records, now: float) -> Records:
    """Return a stage for each period from `now` on, of which only the first keeps its prices."""
    first = 1
    while first < len(dates) - 1 and dates[first].time <= now + SAME_INSTANT:
        first += 1
    stages = np.empty(len(dates) - first, STAGE)
    for index in range(len(stages)):
        stage = stages[index]
        stage.date, stage.end = first + index, dates[first + index].time
        stage.start = max(dates[first + index - 1].time, now)
        stage.block, stage.slice = -1 if index else 0, 0
    if stages[0].end <= now + SAME_INSTANT:
        stages[0].start = stages[0].end - 1e-6
    return stages


@inlined
def _wait(years: float, shortest: float, weight: float) -> float:
    return years if years == math.inf else min(max(years, shortest) * weight, USUAL_WAIT)


@inlined
def _wider_rows(sizing: Sizing, stage: Any, first_exercise: float, maturity: float) -> float:
    """Return how much wider rows may be, in a solve with a firm for one time long before exercise.

    The rate's own noise has smoothed the kink since the exercise, and averages it by the focus.
    """
    wait = first_exercise - sizing.centre.time
    if not (sizing.focused and sizing.top and USUAL_WAIT < wait < math.inf):
        return 1.0
    averaged = math.sqrt(affine_b(2 * sizing.reversion, wait) / USUAL_WAIT)
    smoothed = 3 * math.sqrt(max(first_exercise - stage.end, 0.0) / USUAL_WAIT)
    slight = maturity - first_exercise < SLIGHT_LIFE
    most = min(averaged * (1.2 if slight else 0.7), max(smoothed, 2.0 if slight else 1.0))
    return 1.0 if most < 1.5 else 1.5 if most < 2 else 2.0 if most < 3 else 3.0


@compiled
def size_stages(
    stages: Records,
    sizing: Sizing,
    dynamics: Dynamics,
    ahead: Records,
    first_exercise: float,
    rough: bool,
    leaps: bool,
) -> tuple[int, bool, float]:
    """Complete the stages. Return the first that is marched, the roughness, and the node updates.

    If the march `leaps` and can, that one is an instant at the first exercise, or at maturity.
    """
    now, maturity, regimes = sizing.centre.time, stages[-1].end, dynamics.regimes
    shortest = shortest_kink = _SHORTEST_WAIT
    if not sizing.focused:
        shortest = _SHORTEST_IN_A_ROUGH_TABLE if sizing.top and rough else _SHORTEST_IN_A_TABLE
        shortest_kink = _SHORTEST_IN_TWO_FACTORS if sizing.top else shortest
    first, work, rate_variance, hazard_integral = 0, 0.0, 0.0, 0.0
    for index in range(len(stages)):
        stage, span = stages[index], stages[index].end - stages[index].start
        later, column = ahead[stage.date], stretch_at(regimes, stage.end - 2 * SAME_INSTANT)
        read, alone = now if sizing.focused else stage.start, later.kink_time == later.exercise
        # What comes after a certain default needs no accuracy.
        hazard = regimes[HAZARD, column] * (hazard_integral <= _CERTAIN)
        hazard_integral += regimes[HAZARD, column] * span * sizing.focused
        regime = Regime(hazard, regimes[FIRM_VOLATILITY, column], regimes[RATE_VOLATILITY, column])
        waits = Waits(
            _wait(later.jump_time - read, shortest, later.weight),
            _wait(later.exercise - read, shortest_kink if alone else _AMONG_MANY, 1.0),
            _wider_rows(sizing, stage, first_exercise, maturity),
        )
        mesh = stage_mesh(sizing, regime, waits)
        steps = max(np.ceil(span / mesh.longest_step - 1e-9), 1.0)
        stage.stretch, stage.dx, stage.z0, stage.dz = sizing.stretch, mesh.dx, mesh.z0, mesh.dz
        # The step at the barrier is not in a table, so that needs no nodes for it.
        stage.table_dx = mesh.dx
        if not sizing.focused:
            stage.table_dx = stage_mesh(sizing, regime, Waits(USUAL_WAIT, waits.kink, 1.0)).dx
        rate_variance += regime.rate_volatility**2 * span
        stage.in_x_cell = stage.in_z_cell = stage.end == later.kink_time
        if stage.in_z_cell and rate_variance < (mesh.dz / RUNS[0]) ** 2 / 2:  # the kink stays sharp
            stage.in_z_cell, rough = 0, True
        if leaps and stage.end == min(first_exercise, maturity) > now + SAME_INSTANT:
            law = transition(dynamics, instant(dynamics, now), instant(dynamics, stage.end))
            if stage.end == maturity or math.sqrt(law.y_variance) > _RESOLVED * mesh.dz / RUNS[0]:
                first, work, steps, stage.start, stage.block = index, 0.0, 0.0, stage.end, -1
        stage.x_cells, stage.z_cells = (
            min(mesh.x_cells, _MOST_COUNTED),
            min(mesh.z_cells, _MOST_COUNTED),
        )
        stage.steps = min(steps, _MOST_COUNTED)
        for run in RUNS:
            work += stage_work(steps, mesh.x_cells, mesh.z_cells, run)
    return first, rough, work
