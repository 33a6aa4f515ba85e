"""The chance of each way that a bond can end, by the march's own scheme run forward in time.

It is the march's transpose with no discounting, so the probabilities are risk-neutral.
"""

import math
from typing import Any

import numpy as np

from solver.engines import nine_point
from solver.engines.central import stretching
from solver.engines.central.exercise import WHOLE
from solver.engines.central.march import Claim, new_field, record_sizes
from solver.engines.central.mesh import Centre, Mesh, mesh_of, same_mesh
from solver.engines.central.resample import scatter
from solver.engines.central.step import MATCHED, fill_stencils, shift_integral, step_law
from solver.model.dynamics import instant, risk_neutral
from solver.numerics.arrays import Bytes, Floats, Integers, Records
from solver.numerics.jit import compiled, inner_loop, subroutine

# The columns of the chances. A stage's row has those of an end within it or on its last day.
BARRIER, SURPRISE, CALLED, PUT, OUTCOMES = range(5)


@inner_loop
def _exercise(masses: Floats, record: Bytes, no_surprise: float, chances: Floats) -> float:
    """Take out what is exercised, and return it."""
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
    """In a put's window, the holder leaves just before a default that would pay less."""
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
    """What leaves an outer `row` returns by the parabola that gives the march its ghost row."""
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
    """Returns what reaches the barrier."""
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
    centre: Centre,
    run: int,
    masses: Floats,
    alive: float,
    record: Bytes,
    rows: Floats,
) -> tuple[Floats, float]:
    """`masses` and their sum `alive` leave surprise default out, since it is independent.

    `rows` of chances end with this stage's. An exercise at its very start counts in the one before.
    """
    chances = rows[-1]
    dynamics, mesh, steps = claim.dynamics, mesh_of(stage, run), stage.steps * run * run
    dt, size, spare = (stage.end - stage.start) / steps, masses.size, new_field(mesh)
    law = risk_neutral(step_law(dynamics, stage, dt, MATCHED))
    metric = stretching.metric_of(mesh.nodes - 1, mesh.dx, stage.stretch)
    stencils, factors = np.zeros((2, mesh.rows, nine_point.STENCIL_SIZE)), np.ones(mesh.rows)
    before = instant(dynamics, centre.time).hazard_integral
    no_surprise = math.exp(before - instant(dynamics, stage.start).hazard_integral)
    survival = math.exp(before - instant(dynamics, stage.end).hazard_integral)
    survival = (survival / no_surprise) ** (1 / steps) if no_surprise else 0.0
    integral, at_barrier = shift_integral(dynamics, centre, stage.start), _at_barrier(claim, stage)
    for step in range(steps):
        used = record[step * size :][:size]
        alive -= _exercise(masses.reshape(size), used, no_surprise, chances if step else rows[0])
        if step % run == 0 and (step == 0 or mesh.nodes > 1):  # as the march averages the shift
            later = shift_integral(dynamics, centre, stage.start + (step + run) * dt)
            fill_stencils(stencils[0], law, mesh, (later - integral) / run, factors, MATCHED)
            _transpose(stencils[0], stencils[1])
            integral = later
        if stage.stretch:
            absorbed = _stretched_step(masses, spare, stencils[0], metric)
        else:
            absorbed = _step(masses, spare, stencils[0], stencils[1], metric[0])
        chances[at_barrier] += no_surprise * absorbed * (1 + survival) / 2
        chances[SURPRISE] += no_surprise * (1 - survival) * (alive - absorbed / 2)
        masses, spare, alive = spare, masses, alive - absorbed
        no_surprise *= survival
    return masses, alive


@compiled
def march_forward(
    claim: Claim,
    stages: Records,
    centre: Centre,
    run: int,
    x: float,
    y: float,
    record: Bytes,
    stopped: Integers,
) -> Floats:
    """Chances [stage, outcome] from one state. `record` is the march's, or empty for no options."""
    dynamics, chances = claim.dynamics, np.zeros((len(stages), OUTCOMES))
    before = instant(dynamics, centre.time).hazard_integral
    mesh, alive, used = Mesh(1.0, 1, y - centre.y, 1.0, 1), 1.0, 0
    masses = np.ones((3, 1))
    for index in range(len(stages)):
        stage = stages[index]
        if stopped[0]:
            break
        if index == 0 or not same_mesh(stage, stages[index - 1]):
            moved = new_field(mesh_of(stage, run))
            scatter(masses, 0.0 if index else x, mesh, mesh_of(stage, run), moved)
            masses, mesh = moved, mesh_of(stage, run)
            no_surprise = math.exp(before - instant(dynamics, stage.start).hazard_integral)
            for row in range(len(masses) * (mesh.nodes > 1)):
                chances[index, _at_barrier(claim, stage)] += no_surprise * masses[row, 0]
                alive, masses[row, 0] = alive - masses[row, 0], 0.0
        sizes = record_sizes(stage, claim.dates[stage.date], run) if len(record) else (0, 0)
        part = record[used:][: sizes[0]]
        masses, alive = _cross(
            claim, stage, centre, run, masses, alive, part, chances[max(index - 1, 0) : index + 1]
        )
        no_surprise = math.exp(before - instant(dynamics, stage.end).hazard_integral)
        part, used = record[used + sizes[0] :][: sizes[1]], used + sizes[0] + sizes[1]
        alive -= _exercise(masses.reshape(masses.size), part, no_surprise, chances[index])
    return chances
