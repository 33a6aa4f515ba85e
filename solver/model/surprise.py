"""This module values what a surprise default recovers before a later date.

Per unit of Phi it is the integral, over the time s of default, of E[min(delta V_s / Phi_s, 1)] with
Phi as the numeraire. That is Black's formula if Phi_s is lognormal, and a short series in the
variance c of the payments' loadings corrects for its being a sum of lognormals.
A recovery of face is instead a sum of zero-coupon bonds.
"""

import math

import numpy as np
from numpy.polynomial.legendre import leggauss

from solver.inputs.checks import SAME_INSTANT
from solver.model.default_rules import recovery_kink
from solver.model.dynamics import (
    FIRM_VOLATILITY,
    HAZARD,
    START,
    Dynamics,
    Instant,
    affine_b,
    instant,
    stretch_at,
    transition,
)
from solver.model.problem import Terms
from solver.model.riskless import Riskless, logarithm
from solver.numerics.arrays import Floats
from solver.numerics.jit import inner_loop
from solver.numerics.normal import density, signed_mills_ratio
from solver.numerics.simd import LANES, WIDTH, if_negative, lane, load, multiply_add, zeros

MOST_NODES = 24  # for each regime
# The columns of a quadrature, which has a row for each time of default. `add_recovery` uses the
# last four as scratch.
_CHANCE, _PAYOUT, _RETAINED, _LOADING, _X_VARIANCE, _COVARIANCE, _Y_VARIANCE = range(7)
_DEVIATION, _PER_DEVIATION, _FIRST_D2, _SKEW, QUADRATURE_COLUMNS = range(7, 12)

# [(node, weight), k] on (0, 1). The rule of n nodes starts at k = n (n - 1) / 2.
_GAUSS = np.hstack([np.add(leggauss(n), [[1], [0]]) / 2 for n in range(1, MOST_NODES + 1)])
_CERTAIN_DEFAULT = 24.0  # as an integral of the hazard
_FAR = 6.5  # standard deviations
# The chance of default times the deviation of ln V over the step, at which `nodes` are enough. The
# error is in proportion to it, and falls as the sixth power of the nodes.
_USUAL_EXPOSURE = 0.002


@inner_loop
def fill_quadrature(
    terms: Terms, period: int, start: Instant, end: float, nodes: float, quadrature: Floats
) -> int:
    """Fill in default times from `start` to `end`, which is in `period`, and return their count.

    The nodes are Gauss's in the root of time, in which the recovery's kink spreads evenly.
    """
    dynamics, regimes, count = terms.dynamics, terms.dynamics.regimes, 0
    span, last = end - start.time, stretch_at(regimes, end)
    integral = 0.0
    for k in range(stretch_at(regimes, start.time), last + 1):
        hazard, opens = regimes[HAZARD, k], max(regimes[START, k] - start.time, 0.0)
        length = (regimes[START, k + 1] - start.time if k < last else span) - opens
        if hazard * length <= 0 or integral > _CERTAIN_DEFAULT or terms.rule.recovery == 0:
            continue
        chance = -math.exp(-integral) * math.expm1(-hazard * length)
        integral += hazard * length
        length = min(length, _CERTAIN_DEFAULT / hazard)
        deviation = regimes[FIRM_VOLATILITY, k] * math.sqrt(length)
        wanted = nodes * max((chance * deviation / _USUAL_EXPOSURE) ** (1 / 6), 1.0)
        # More, where the chance decays or where the payout carries V across the kink.
        wanted += math.sqrt(hazard * length) + dynamics.payout * length / deviation
        size = int(min(wanted + 0.5, MOST_NODES))
        low, high, total = math.sqrt(opens), math.sqrt(opens + length), 0.0
        for node in range(size):
            at = size * (size - 1) // 2 + node
            root, row = low + (high - low) * _GAUSS[0, at], quadrature[count + node]
            wait = root * root
            law = transition(dynamics, start, instant(dynamics, start.time + wait))
            row[_CHANCE] = _GAUSS[1, at] * root * math.exp(-hazard * (wait - opens))
            row[_PAYOUT], row[_RETAINED] = dynamics.payout * wait, math.exp(-dynamics.payout * wait)
            row[_LOADING] = affine_b(dynamics.reversion, terms.times[period] - start.time - wait)
            row[_X_VARIANCE], row[_COVARIANCE] = law.x_variance, law.covariance
            row[_Y_VARIANCE] = law.y_variance
            total += row[_CHANCE]
        for node in range(size):
            quadrature[count + node, _CHANCE] *= chance / total
        count += size
    return count


@inner_loop
def add_recovery(
    terms: Terms, quadrature: Floats, riskless: Riskless, z0: float, dz: float, row: Floats
) -> None:
    """Add the recovery per unit of Phi to a row whose nodes are at ln(V / Phi) = z0, z0 + dz..."""
    log_cover = z0 - recovery_kink(terms.rule)
    for q in range(len(quadrature)):
        at = quadrature[q]
        decay = 1 - terms.dynamics.reversion * at[_LOADING]
        duration = at[_LOADING] + decay * riskless.mean_loading
        bend = 0.5 * decay * decay * riskless.loading_variance
        with_y = at[_COVARIANCE] + duration * at[_Y_VARIANCE]
        variance = max(at[_X_VARIANCE] + duration * (at[_COVARIANCE] + with_y), 1e-18)
        deviation = math.sqrt(variance + 2 * (bend * at[_Y_VARIANCE]) ** 2)
        at[_DEVIATION], at[_PER_DEVIATION] = deviation, 1 / deviation
        at[_FIRST_D2] = (log_cover - at[_PAYOUT]) * at[_PER_DEVIATION] - deviation / 2
        at[_SKEW] = bend * (with_y * at[_PER_DEVIATION]) ** 2

    lanes, covers, rise, value = load(LANES, 0), zeros(), math.exp(dz), 1.0
    for k in range(WIDTH):
        covers, value = if_negative(lanes - k, covers, value), value * rise
    covers = covers * math.exp(min(log_cover, 700.0))  # delta V / Phi
    for first in range(0, len(row), WIDTH):
        total, flat = zeros(), 0.0
        for q in range(len(quadrature)):
            at = quadrature[q]
            step = dz * at[_PER_DEVIATION]
            lowest = at[_FIRST_D2] + first * step
            if lowest > _FAR:
                flat += at[_CHANCE]
                continue
            black = covers * at[_RETAINED]
            if lowest + (WIDTH - 1) * step + at[_DEVIATION] > -_FAR:
                d2 = multiply_add(lanes, step, lowest)
                d1 = d2 + at[_DEVIATION]
                tails = signed_mills_ratio(d1) - signed_mills_ratio(d2) - at[_SKEW] * d2
                limit = if_negative(d1, black, 0.0) + if_negative(d2, 0.0, 1.0)
                black = multiply_add(density(d2), tails, limit)
            total = multiply_add(black, at[_CHANCE], total)
        for k in range(min(WIDTH, len(row) - first)):
            row[first + k] += flat + lane(total, k)
        covers = covers * value


@inner_loop
def fill_face_quadrature(dynamics: Dynamics, start: Instant, end: float, quadrature: Floats) -> int:
    """Fill in each default time's discounted chance at y = 0 and B(t, s), and return the count.

    Gauss's rule is used on each stretch with one hazard and one forward rate.
    """
    regimes, curve, opens, count = dynamics.regimes, dynamics.curve, start.time, 0
    while opens < end - SAME_INSTANT:
        regime, pillar, closes = stretch_at(regimes, opens), stretch_at(curve, opens), end
        if regime + 1 < regimes.shape[1]:
            closes = min(closes, regimes[START, regime + 1])
        if pillar + 1 < curve.shape[1]:
            closes = min(closes, curve[START, pillar + 1])
        hazard = regimes[HAZARD, regime]
        length = min(closes - opens, _CERTAIN_DEFAULT / hazard)
        size = int(min(3 + (hazard + dynamics.reversion + 0.4) * length, MOST_NODES)) * (hazard > 0)
        for at in range(size * (size - 1) // 2, size * (size + 1) // 2):
            then = instant(dynamics, opens + length * _GAUSS[0, at])
            law, row = transition(dynamics, start, then), quadrature[count]
            exponent = law.log_discount + start.hazard_integral - then.hazard_integral
            row[_CHANCE] = _GAUSS[1, at] * length * hazard * math.exp(exponent)
            row[_LOADING], count = law.loading, count + 1
        opens = closes
    return count


@inner_loop
def add_face_recovery(
    terms: Terms, period: int, quadrature: Floats, riskless: Riskless, y: float, row: Floats
) -> None:
    """Add the recovery per unit of Phi, which is the same all along a row."""
    value, log_riskless = 0.0, logarithm(riskless)
    for q in range(len(quadrature)):
        value += quadrature[q, _CHANCE] * math.exp(-quadrature[q, _LOADING] * y - log_riskless)
    value *= terms.rule.recovery * terms.events[period]["outstanding"]
    for node in range(len(row)):
        row[node] += value
