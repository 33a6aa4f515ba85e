"""This module decides how fine a stage's mesh is, and how far it reaches.

Cells are measured in standard deviations of a year's noise, so one `fineness` sets them all. They
close up where a payment or an exercise is near the time that will be read.
"""

import math
from typing import NamedTuple

import numpy as np

from solver.engines.central.mesh import Centre
from solver.engines.central.stretching import FASTEST, s_at
from solver.model.dynamics import affine_b
from solver.model.rates import path_range, safe_distance
from solver.model.spec import SolveSpec
from solver.numerics.jit import formula, inlined, inner_loop

# A stage's cell at 1 bp: for a smooth price, and for one with a free boundary. With these, nine in
# ten ordinary states need one level.
_FINENESS, _FINENESS_IF_ROUGH, COARSEST = 1.15, 0.95, 1.2
_FINER_WITH_NO_FIRM = {False: 1.0, True: 0.6}  # by roughness: it costs almost nothing
FINER_A_LEVEL = 0.75
USUAL_WAIT = 0.7  # years: what a mesh resolves where no date is nearer
# The variance of a step, in cells. Under 1 is stable, and this leaves room for changed inputs.
_COURANT = 0.7
# A mesh is made for a rate volatility this much higher, and at least this high, for those too.
_BUMPED, LEAST_RATE_VOLATILITY = 1.13, 2.5e-3
_FEWEST_CELLS = 4
_MOST_EVEN_CELLS = 50  # along x: a mesh that would need more is stretched
_FINER_AT_THE_BARRIER = 0.8  # on a stretched mesh, where few cells pay for it
_STRETCHED_COURANT = 0.55  # the rest of 1 is left to the drift, which is faster there
_FURTHER_IN_X = 0.8  # deviations: a flat top errs more than a parabola does past the outer rows


class Regime(NamedTuple):
    hazard: float
    firm_volatility: float
    rate_volatility: float


class Waits(NamedTuple):
    """Holds the years from the time that is read to the next jump and the next kink, or infinity.

    `wider_rows` multiplies the rows' spacing where the kink is slight or has been smoothed.
    """

    jump: float
    kink: float
    wider_rows: float = 1.0


class StageMesh(NamedTuple):
    """Holds a stage's mesh before a run divides it. Counts are floats, as they can be huge."""

    dx: float
    z0: float
    dz: float
    x_cells: float
    z_cells: float
    longest_step: float


class Sizing(NamedTuple):
    """Holds what the meshes of one spec have in common. With no firm, `top` is 0."""

    fineness: float
    fewest_cells: float
    tail: float  # the standard deviations that a mesh reaches
    focused: bool
    centre: Centre
    reversion: float
    z_range: tuple[float, float]  # that will be read
    whole_range: tuple[float, float]  # that paths from there keep to
    least_noise: float  # rate volatility
    most_noise: float
    smooth_dz: float
    top: float = 0.0  # in x
    stretch: float = 0.0
    calmest: float = 0.0  # firm volatility
    drift: float = 0.0  # the size of that of x, on a likely path
    period: float = 0.0  # the usual years between payments


def sizing_of(
    spec: SolveSpec, with_firm: bool, rough: bool, tolerance_bp: float, coarser: int
) -> Sizing:
    """Size a spec `coarser` by so many levels than it asks. The tolerance is per unit of value."""
    problem, focus, model = spec.problem, spec.focus, spec.problem.model
    fineness = _FINENESS_IF_ROUGH * tolerance_bp**0.3 if rough else _FINENESS * tolerance_bp**0.15
    fineness = min(min(fineness, COARSEST) * FINER_A_LEVEL ** (spec.level - coarser), COARSEST)
    fineness *= 1 if with_firm else _FINER_WITH_NO_FIRM[rough]
    tail = math.sqrt(max(16 - 3.5 * math.log(tolerance_bp), 12)) + 0.15 * spec.level
    reversion, (_, x_max, y_min, y_max), centre = (
        model.rates.mean_reversion,
        spec.box,
        Centre(0.0, 0.0),
    )
    if focus:
        y_min, y_max = focus.y.min, focus.y.max
        centre = Centre(focus.time, (y_min + y_max) / 2)
    zs, life = (y_min - centre.y, y_max - centre.y), max(problem.bond.maturity - centre.time, 1e-4)
    most_noise = max(_BUMPED * max(model.rate_volatilities), LEAST_RATE_VOLATILITY)
    least_noise = max(min(model.rate_volatilities), most_noise / 16, LEAST_RATE_VOLATILITY)
    whole_range = path_range(reversion, most_noise, life, zs, tail)
    smooth_dz = fineness * min(0.45 / affine_b(reversion, life), 0.1)
    cells = _FEWEST_CELLS / FINER_A_LEVEL**spec.level
    shared = fineness, cells, tail, bool(focus), centre, reversion, zs, whole_range
    if not with_firm:
        return Sizing(*shared, least_noise, most_noise, smooth_dz)

    times, shifts, payout = (0.0, *problem.bond.times[-2:]), problem.shifts, model.payout_rate
    period = 1.02 * (times[-1] - times[-2])  # calendar periods differ by a few days
    # The chance of reaching the barrier moves with the rate the fastest at about this horizon.
    calmest, horizon = min(model.firm_volatilities), min(life, 1.25 / max(reversion, 1e-9))
    scale = calmest * math.sqrt(horizon) / affine_b(reversion, horizon)
    likely = (abs(y_min) + abs(y_max)) / 2 + 0.3 * (whole_range[1] - zs[1])
    drift = likely + max(shifts.max - payout, payout - shifts.min)
    safe = safe_distance(model, shifts, life, y_min, tail + _FURTHER_IN_X)
    # The top matters only to a path that climbs there and then falls to the barrier.
    climb = max(shifts.max + y_max - payout, 0.0) * life
    top, stretch, wait = min(safe, max(x_max, 0.0) + (safe + climb) / 2), 0.0, math.sqrt(USUAL_WAIT)
    if _layer(calmest, drift) < wait or top > _MOST_EVEN_CELLS * calmest * wait:
        fall = payout - shifts.min - (y_min + centre.y) / 2
        stretch = _stretch(calmest, least_noise, reversion, fall, life)
        # Paths that graze the barrier have drifts of about this size.
        scale = max(scale, math.sqrt(calmest * least_noise) / 0.6)
        drift += max(abs(y_min), abs(y_max)) - likely
    smooth_dz = min(smooth_dz, 0.6 * fineness * scale)
    return Sizing(*shared, least_noise, most_noise, smooth_dz, top, stretch, calmest, drift, period)


def _stretch(firm: float, rate: float, reversion: float, fall: float, life: float) -> float:
    """Return the stretch whose cells widen no faster than the price's features do.

    What happens at the barrier after some years is felt as far up as ln V can `fall` in that time,
    and is blurred by as much of its noise as the rate of that moment leaves unexplained.
    """

    def reach_over_blur(years: float) -> float:
        own, by_rate = firm * firm * years, (rate * affine_b(reversion, years)) ** 2 * years
        return 3 + max(fall, 0.0) * years / math.sqrt(own + by_rate / 12)

    return 1 / (firm * max(reach_over_blur(life / parts) for parts in (1, 3, 10, 30)))


@formula
def _layer(firm: float, drift: float) -> float:
    """Return the root of the years after which the firm's drift outweighs its noise."""
    return 1.5 * firm / (drift + firm * firm / 2)


@inlined
def _halved(usual: float, wanted: float) -> float:
    """Halve a cell until it is about as small as wanted: few meshes mean little resampling."""
    return usual * 0.5 ** max(np.ceil(math.log2(usual / wanted) - 0.25), 0.0)


@inlined
def _even_cell(
    sizing: Sizing, firm: float, usual: float, wait: float, rate_variance: float
) -> float:
    cell = sizing.fineness * math.sqrt(firm * sizing.calmest)
    wide = cell * min(math.sqrt(usual), _layer(firm, sizing.drift))
    wide = min(wide, sizing.top / (sizing.fewest_cells + 1))
    # Steps are whole, so the usual period is better served by cells that just fill them.
    steps = np.rint(sizing.period * (rate_variance + (firm / wide) ** 2) / _COURANT + 0.15)
    room = _COURANT * max(steps, 1.0) / sizing.period - rate_variance
    if 0.6 < room * (wide / firm) ** 2 < 2:
        wide = firm / math.sqrt(room)
    return _halved(wide, cell * math.sqrt(wait))


@inlined
def _barrier_cell(sizing: Sizing, firm: float, noise: float, usual: float, wait: float) -> float:
    """Return the smallest cell of a stretched mesh."""
    cell = _FINER_AT_THE_BARRIER * sizing.fineness * math.sqrt(firm * sizing.calmest)
    # After firm / noise years, the rate has moved the firm's value as far as its own noise has.
    wide = cell * math.sqrt(min(usual, firm / noise))
    wide = min(wide, s_at(sizing.top, sizing.stretch) / (sizing.fewest_cells + 1))
    return _halved(wide, cell * math.sqrt(wait) / _FINER_AT_THE_BARRIER)


@inner_loop
def stage_mesh(sizing: Sizing, regime: Regime, waits: Waits) -> StageMesh:
    """Return the mesh for a stretch of time with those coefficients and those waits."""
    usual = min(USUAL_WAIT, 1 / (regime.hazard + 1e-9))
    noise = max(regime.rate_volatility, LEAST_RATE_VOLATILITY)
    dz, (low, high) = sizing.smooth_dz, sizing.whole_range
    if waits.kink < math.inf:
        # Between the calmest piece's and this one's, which keeps what the first has left.
        cell = sizing.fineness * math.sqrt(noise * sizing.least_noise) * waits.wider_rows
        wide = min(dz, cell * math.sqrt(usual))
        dz = _halved(wide, cell * math.sqrt(waits.kink))
        if sizing.focused and dz < wide:
            reach = sizing.most_noise, 2 * waits.kink, sizing.z_range, sizing.tail
            low, high = path_range(sizing.reversion, *reach)
    dz = min(dz, (high - low) / sizing.fewest_cells)
    first, farthest = np.floor(low / dz), max(-low, high) + dz
    # A year's variance and drift, in cells.
    variance = (min(_BUMPED * noise, sizing.most_noise) / dz) ** 2
    speed, dx, x_cells, courant = sizing.reversion * farthest / dz, 1.0, 0.0, _COURANT
    if sizing.top:
        firm, wait = regime.firm_volatility, min(waits.jump, waits.kink)
        if sizing.stretch:
            dx, courant = _barrier_cell(sizing, firm, noise, usual, wait), _STRETCHED_COURANT
            # The coarsest run halves a stage's move in cells.
            speed = max(2 * speed, (sizing.drift + firm * firm / 2) / dx / (2 * FASTEST))
        else:
            dx = _even_cell(sizing, firm, usual, wait, variance)
            speed += (abs(sizing.centre.y) + sizing.drift + farthest + firm * firm / 2) / dx
        x_cells, variance = (
            np.ceil(s_at(sizing.top, sizing.stretch) / dx),
            variance + (firm / dx) ** 2,
        )
    longest = min(courant / variance, 1 / (speed + 1e-9), sizing.fineness**2 * min(2 * usual, 1.0))
    return StageMesh(dx, first * dz, dz, x_cells, np.ceil(high / dz) - first, longest)
