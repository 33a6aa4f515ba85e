"""The model's closed forms, for the oracles: r = y + phi(t), dy = -a y dt + S_r dW, x = ln V."""

from functools import cache
from itertools import pairwise
from math import ceil, exp, inf, log, sqrt
from typing import NamedTuple

import numpy as np
from scipy.special import exprel


class Law(NamedTuple):
    """The Gaussian law of (x, y) at the end of a period, under that date's forward measure."""

    var_x: float
    var_y: float
    cov: float
    decay: float
    loading: float
    log_discount_at_zero: float
    payout: float
    forward_shift: float

    def log_discount(self, y):
        return self.log_discount_at_zero - self.loading * y

    def drift_x(self, y):
        return -self.log_discount(y) - self.payout - self.var_x / 2

    def mean_y(self, y):
        return self.decay * y - self.forward_shift


class Covariances(NamedTuple):
    """Of the firm's own noise, y, and the integral of y."""

    firm: float
    rate: float
    integral: float
    firm_and_rate: float
    firm_and_integral: float
    rate_and_integral: float


def _volatility_pieces(*owners):
    """(start, end, the volatility of each owner)."""
    steps = [
        {0: owner["volatility"]}
        | {step["time"]: step["volatility"] for step in owner.get("volatility_steps") or []}
        for owner in owners
    ]
    starts = sorted({time for each in steps for time in each})
    return [
        (start, end, *(each[max(time for time in each if time <= start)] for each in steps))
        for start, end in pairwise([*starts, inf])
    ]


class Model:
    """A `cash_flows` bond and a model, as in a /price request.

    The bond may also have `redemptions`, the face repaid with each of its first coupons.
    """

    def __init__(self, bond, model, states):
        firm, rule = model.get("firm") or {"volatility": 0}, model.get("default_rule")
        self.debt = firm.get("debt")
        if self.debt is not None and rule != "barrier":
            raise ValueError("firm.debt is only a barrier here: scale firm_value instead")
        self.face = bond["face"]
        amounts = {coupon["time"]: coupon["amount"] for coupon in bond["coupons"]}
        self.maturity = max(amounts)
        self.repaid = dict(zip(list(amounts)[:-1], bond.get("redemptions", []), strict=False))
        self.repaid[self.maturity] = self.face - sum(self.repaid.values())
        for date, amount in self.repaid.items():
            amounts[date] += amount
        # A coupon that has gone ex is owed by the firm, but not to this holder.
        self.withheld = {c["time"]: c["ex"] for c in bond["coupons"] if c.get("ex")}
        # Under either rule a firm always pays a coupon of nothing.
        self.payments = {
            date: amount for date, amount in amounts.items() if amount > 0 or date in self.withheld
        }
        self.rates = model["rates"]
        self.reversion = self.rates["mean_reversion"]
        self.volatilities = _volatility_pieces(firm, self.rates)
        self.payout_rate = firm.get("payout_rate", 0)
        self.correlation = model.get("correlation", 0)
        self.recovery = model["recovery"]
        self.equity_rule = rule == "equity"
        self.recovers_face = model.get("recovery_basis") == "face"
        self.fields = 2 if self.equity_rule else 1
        self.hazard = [(p.get("until") or inf, p["rate"]) for p in model.get("hazard") or []]
        curve = self.rates.get("curve", [])
        self.knots = np.array([0, *(point["time"] for point in curve)])
        self.log_growth = np.array([0, *(point["time"] * point["zero_rate"] for point in curve)])
        self.forwards = np.diff(self.log_growth) / np.diff(self.knots)
        # Vasicek's phi is the mean path from the earliest state, which keeps y small.
        self.anchor = min(states, key=lambda state: state.get("time", 0))

    def locate(self, state):
        """A state as (x, y, time). On a knot of the curve the later forward rate applies."""
        time, rate = state.get("time", 0), state.get("short_rate")
        if self.rates["kind"] == "vasicek":
            mean = self.rates["long_term_mean"]
            decay = exp(-self.reversion * (time - self.anchor.get("time", 0)))
            y = rate - mean - (self.anchor["short_rate"] - mean) * decay
        else:
            above_forward = 0 if rate is None else rate - self.forwards[self._piece(time)]
            y = above_forward - self._integrals(0, time).rate_and_integral
        firm_value = state.get("firm_value")
        return None if firm_value is None else log(firm_value), y, time

    def outstanding(self, time):
        """The face that is owed at `time`, before any payment then."""
        return sum(amount for date, amount in self.repaid.items() if date >= time)

    def volatilities_at(self, time):
        """Of the firm and of the rate."""
        return next(piece[2:] for piece in self.volatilities if time < piece[1])

    def phi(self, times):
        """At times within one of `pieces`, so that a knot at either end is read from inside."""
        if self.rates["kind"] == "vasicek":
            mean = self.rates["long_term_mean"]
            decay = np.exp(-self.reversion * (times - self.anchor.get("time", 0)))
            return mean + (self.anchor["short_rate"] - mean) * decay
        forward = self.forwards[self._piece(np.mean(times))]
        return forward + self._integrals(0, times).rate_and_integral

    def next_payment(self, time):
        return min((date for date in self.payments if date > time), default=None)

    def law(self, start, end):
        length, sums = end - start, self._integrals(start, end)
        return Law(
            var_x=sums.integral + 2 * sums.firm_and_integral + sums.firm,
            var_y=sums.rate,
            cov=sums.rate_and_integral + sums.firm_and_rate,
            decay=exp(-self.reversion * length),
            loading=self._loading(length),
            log_discount_at_zero=(
                sums.integral / 2 - self._phi_integral(end) + self._phi_integral(start)
            ),
            payout=self.payout_rate * length,
            forward_shift=sums.rate_and_integral,
        )

    def riskless(self, time, y):
        """The riskless value of the payments strictly after `time`."""
        dates = np.array([date for date in self.payments if date > time])
        at_zero = self._integrals(time, dates).integral / 2
        at_zero += self._phi_integral(time) - self._phi_integral(dates)
        discounts = np.exp(at_zero - np.multiply.outer(y, self._loading(dates - time)))
        return discounts @ np.array([self.payments[date] for date in dates])

    def riskless_price(self, time, y):
        """With any payment at `time`, and no options."""
        return float(self.riskless(time, y) + self.payments.get(time, 0))

    def survival(self, start, end):
        return exp(-sum(rate * (b - a) for a, b, rate in self.pieces(start, end)))

    def equity_share(self, time):
        """g(t): what equity would be worth, per unit of V, if nothing were owed."""
        share = 1.0
        for start, end, rate in reversed(self.pieces(time, self.maturity)):
            loss = (self.payout_rate + rate) * (end - start)
            share = share * exp(-loss) + self.payout_rate * (end - start) * exprel(-loss)
        return share

    def default_times(self, start, end, nodes):
        """Times and probabilities of a quadrature over an unexpected default that recovers."""
        for low, high, rate in self.pieces(start, end):
            if rate == 0 or self.recovery == 0:
                continue
            # The recovery's kink spreads as the root of time, so integrate in that root.
            first, last = sqrt(low - start), sqrt(high - start)
            effort = (last - first) / sqrt(end - start) * max(1, end - start) ** 0.4
            count = ceil(nodes * max(0.5, effort) + 2 * sqrt(rate * (high - low)))
            for node, weight in zip(*_gauss_legendre(count), strict=True):
                root = first + (last - first) * node
                density = rate * self.survival(start, start + root**2)
                yield start + root**2, density * 2 * root * (last - first) * weight

    def span(self, point, date, deviations):
        """(lowest x, highest x, lowest y, highest y) that a point can reach on a date."""
        x, y, time = point
        law = self.law(time, max(time, date))
        x, reach_x = x + law.drift_x(y), deviations * sqrt(law.var_x)
        y, reach_y = law.mean_y(y), deviations * sqrt(law.var_y)
        return x - reach_x, x + reach_x, y - reach_y, y + reach_y

    def spacing(self, start, end):
        """(dx, dy) that resolve a boundary x + slope y = constant, blurred over a period."""
        law = self.law(start, end)
        slopes = np.linspace(0, max(0.25, self._loading(self.maturity - start)), 9)
        variances = law.var_x + 2 * law.cov * slopes + law.var_y * slopes**2
        # Near correlation -1 the two noises can cancel, and no spacing would be enough.
        blur = np.sqrt(np.maximum(variances, law.var_x / 9))
        return np.array([min(blur.min() / 6, 0.06), 0.5 * (blur[1:] / slopes[1:]).min()])

    def pieces(self, start, end):
        """(start, end, hazard rate), cut wherever any coefficient steps."""
        steps = {*(until for until, _ in self.hazard), *self.knots}
        steps.update(piece[0] for piece in self.volatilities)
        cuts = [start, *sorted(step for step in steps if start + 1e-9 < step < end - 1e-9), end]
        return [
            (a, b, next((rate for until, rate in self.hazard if (a + b) / 2 < until), 0))
            for a, b in pairwise(cuts)
        ]

    def _loading(self, length):
        return length * exprel(-self.reversion * length)

    def _integrals(self, start, end):
        """Ito isometries from `start` to each `end`. Quadrature stays exact as a -> 0."""
        nodes, weights = _gauss_legendre(40)
        end, sums = np.asarray(end, dtype=float), 0
        for opens, closes, firm, rate in self.volatilities:
            first, last = np.clip(opens, start, end), np.clip(closes, start, end)
            left = (end - first)[..., None] - np.multiply.outer(last - first, nodes)
            in_integral = rate * self._loading(left)
            in_rate = rate * np.exp(-self.reversion * left)
            shared = self.correlation * firm
            products = [
                np.full_like(left, firm**2),
                in_rate**2,
                in_integral**2,
                shared * in_rate,
                shared * in_integral,
                in_rate * in_integral,
            ]
            sums = sums + (last - first) * (np.array(products) @ weights)
        return Covariances(*sums)

    def _piece(self, time):
        return np.searchsorted(self.knots[1:-1], time, side="right")

    def _phi_integral(self, time):
        """An antiderivative of phi."""
        if self.rates["kind"] == "vasicek":
            mean = self.rates["long_term_mean"]
            loading = self._loading(time - self.anchor.get("time", 0))
            return mean * time + (self.anchor["short_rate"] - mean) * loading
        piece = self._piece(time)
        growth = self.log_growth[piece] + self.forwards[piece] * (time - self.knots[piece])
        return growth + self._integrals(0, time).integral / 2


def measures(price, by_rate, by_rate_twice, by_firm=None):
    """A price and its derivatives, under the names that /price gives them."""
    return {
        "price": float(price),
        "duration": float(-by_rate / price) if price else None,
        "convexity": float(by_rate_twice / price) if price else None,
        "firm_delta": None if by_firm is None else float(by_firm),
    }


@cache
def _gauss_legendre(count):
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2
