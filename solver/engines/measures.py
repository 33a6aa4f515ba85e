"""This module computes every measure of a price from what any engine reads at a point."""

import math
from functools import lru_cache
from typing import Literal, NamedTuple, get_args

import numpy as np

from solver.model.problem import Units
from solver.numerics.arrays import Floats, Integers, Records
from solver.numerics.jit import inlined, inner_loop, subroutine

Measure = Literal[
    "price",
    "riskless_price",
    "credit_spread",
    "duration",
    "convexity",
    "firm_delta",
    "equity_value",
    "error_estimate_bp",
]
MEASURES: tuple[str, ...] = get_args(Measure)
PRICE, RISKLESS, SPREAD, DURATION, CONVEXITY, DELTA, EQUITY, ERROR_BP = range(len(MEASURES))
SMALL_SHARE = 0.01  # of the riskless price, below which a price may be lost in its own error
# Points pass each stage in blocks, so that the processor overlaps one's waits with the next's work.
BLOCK_SIZE = 128
_TIME_SPANS = 512

# What an engine reads at a point. Prices are per unit of face, and the equity in money.
READING = np.dtype(
    [(name, "f8") for name in ("price", "riskless", "equity", "error")]
    + [(name, "f8") for name in ("in_r", "in_r_twice", "in_value")]  # the price's derivatives
    + [("life", "f8"), ("noise", "f8")]  # years to maturity, and the price that is as good as 0
)


class Readout(NamedTuple):
    """Holds the indices of the measures that are `wanted`, and their money units."""

    wanted: Integers
    face: float
    debt: float


@lru_cache(maxsize=256)
def readout_of(measures: tuple[str, ...], units: Units) -> Readout:
    wanted = np.array([MEASURES.index(name) for name in measures], dtype=np.int64)
    return Readout(wanted, float(units.face), float(units.firm))


@inlined
def noise_level(riskless: float, error: float) -> float:
    """Return the price up to which a ratio to it would show only its error."""
    return min(error, SMALL_SHARE * riskless) if error > 0 else 0.0


@inner_loop
def write_measures(readings: Records, readout: Readout, places: Integers, out: Floats) -> None:
    """Fill out[k, places[i]] with the kth wanted measure of reading i, or NaN if it has none."""
    for k in range(len(readout.wanted)):
        measure, column = readout.wanted[k], out[k]
        for index in range(len(places)):
            at = readings[index]
            price = at.price if at.price > at.noise else math.nan
            if measure == PRICE:
                value = readout.face * at.price
            elif measure == RISKLESS:
                value = readout.face * at.riskless
            elif measure == SPREAD:
                cover = 1.0 if at.price == at.riskless else at.riskless / price
                value = math.log(cover) / at.life if at.life > 0 else math.nan
            elif measure == DURATION:
                value = -at.in_r / price
            elif measure == CONVEXITY:
                value = at.in_r_twice / price
            elif measure == DELTA:
                value = readout.face * at.in_value / readout.debt
            elif measure == EQUITY:
                value = at.equity
            else:
                value = 1e4 * at.error
            column[places[index]] = value + 0.0  # no -0.0


@subroutine
def order_by_time(times: Floats, maturity: float) -> Integers:
    """Sort points into equal spans of time, so that each part of a table is read while cached."""
    starts, order = (
        np.empty(min(len(times), _TIME_SPANS) + 1, np.int64),
        np.empty(len(times), np.int64),
    )
    last, scale = len(starts) - 2, (len(starts) - 1) / maturity
    for span in range(len(starts)):
        starts[span] = 0
    for time in times:
        starts[min(int(time * scale), last) + 1] += 1
    for span in range(last + 1):
        starts[span + 1] += starts[span]
    for index in range(len(times)):
        span = min(int(times[index] * scale), last)
        order[starts[span]] = index
        starts[span] += 1
    return order
