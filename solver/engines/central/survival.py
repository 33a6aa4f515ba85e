"""A payment that is lost at the barrier makes part of a price too steep for a table.

Just before a payment the price is nearly a step beside the barrier. With constant coefficients that
step is the discounted chance of survival, so a table holds the price less it, which is smooth.
"""

import math
from typing import Any

from solver.engines.central.stretching import x_at
from solver.numerics.arrays import Floats, Records
from solver.numerics.jit import compiled, inlined
from solver.numerics.normal import ROOT_TWO_PI

_FAR = 7.0  # deviations
_FAR_IN_THE_TAIL = 30.0


@inlined
def survival_value(block: Any, x: float, y: float, time: float) -> tuple[float, ...]:
    """Return the value of the block's `jump`, its slopes in x and y, and its curvature in y."""
    if block.volatility == 0:  # it has none
        return 0.0, 0.0, 0.0, 0.0
    wait, rate = max(block.jump_time - time, 0.0), block.shift + y
    variance, mean = block.volatility**2 * wait, (block.drift + y) * wait
    deviation, worth = math.sqrt(variance), block.jump * math.exp(-(rate + block.hazard) * wait)
    if wait == 0 or min(x, x + mean) > _FAR * deviation:
        return worth, 0.0, -wait * worth, wait * wait * worth
    direct, mirrored = (mean + x) / deviation, (mean - x) / deviation
    density = math.exp(-direct * direct / 2) / ROOT_TWO_PI
    if mirrored > -_FAR_IN_THE_TAIL:
        returned = math.exp(-2 * mean * x / variance) * math.erfc(-mirrored / math.sqrt(2)) / 2
    else:  # the two factors would overflow and vanish
        returned = -density / (mirrored + 1 / mirrored)
    chance, pull = math.erfc(-direct / math.sqrt(2)) / 2 - returned, 2 * x / variance
    in_x = 2 * (density / deviation + mean * returned / variance)
    in_mean = pull * returned
    in_mean_twice = pull * (density / deviation - pull * returned)
    # To first order in the wait: what the correlation adds, and the interest on an early recovery.
    u = x / deviation
    tail, bell = math.erfc(u / math.sqrt(2)) / 2, math.exp(-u * u / 2) / ROOT_TWO_PI
    chance += block.coupling * wait * u * (bell / 2 - u * tail)
    in_x += block.coupling * wait * ((1 + u * u) * bell / 2 - 2 * u * tail) / deviation
    early = 2 * block.recovered * wait * ((1 + u * u) * tail - u * bell)
    return (
        worth * chance + rate * early,
        worth * in_x + 4 * rate * block.recovered * wait * (u * tail - bell) / deviation,
        worth * wait * (in_mean - chance) + early,
        worth * wait * wait * (in_mean_twice - 2 * in_mean + chance),
    )


@compiled
def subtract_survival(blocks: Records, values: Floats) -> None:
    for block in blocks:
        cell, lead = block.first, block.origin - block.end
        for index in range(block.slices * (block.volatility > 0)):
            growth = ((block.origin - block.start) / lead) ** (index / (block.slices - 1))
            time = block.end - lead * (growth - 1)
            for row in range(block.rows):
                y = block.y0 + row * block.dy
                for node in range(block.nodes):
                    x = x_at(node * block.dx, block.stretch)
                    values[cell] -= survival_value(block, x, y, time)[0]
                    cell += 1
