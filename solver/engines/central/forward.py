"""The forward march transposes the backward one, to carry the state's density forward in time.

Undiscounted, it gives the risk-neutral chance of each way that a bond can end. Discounted, it gives
state prices and, times the backward march's prices, every first derivative of the price.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from solver.engines import nine_point
from solver.engines.central import stretching
from solver.engines.central.exercise import WHOLE
from solver.engines.central.gradient import change_between, step_gradient
from solver.engines.central.march import replay_stage
from solver.engines.central.mesh import Centre, Claim, Mesh, mesh_of, new_field, same_mesh
from solver.engines.central.resample import scatter
from solver.engines.central.step import (
    MATCHED,
    fill_stencils,
    row_discount,
    shift_integral,
    step_law,
)
from solver.model.dynamics import HAZARD, Dynamics, instant, risk_neutral, stretch_at
from solver.numerics.arrays import Bytes, Floats, Integers, Records
from solver.numerics.jit import compiled, inlined, inner_loop, subroutine

# The columns of a step's row. First come the chances of an end within it or on its last day.
BARRIER, SURPRISE, CALLED, PUT, OUTCOMES = range(5)
# Then its last time, the mass that is then left (surprise default apart), the price's derivatives
# in the step's own forward rate, hazard and recovery, and its change under each of `Walk.others`.
END, ALIVE, IN_FORWARD, IN_HAZARD, IN_RECOVERY, IN_OTHERS = range(OUTCOMES, OUTCOMES + 6)
COLUMNS = IN_OTHERS + 3


class Walk(NamedTuple):
    """Sets up a forward run from (x, y). Of the bumped `others`, only the first moves phi."""

    centre: Centre
    run: int
    x: float
    y: float
    discounted: bool
    others: tuple[Dynamics, Dynamics, Dynamics]


@inlined
def _no_surprise(dynamics: Dynamics, centre: Centre, time: float) -> float:
    before = instant(dynamics, centre.time).hazard_integral
    return math.exp(before - instant(dynamics, time).hazard_integral)


@inner_loop
def _exercise(masses: Floats, record: Bytes, no_surprise: float, chances: Floats) -> float:
    """Remove the exercised mass, add it to `chances`, and return it."""
    called = put = 0.0
    for cell in range(len(record)):
        if record[cell]:
            taken = masses[cell] * abs(record[cell]) / WHOLE
            masses[cell] -= taken
            called, put = called + taken * (record[cell] > 0), put + taken * (record[cell] < 0)
    chances[CALLED] += no_surprise * called
    chances[PUT] += no_surprise * put
    return called + put


@inner_loop
def _at_barrier(claim: Claim, stage: Any) -> int:
    """Return the outcome at the barrier: a put, if an open one pays more than a default would."""
    date = claim.dates[stage.date]
    return PUT if date.put_from > claim.recovery * date.outstanding else BARRIER


@inner_loop
def _transpose(stencils: Floats, reverse: Floats) -> None:
    for row in range(len(stencils)):
        for k in range(9):
            source = row + k // 3 - 1
            reverse[row, k] = stencils[source, 8 - k] if 0 <= source < len(stencils) else 0.0


@inner_loop
def _fold_back(masses: Floats, later: Floats, weights: Floats, row: int, inward: int) -> None:
    """Put back what leaves an outer `row`, by the parabola that gives the march its ghost row."""
    first, last = int(masses.shape[1] > 1), max(masses.shape[1] - 2, 0)
    for node in range(first, last + 1):
        for k in range(3):
            target, moved = min(node + k - 1, last), masses[row, node] * weights[k]
            if target >= first:
                later[row, target] += 3 * moved
                later[row + inward, target] -= 3 * moved
                later[row + 2 * inward, target] += moved


@inner_loop
def _step(masses: Floats, later: Floats, stencils: Floats, reverse: Floats, ones: Floats) -> float:
    """Step the masses forward on an even mesh, and return the mass that reaches the barrier."""
    rows, absorbed = len(stencils), 0.0
    if len(ones):
        nine_point.apply_stencils(masses, later, reverse, ones, True)
        for row in range(rows):
            w = stencils[row]
            absorbed += masses[row + 1, 1] * (w[0] + w[3] + w[6])
            for k in range(int(row == 0), 3 - (row == rows - 1)):  # the top is flat
                later[row + k, -2] += masses[row + 1, -2] * w[3 * k + 2]
    else:
        for row in range(rows):
            w, near = reverse[row], masses[row : row + 3, 0]
            later[row + 1, 0] = w[1] * near[0] + w[4] * near[1] + w[7] * near[2]
    _fold_back(masses, later, stencils[0], 1, 1)
    _fold_back(masses, later, stencils[-1, 6:], rows, -1)
    return absorbed


@inner_loop
def _stretched_step(masses: Floats, later: Floats, stencils: Floats, metric: Floats) -> float:
    """Step the masses on a stretched mesh, and return what reaches the barrier."""
    stretching.step_forward(masses, later, stencils, metric)
    for ghost, inward in ((0, 1), (len(later) - 1, -1)):
        for node in range(later.shape[1]):
            moved, later[ghost, node] = later[ghost, node], 0.0
            later[ghost + inward, node] += 3 * moved
            later[ghost + 2 * inward, node] -= 3 * moved
            later[ghost + 3 * inward, node] += moved
    absorbed = 0.0
    for line in later:
        absorbed, line[-2] = absorbed + line[0], line[-2] + line[-1]  # the top is flat
        line[0] = line[-1] = 0.0
    return absorbed


@subroutine
def _cross(
    claim: Claim,
    stage: Any,
    walk: Walk,
    masses: Floats,
    alive: float,
    replay: tuple[Floats, Bytes],
    rows: Floats,
) -> tuple[Floats, float]:
    """Carry `masses`, whose sum is `alive`, across a stage. They leave surprise default out.

    `rows` of the result are the one before this stage's, which gets an exercise at its very start,
    and then its own.
    """
    dynamics, centre, run, mesh = claim.dynamics, walk.centre, walk.run, mesh_of(stage, walk.run)
    steps, size, (history, record) = stage.steps * run * run, masses.size, replay
    dt, spare = (stage.end - stage.start) / steps, new_field(mesh)
    law = step_law(dynamics, stage, dt, MATCHED)
    law = law if walk.discounted else risk_neutral(law)
    metric = stretching.metric_of(mesh.nodes - 1, mesh.dx, stage.stretch)
    stencils, factors = np.zeros((2, mesh.rows, nine_point.STENCIL_SIZE)), np.ones(mesh.rows)
    discounts, date = np.empty(mesh.rows), claim.dates[stage.date]
    for row in range(mesh.rows):
        discounts[row] = row_discount(law, mesh, row) if walk.discounted else 1.0
    no_surprise = _no_surprise(dynamics, centre, stage.start)
    hazard = dynamics.regimes[HAZARD, stretch_at(dynamics.regimes, (stage.start + stage.end) / 2)]
    survival, at_barrier = math.exp(-hazard * dt), _at_barrier(claim, stage)
    integral, growth, added_growth = shift_integral(dynamics, centre, stage.start), 0.0, 0.0
    others, wanted = walk.others, walk.discounted and len(history) > 0
    added_integral = shift_integral(others[0], centre, stage.start) - integral if wanted else 0.0
    laws = (
        step_law(others[0], stage, dt, MATCHED),
        step_law(others[1], stage, dt, MATCHED),
        step_law(others[2], stage, dt, MATCHED),
    )
    for step in range(steps):
        found = rows[1 + step // (run * run)]
        used = record[step * size :][:size]
        alive -= _exercise(masses.reshape(size), used, no_surprise, found if step else rows[0])
        if step % run == 0:  # as the march averages the shift
            time = stage.start + (step + run) * dt
            later = shift_integral(dynamics, centre, time)
            growth, integral = (later - integral) / run, later
            if wanted:
                later = shift_integral(others[0], centre, time) - integral
                added_growth, added_integral = (later - added_integral) / run, later
            factor = math.exp(-growth) if walk.discounted else 1.0
            for row in range(mesh.rows):
                factors[row] = factor * discounts[row]
            fill_stencils(stencils[0], law, mesh, growth, factors, MATCHED)
            _transpose(stencils[0], stencils[1])
        if wanted:
            prices = history[step], history[step + 1]
            slopes = step_gradient(masses, prices, mesh, metric, law, growth, factors)
            exposed = no_surprise * slopes.exposed * date.outstanding
            recovered = exposed * claim.recovery * (1 - survival)
            kept, living = no_surprise * slopes.held - recovered, no_surprise * survival
            discounted = kept + recovered / 2
            in_growth = living * slopes.x_drift - discounted
            found[IN_FORWARD] += dt * in_growth
            found[IN_HAZARD] += dt * (exposed * claim.recovery * survival - kept)
            found[IN_RECOVERY] += exposed * (1 - survival)
            found[IN_OTHERS] += added_growth * in_growth
            for k in range(len(laws)):
                found[IN_OTHERS + k] += living * change_between(slopes, law, laws[k])
                found[IN_OTHERS + k] += discounted * (laws[k].log_discount - law.log_discount)
        if stage.stretch:
            absorbed = _stretched_step(masses, spare, stencils[0], metric)
        else:
            absorbed = _step(masses, spare, stencils[0], stencils[1], metric[0])
        found[at_barrier] += no_surprise * absorbed * (1 + survival) / 2
        found[SURPRISE] += no_surprise * (1 - survival) * (alive - absorbed / 2)
        found[IN_RECOVERY] += (
            no_surprise * survival * absorbed * date.outstanding * (at_barrier == BARRIER)
        )
        masses, spare, alive = spare, masses, alive - absorbed
        no_surprise *= survival
        if (step + 1) % (run * run) == 0:
            found[END] = stage.start + (step + 1) * dt
            for value in masses.flat:
                found[ALIVE] += value
    return masses, alive


@compiled
def march_forward(
    claim: Claim, stages: Records, walk: Walk, checkpoints: Floats, stopped: Integers
) -> Floats:
    """Return a row for each step of each stage, with the columns above.

    `checkpoints` are those of the backward march. Without them no option is ever used, and no
    derivative is found.
    """
    count, row, used, centre = 0, 0, 0, walk.centre
    for stage in stages:
        count += stage.steps
    found = np.zeros((count + 1, COLUMNS))
    mesh, alive, masses = Mesh(1.0, 1, walk.y - centre.y, 1.0, 1), 1.0, np.ones((3, 1))
    for index in range(len(stages)):
        stage, rows = stages[index], found[row : row + stages[index].steps + 1]
        if stopped[0]:
            break
        if index == 0 or not same_mesh(stage, stages[index - 1]):
            moved = new_field(mesh_of(stage, walk.run))
            scatter(masses, 0.0 if index else walk.x, mesh, mesh_of(stage, walk.run), moved)
            masses, mesh, lost = moved, mesh_of(stage, walk.run), 0.0
            for line in range(len(masses) * (mesh.nodes > 1)):
                lost, masses[line, 0] = lost + masses[line, 0], 0.0
            alive, lost = alive - lost, lost * _no_surprise(claim.dynamics, centre, stage.start)
            rows[1, _at_barrier(claim, stage)] += lost
            outstanding = claim.dates[stage.date].outstanding
            rows[1, IN_RECOVERY] += lost * outstanding * (_at_barrier(claim, stage) == BARRIER)
        history, record = np.empty((0, 0, 0)), np.empty(0, np.int8)
        if len(checkpoints):
            history, record = replay_stage(claim, stage, centre, walk.run, checkpoints[used:])
            used += masses.size
        in_window = max(len(record) - masses.size, 0)
        masses, alive = _cross(
            claim, stage, walk, masses, alive, (history, record[:in_window]), rows
        )
        no_surprise, row = _no_surprise(claim.dynamics, centre, stage.end), row + stage.steps
        alive -= _exercise(masses.reshape(masses.size), record[in_window:], no_surprise, rows[-1])
    for column in range(COLUMNS):  # an exercise at the very start belongs to the first step
        found[1, column] += found[0, column]
    return found[1:]
