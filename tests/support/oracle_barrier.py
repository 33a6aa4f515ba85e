"""Bonds without options under `barrier`, by a spectral method with no code from the solver.

The price less the recovery is a Hermite series in y, whose coefficients are polynomials in a
stretched x = ln(V / debt), held on Lobatto nodes. Time is crossed by Radau collocation of order 7.
That is L-stable, so a few steps absorb the jump that each payment leaves at the barrier.
"""

from functools import lru_cache
from itertools import pairwise
from math import asinh, ceil, exp, hypot, log, sqrt

import numpy as np
from numpy.polynomial import hermite_e, legendre
from scipy.special import factorial, roots_jacobi

from tests.support.oracle_model import Model, measures

RESOLUTIONS = (1, 1.35, 1.8, 2.4, 3.2)
STAGES = np.append((roots_jacobi(3, 1, 0)[0] + 1) / 2, 1)
POWERS = np.arange(1, 5)
# The slopes at the stages, of the polynomial through zero and given values there.
SLOPES = (POWERS * STAGES[:, None] ** (POWERS - 1)) @ np.linalg.inv(STAGES[:, None] ** POWERS)
# Its eigenvectors uncouple the stages. They are two conjugate pairs, so one of each will do.
_shifts, _vectors = np.linalg.eig(SLOPES)
_upper = _shifts.imag > 0
SHIFTS, UNCOUPLE = _shifts[_upper], np.linalg.inv(_vectors)[_upper]
COUPLE = 2 * _vectors[:, _upper]


def price_states(bond, model, states, tolerance_bp=0.002):
    """Price each state. All three are as in a /price request with a `cash_flows` bond."""
    model = Model(bond, model, states)
    points = _points(model, states)
    values, changes = _converge(_prices, model, points, tolerance_bp * model.face / 1e4)
    return [
        measures(*in_rate, by_x / model.debt / exp(x))
        | {
            "riskless_price": model.riskless_price(time, y),
            "uncertainty_bp": max(float(2e4 * change[0] / model.face), 0.0005),
        }
        for (x, y, time), (*in_rate, by_x), change in zip(
            points, values[..., 0], changes, strict=True
        )
    ]


def hit_chances(bond, model, states, tolerance=1e-6):
    """The risk-neutral chance that V meets the barrier by each coupon date after each state.

    The hazard plays no part.
    """
    dates = np.array([coupon["time"] for coupon in bond["coupons"]])
    model = Model(bond, model, states)
    points = _points(model, states)
    values, changes = _converge(lambda space: _survivals(space, dates), model, points, tolerance)
    return [
        {
            "hit_chances": np.clip(1 - survivals[dates > time], 0, 1).tolist(),
            "hit_uncertainty": max(float(2 * change.max()), 1e-7),
        }
        for (*_, time), survivals, change in zip(points, values[:, 0], changes, strict=True)
    ]


def _points(model, states):
    return [(x - log(model.debt), y, time) for x, y, time in map(model.locate, states)]


def _converge(solve, model, points, tolerance):
    """Values indexed [point, derivative, claim], and each value's last change."""
    values = solve(Space(model, points, RESOLUTIONS[0]))
    for resolution in RESOLUTIONS[1:]:
        rough, values = values, solve(Space(model, points, resolution))
        changes = abs(values - rough)[:, 0]
        if 2 * changes.max() < tolerance:
            break
    return values, changes


def _prices(space):
    model = space.model
    jumps = {
        date: np.array([amount - model.recovery * model.repaid.get(date, 0)])
        for date, amount in model.payments.items()
    }
    values = space.roll_back(jumps, discounted=True)
    values[:, 0, 0] += [model.recovery * model.outstanding(time) for *_, time in space.points]
    return values


def _survivals(space, dates):
    return space.roll_back(dict(zip(dates, np.eye(dates.size), strict=True)), discounted=False)


class Space:
    """Fields that vanish at the barrier, indexed [Hermite mode, node, claim]."""

    def __init__(self, model, points, resolution):
        self.model, self.points, self.resolution = model, points, resolution
        self.times = sorted({time for *_, time in points})
        laws = [
            (model.law(time, end), y)
            for time, y in {point[:0:-1] for point in points}
            for end in np.linspace(time, model.maturity, 7)
        ]
        calmest = min(piece[2] for piece in model.volatilities)
        self.y_scale = max(0.004, *(max(0.9 * sqrt(law.var_y), abs(y) / 2) for law, y in laws))
        # Modes are needed as far as the rate's drift outruns the firm's own noise.
        life = model.maturity - self.times[0]
        loading = model.law(self.times[0], model.maturity).loading
        outruns = self.y_scale * min(loading, sqrt(life * loading)) / calmest / sqrt(loading + 1e-9)
        self.modes = ceil(resolution * min(7 + 7 * outruns, 22))

        safe = max(6 * sqrt(law.var_x) - law.drift_x(y) for law, y in laws)
        self.x_scale = 0.25 * calmest
        self.stretch = asinh(max(safe, calmest, *(1.1 * x for x, *_ in points)) / self.x_scale)
        degree = ceil(36 * resolution)
        nodes = np.concatenate([[-1], roots_jacobi(degree - 1, 1, 1)[0], [1]])
        basis = legendre.legvander(nodes, degree)
        self.to_series = np.linalg.inv(basis)[:, 1:]
        length = self.x_scale * self.stretch / 2 * np.cosh(self.stretch * (nodes + 1) / 2)
        slope = legendre.legval(nodes, legendre.legder(self.to_series)).T / length[:, None]
        weights = (length / basis[:, -1] ** 2)[:, None]
        # In weak form, which is stable and leaves the far end flat.
        self.d_x, self.d_xx = slope[1:], -slope.T @ (weights * slope) / weights[1:]
        self.factors = lru_cache(maxsize=4)(self._factor)

    def roll_back(self, jumps, discounted):
        """At each point, the claims that pay `jumps[date]` unless the barrier was met by then."""
        claims = jumps[self.model.maturity].size
        field = np.zeros((self.modes, len(self.d_x), claims))
        values = np.zeros((len(self.points), 4, claims))
        dates = sorted({*self.times, *(date for date in jumps if date > self.times[0])})
        for start, end in reversed(list(pairwise([None, *dates]))):
            # Read first: with the jump, the field is no polynomial until it has diffused.
            for index, (x, y, time) in enumerate(self.points):
                if time == end and x > 0:
                    values[index] = self._read(field, x, y)
                    values[index, 0] += jumps.get(end, 0)
            field[0] += jumps.get(end, 0)
            if start is None:
                break
            # A step's error fades with the time left before the field is read.
            read = max(time for time in self.times if time <= start)
            for low, high, hazard in reversed(self.model.pieces(start, end)):
                share = (high - low) / (high - read)
                effort = max(0.4, 3.5 * sqrt(share), (high - low) * (1.2 + hazard))
                field = self._cross(field, low, high, hazard, effort, discounted)
        return values

    def _read(self, field, x, y):
        """The value, its first two derivatives in y, and its first in x."""
        position = 2 * asinh(x / self.x_scale) / self.stretch - 1
        per_x = 2 / self.stretch / hypot(x, self.x_scale)
        norms = np.sqrt(factorial(np.arange(self.modes)))[:, None]
        level, slope = (
            legendre.legval(position, series) @ field / norms
            for series in (self.to_series, legendre.legder(self.to_series, scl=per_x))
        )
        in_y = [hermite_e.hermeder(level, order, 1 / self.y_scale) for order in range(3)]
        return [hermite_e.hermeval(y / self.y_scale, series) for series in (*in_y, slope)]

    def _cross(self, field, start, end, hazard, effort, discounted):
        model, steps = self.model, ceil(effort * self.resolution)
        step, middle = (end - start) / steps, (start + end) / 2
        recovered = discounted * model.recovery * model.outstanding(middle)
        phis = model.phi(end - step * (np.arange(steps)[:, None] + STAGES))
        frozen = round(phis.mean() * 50) / 50  # rounded, so that periods share their factors
        coefficients = (*model.volatilities_at(middle), frozen, discounted * hazard, discounted)
        solve = self.factors(round(step, 12), *coefficients)
        by_phi = self.d_x - discounted * np.eye(len(self.d_x))
        for phi in phis[..., None, None, None]:
            known = np.multiply.outer(SLOPES.sum(axis=1) / step, field)
            known[:, :1] -= recovered * phi
            known[:, 1] -= recovered * self.y_scale
            stages = field[None]
            for _ in range(60):
                source = np.tensordot(UNCOUPLE, known + (phi - frozen) * (by_phi @ stages), 1)
                before, stages = stages, np.tensordot(COUPLE, solve(source), 1).real
                if abs(stages - before).max() <= 1e-8 * abs(stages).max():
                    break
            else:
                raise ArithmeticError("phi moves too far within a step")
            field = stages[-1].copy()
        return field

    def _factor(self, step, firm, rate, phi, hazard, discounted):
        """A solver of (shift / step - generator) u = f, for each shift.

        Mode n meets only n - 1, n + 1 and n + 2, so they are eliminated from the highest down.
        """
        model, scale, one = self.model, self.y_scale, np.eye(len(self.d_x))
        by_rate = self.d_x - discounted * one
        own = firm**2 / 2 * (self.d_xx - self.d_x) - model.payout_rate * self.d_x + phi * by_rate
        own = np.multiply.outer(SHIFTS / step + hazard, one) - own
        below = (scale * by_rate).astype(complex)
        above = below + model.correlation * firm * rate / scale * self.d_x
        two_above = rate**2 / 2 / scale**2 - model.reversion
        inverses, carries, links = {}, {}, {}
        next_link = link = np.zeros_like(own)  # mode n + 1 is `link` times mode n, plus a rest
        for n in reversed(range(self.modes)):
            carries[n] = sqrt(n + 1) * (above + two_above * sqrt(n + 2) * next_link)
            inverses[n] = np.linalg.inv(own + n * model.reversion * one - carries[n] @ link)
            links[n] = sqrt(n) * inverses[n] @ below
            next_link, link = link, links[n]

        def solve(source):
            u = np.zeros((self.modes + 2, len(SHIFTS), *source.shape[2:]), complex)
            for n in reversed(range(self.modes)):
                rest = carries[n] @ u[n + 1] + two_above * sqrt((n + 1) * (n + 2)) * u[n + 2]
                u[n] = inverses[n] @ (source[:, n] + rest)
            for n in range(1, self.modes):
                u[n] += links[n] @ u[n - 1]
            return u[:-2].swapaxes(0, 1)

        return solve
