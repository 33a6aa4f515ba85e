"""Where the firm defaults on a payment, read off the surface just after it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from solver.inputs.contract import SAME_INSTANT, Bond, Model, Range
from solver.risk.differences import Floats
from solver.surfaces.surface import Surface

JUST_AFTER = 3 * SAME_INSTANT

_PARTS_OF_A_CELL = np.linspace(0, 1, 33)
_BAND_SEARCH_STEP, _PLAIN_SEARCH_STEP = 0.005, 0.04  # in ln V


def surplus(
    surface: Surface,
    bond: Bond,
    model: Model,
    date: float,
    coupon: float,
    firm_values: ArrayLike,
    rates: ArrayLike,
) -> Floats:
    """In the firm's money, what it has to spare: it defaults where this is negative."""
    bonds = (model.firm_debt or bond.face) / bond.face
    values = np.atleast_1d(np.asarray(firm_values, dtype=np.float64))
    if date == bond.maturity:
        owed: Floats = np.full(np.shape(rates), bonds * (bond.face + coupon))
        return values - owed
    measure = "equity_value" if model.default_rule == "equity" else "price"
    after = surface.evaluate(values, rates, date + JUST_AFTER, (measure,))[measure]
    return (after if measure == "equity_value" else values - bonds * after) - bonds * coupon


class Crossings(NamedTuple):
    """Default boundaries along rows of ln V, in order."""

    pays_at_start: NDArray[np.bool_]  # one for each row
    rows: NDArray[np.intp]
    log_values: Floats
    slopes: Floats  # of the surplus in ln V: positive where the firm pays above the boundary


@dataclass(frozen=True)
class Payment:
    """One date with something to pay, on a surface whose unit is the face and the debt."""

    surface: Surface
    bond: Bond
    model: Model
    date: float
    coupon: float

    def crossings(self, log_values: Floats, rates: Floats) -> Crossings:
        """Every change of sign along `log_values`, in a row for each rate."""
        pays = self._surplus(log_values, rates[:, None]) >= 0
        rows, cells = np.nonzero(np.diff(pays))
        fine = log_values[cells, None] + np.diff(log_values)[cells, None] * _PARTS_OF_A_CELL
        fine[:, -1] = log_values[cells + 1]
        spare = self._surplus(fine, rates[rows, None])
        each, part = np.arange(len(rows)), np.argmax(np.diff(spare >= 0), axis=1)
        slopes = np.diff(spare)[each, part] / np.diff(fine)[each, part]
        return Crossings(pays[:, 0], rows, fine[each, part] - spare[each, part] / slopes, slopes)

    def default_intervals(self, rate: float) -> list[Range]:
        """The firm values at which it defaults. The first interval starts at 0."""
        domain = self.surface.domain.firm_value
        # No firm pays more than it is worth, and bands end once it can repay all that it owes.
        low = math.log(max(self.coupon + (self.date == self.bond.maturity), domain.min) / 2)
        high = math.log(self.bond.face + sum(self.bond.coupons)) + 1
        step = _PLAIN_SEARCH_STEP if self.model.default_rule == "equity" else _BAND_SEARCH_STEP
        beyond = np.linspace(high, math.log(domain.max), 60)
        found = self.crossings(np.append(np.arange(low, high, step), beyond), np.array([rate]))
        ends = [0.0, *np.exp(found.log_values).tolist(), domain.max][int(found.pays_at_start[0]) :]
        return [Range(*pair) for pair in zip(ends[::2], ends[1::2], strict=False)]

    def uncertainty(self, found: Crossings, rates: Floats) -> Floats:
        """How far in ln V the surface's own error could move each boundary."""
        if self.date == self.bond.maturity:
            return np.zeros_like(found.slopes)
        values, at_rates = self._inside(found.log_values, rates[found.rows])
        read = self.surface.evaluate(
            values, at_rates, self.date + JUST_AFTER, ("error_estimate_bp",)
        )
        return 1e-4 * read["error_estimate_bp"] / np.abs(found.slopes)

    def _surplus(self, log_values: Floats, rates: Floats) -> Floats:
        point = self._inside(log_values, rates)
        return surplus(self.surface, self.bond, self.model, self.date, self.coupon, *point)

    def _inside(self, log_values: Floats, rates: Floats) -> tuple[Floats, Floats]:
        domain = self.surface.domain
        lowest, highest = math.log(domain.firm_value.min), math.log(domain.firm_value.max)
        return (
            np.exp(np.clip(log_values, lowest, highest)),
            np.clip(rates, domain.short_rate.min, domain.short_rate.max),
        )
