"""This module prices floating coupons on a mesh.

Beside the price, the march carries the annuity up to the next reset: the value of the accruals,
with no recovery. The price leaves out the coupons of that annuity until it passes their reset.
"""

import math
from typing import Any

import numpy as np

from solver.engines.central.exercise import PUT, exercise_on_date
from solver.engines.central.mesh import Centre, Claim, Mesh
from solver.inputs.checks import SAME_INSTANT
from solver.model.index import fill_index, floating_rates
from solver.numerics.arrays import Floats, Records, Singles
from solver.numerics.jit import subroutine

IS_ANNUITY = -1  # in a block's `annuity`


@subroutine
def rates_by_row(claim: Claim, stage: Any, centre: Centre, mesh: Mesh, moves: Floats) -> Floats:
    """Return the coupon rate that the reset at a stage's end fixes on each row, ghosts included."""
    date, rates = claim.dates[stage.date], np.empty(mesh.rows + 2)
    y0 = centre.y * math.exp(-claim.dynamics.reversion * (date.time - centre.time)) + mesh.z0
    fill_index(claim.dynamics, claim.dates, stage.date, y0 - mesh.dz, mesh.dz, moves, rates)
    # A floor is a put on the index, and leaves the same kink.
    column, no_record = rates.reshape((len(rates), 1)), np.empty(0, np.int8)
    exercise_on_date(column, date.floor, PUT, False, stage.in_z_cell > 0, no_record)
    for row in range(len(rates)):
        rates[row] += date.margin
    return rates


def with_annuities(blocks: Records, stages: Records, dates: Records) -> Records:
    """Append a block for the annuity of each block that lies after the first reset.

    A reader then adds it at the point's own rate, so a floor leaves no kink in either block.
    """
    kept = stages[(stages["block"] >= 0) & (dates["fixing"][stages["date"]] >= 0)]
    if not len(kept):
        return blocks
    floating, first = np.unique(kept["block"], return_index=True)
    blocks, annuities = blocks.copy(), blocks[floating]
    blocks["annuity"][floating] = len(blocks) + np.arange(len(floating))
    paid = np.flatnonzero(dates["accrual"])
    due = dates[paid[paid.searchsorted(kept["date"][first])]]
    annuities["jump"], annuities["recovered"] = due["accrual"] * due["outstanding"], 0.0
    annuities["annuity"] = IS_ANNUITY
    both = np.concatenate((blocks, annuities))
    sizes = both["slices"] * both["rows"] * both["nodes"]
    both["first"] = sizes.cumsum() - sizes
    return both


def add_annuity_errors(claim: Claim, blocks: Records, errors: Singles, in_time: Floats) -> None:
    """Add each annuity's errors to those of its price, at the block's largest coupon rate."""
    for index in np.flatnonzero(blocks["annuity"] > 0):
        block, own = blocks[index], blocks[index]["annuity"]
        times = np.full(2, max(block["end"], block["start"] + 2 * SAME_INSTANT))
        ys = block["y0"] + np.array([0, block["rows"] - 1]) * block["dy"]
        rate = np.abs(floating_rates(claim.dynamics, claim.dates, times, ys)).max()
        size = block["slices"] * block["rows"] * block["nodes"]
        errors[block["first"] :][:size] += rate * errors[blocks[own]["first"] :][:size]
        in_time[index] += rate * in_time[own]
