"""Bonds with calls and puts, under `barrier` or `hazard_only`, with no code from the solver.

Exercise leaves kinks that no series holds, so this is implicit finite differences on a stretched
mesh in x = ln(V / debt) and y. Every spacing is one over the level, and two levels extrapolate.
"""

from itertools import pairwise
from math import asinh, ceil, exp, inf, log, sqrt

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import ndtr

from tests.support import oracle_adi
from tests.support.oracle_model import Model, measures

LEVELS = (2, 3, 4, 6, 8, 12)
LEVELS_WITHOUT_FIRM = (4, 6, 8, 12, 16, 24, 32)
NEAR = np.arange(-2, 4)
FIT_POLYNOMIAL = np.linalg.inv(polynomial.polyvander(NEAR, NEAR.size - 1))


def price_states(bond, model, states, tolerance_bp=0.01):
    """Price each state. All three are as in a /price request with a `cash_flows` bond.

    The bond may also have `calls` and `puts`: [{`time`, `price`, optional `until`}].
    """
    no_default = {"rates": model["rates"], "recovery": 0, "default_rule": "hazard_only"}
    values, doubts = _converge(bond, model, states, tolerance_bp)
    riskless, riskless_doubts = _converge(bond, no_default, states, tolerance_bp)
    results = []
    for index, (value, doubt) in enumerate(zip(values, doubts, strict=True)):
        known = 4 if "firm" in model else 3
        results.append(
            measures(*value[:known])
            | {
                "riskless_price": float(riskless[index, 0]),
                "uncertainty_bp": _in_bp(doubt[0], bond),
                "riskless_uncertainty_bp": _in_bp(riskless_doubts[index, 0], bond),
                "duration_uncertainty": float(doubt[1] / value[0]),
                "convexity_uncertainty": float(doubt[2] / value[0]),
                "firm_delta_uncertainty": float(doubt[3]),
            }
        )
    return results


def _in_bp(doubt, bond):
    return max(float(1e4 * doubt / bond["face"]), 0.002)


def _converge(bond, model, states, tolerance_bp):
    """Values and their uncertainties, both indexed [state, derivative]."""
    model = Model(bond, model, states)
    options, points = Options(bond, model), [model.locate(state) for state in states]
    levels, raw, limits = LEVELS if model.debt else LEVELS_WITHOUT_FIRM, [], []
    for coarse, fine in pairwise((None, *levels)):
        raw.append(_roll_back(Mesh(model, points, fine), options))
        if coarse:
            limits.append(raw[-1] + (raw[-1] - raw[-2]) / ((fine / coarse) ** 2 - 1))
        if len(limits) > 2:
            # A free boundary converges erratically, so two limits can agree by luck.
            doubts = np.maximum(2 * abs(limits[-1] - limits[-2]), abs(limits[-1] - limits[-3]))
            if 1e4 * doubts[:, 0].max() < tolerance_bp * model.face:
                break
    return limits[-1], doubts


class Options:
    """What exercise pays. Interest accrues evenly, and at first from `accrual_start` or 0."""

    def __init__(self, bond, model):
        self.model = model
        self.puts, self.calls = (
            [(each["time"], each.get("until", each["time"]), each["price"]) for each in options]
            for options in (bond.get("puts", []), bond.get("calls", []))
        )
        ends = [coupon["time"] for coupon in bond["coupons"]]
        starts = [bond.get("accrual_start", 0), *ends[:-1]]
        amounts = [coupon["amount"] for coupon in bond["coupons"]]
        self.periods = list(zip(starts, ends, amounts, strict=True))
        self.dates = {*ends, *(time for each in self.puts + self.calls for time in each[:2])}

    def strikes(self, start, end, times):
        """The best put and call that are open all the way from start to end, at times in between.

        With start at end, that is after any payment then. Otherwise end is before its payment.
        """
        period = next((period for period in self.periods if start < period[1]), None)
        if period is None:
            return -inf, inf
        opens, closes, coupon = period
        accrued = coupon * (times - opens) / (closes - opens)
        share = self.model.outstanding(closes) / self.model.face
        puts, calls = (
            [price for first, last, price in options if first <= start and end <= last]
            for options in (self.puts, self.calls)
        )
        best = max(puts, default=-inf), min(calls, default=inf)
        return tuple(share * price + accrued for price in best)


def _roll_back(mesh, options):
    model, times = mesh.model, {time for *_, time in mesh.points}
    dates = sorted(date for date in options.dates | times if date >= min(times))
    field, values = np.zeros((mesh.x.nodes.size, mesh.y.nodes.size)), {}
    applied = -inf, inf
    for start, end in reversed(list(pairwise([None, *dates]))):
        put, call = options.strikes(end, end, end)
        payment = model.payments.get(end, 0)
        for point in mesh.points:
            if point[2] == end:
                values[point] = _exercised(mesh.read(field, point), put, call, payment)
        if start is None:
            break
        if put > applied[0] + 1e-12 * model.face:
            field += _ramp(put - field)
        if call < applied[1] - 1e-12 * model.face:
            field -= _ramp(field - call)
        field += payment
        read = max(time for time in times if time <= start)
        for low, high, hazard in reversed(model.pieces(start, end)):
            applied = mesh.cross(field, options, low, high, hazard, read)
    return np.array([values[point] for point in mesh.points])


def _exercised(value, put, call, payment):
    price = np.clip(value[0], put, call)
    return [price + payment, *value[1:] * (price == value[0])]


def _ramp(gain):
    """max(gain, 0), blurred over a cell so that it does not matter where in one the kink falls.

    The kernel is a Gaussian less its second moment, so the blur itself costs only h^4.
    """
    slopes = [np.gradient(gain, axis=axis) for axis in (0, 1) if gain.shape[axis] > 1]
    width = 0.8 * np.linalg.norm(slopes, axis=0) + 1e-30
    z = np.clip(gain / width, -10, 10)
    return gain * ndtr(z) + width * np.exp(-z * z / 2) / sqrt(8 * np.pi)


class Axis:
    """Nodes at scale * sinh(u) for even u. There are `density` to a unit of u at level 1."""

    def __init__(self, low, high, scale, density, level):
        first, last = (ceil(density * asinh(abs(end) / scale)) for end in (low, high))
        self.scale, self.du, self.zero = scale, 1 / (density * level), first * level
        self.nodes = scale * np.sinh(self.du * np.arange(-self.zero, last * level + 1))
        self.first, self.second = oracle_adi.differences(self.nodes)

    def weights(self, at):
        """The nodes near a place, and their weights in the value and two derivatives there."""
        u = asinh(at / self.scale)
        position = self.zero + u / self.du
        cell = min(max(int(position), -NEAR[0]), self.nodes.size - 1 - NEAR[-1])
        value, slope, bend = (
            polynomial.polyval(position - cell, polynomial.polyder(FIT_POLYNOMIAL, n, 1 / self.du))
            for n in range(3)
        )
        length = self.scale * np.cosh(u)
        return cell + NEAR, np.array(
            [value, slope / length, (bend - slope * np.tanh(u)) / length**2]
        )


class Mesh:
    def __init__(self, model, points, level):
        self.model, self.points, self.level = model, points, level
        laws = [
            (model.law(time, end), y)
            for _, y, time in points
            for end in np.linspace(time, model.maturity, 5)
        ]
        y_reach = max(abs(law.mean_y(y)) + 6 * sqrt(law.var_y) for law, y in laws) + 0.002
        self.y = Axis(-y_reach, y_reach, y_reach / 5, 12, level)
        # At its ends the rate only drifts, and inwards, so those differences are one-sided.
        gap = self.y.nodes[1] - self.y.nodes[0]
        self.y.first[1:, 0] = self.y.first[:2, -1] = -1 / gap, 1 / gap
        self.x = Axis(0, 0, 1, 1, level)
        if model.debt:
            calmest = min(piece[2] for piece in model.volatilities)
            safe = max(5 * sqrt(law.var_x) - law.drift_x(y) for law, y in laws)
            highest = max(x for x, *_ in points) - log(model.debt)
            self.x = Axis(0, max(safe, highest + safe / 3), calmest / 3, 6, level)

    def read(self, field, point):
        """The value, its first two derivatives in y, and its first in V."""
        x, y, _ = point
        columns, in_y = self.y.weights(y)
        if not self.model.debt:
            return np.append(in_y @ field[0, columns], 0)
        rows, in_x = self.x.weights(x - log(self.model.debt))
        derivatives = in_x @ field[np.ix_(rows, columns)] @ in_y.T
        return np.append(derivatives[0], derivatives[1, 0] / exp(x))

    def cross(self, field, options, start, end, hazard, read):
        """Roll the field back over constant coefficients, and give the last strikes applied."""
        model, x, y = self.model, self.x, self.y
        is_open = np.isfinite(options.strikes(start, end, end)).any()
        # A step's error fades with the time left before the field is read.
        effort = max(sqrt((end - start) / (end - read)), 1.5 * sqrt(end - start))
        steps = self.level * ceil((10 if is_open else 6) * effort)
        # Short steps first, where a jump or a kink is fresh.
        times = end - (end - start) * np.linspace(0, 1, steps + 1) ** 2
        phis = model.phi((times[:-1] + times[1:]) / 2)
        puts, calls = options.strikes(start, end, times)
        firm, rate = model.volatilities_at((start + end) / 2)
        recovery = model.recovery * model.outstanding((start + end) / 2)
        # In a put's window the holder leaves just before the barrier.
        boundaries = np.clip(recovery, puts, calls)

        own = np.array([[0], [1], [0]])
        along_x = firm**2 / 2 * (x.second - x.first) - model.payout_rate * x.first
        along_y = rate**2 / 2 * y.second - model.reversion * y.nodes * y.first
        along_y -= (y.nodes + hazard) * own
        mixed = model.correlation * firm * rate * y.first + y.nodes * own

        np.clip(field, puts[0], calls[0], out=field)
        if model.debt:
            field[0] = boundaries[0]
        push, work = np.zeros_like(field), np.empty((2, *field.shape))
        limits = np.transpose([boundaries, puts, calls])[1:]
        for dt, phi, limit in zip(-np.diff(times), phis, limits, strict=True):
            operators = along_x + phi * x.first, along_y - phi * own, x.first, mixed
            oracle_adi.step(field, push, work, operators, hazard * recovery, dt, *limit)
        return puts[-1], calls[-1]
