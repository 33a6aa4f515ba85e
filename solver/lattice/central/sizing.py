"""How fine a leg's mesh is, and how far it reaches.

Cells are measured in standard deviations of a year's noise, so one `fineness` sets them all. They
close up where a payment or an exercise is near the time that will be read.
"""

import math
from typing import NamedTuple

from solver.inputs.contract import Range
from solver.lattice.central.mesh import Centre, Spacing
from solver.model.dynamics import affine_b
from solver.model.rates import path_range, safe_distance
from solver.model.spec import SolveSpec

# A leg's cell at 1 bp: for a smooth price, and for one with a free boundary. With these, nine in
# ten ordinary states need one level.
_FINENESS, _FINENESS_IF_ROUGH, _COARSEST = 1.15, 0.95, 1.2
_FINER_WITH_NO_FIRM = {False: 1.0, True: 0.6}  # by roughness: it costs almost nothing
FINER_A_LEVEL = 0.75
USUAL_WAIT = 0.7  # years: what a mesh resolves where no date is nearer
# The variance of a step, in cells. Under 1 is stable, and this leaves room for risk's bumps.
_COURANT = 0.7
# A mesh is made for a rate volatility this much higher, and at least this high, for those too.
_BUMPED, LEAST_RATE_VOLATILITY = 1.13, 2.5e-3
_FEWEST_CELLS = 4
_FURTHER_IN_X = 0.8  # deviations: a flat top errs more than a parabola does past the outer rows


class Regime(NamedTuple):
    hazard: float
    firm_volatility: float
    rate_volatility: float


def _halved(usual: float, wanted: float) -> float:
    """Few distinct meshes mean little resampling."""
    return math.ldexp(usual, -max(math.ceil(math.log2(usual / wanted) - 0.25), 0))


class Sizing:
    """For one spec. `tolerance_bp` is per unit of the bond's value."""

    def __init__(self, spec: SolveSpec, with_firm: bool, rough: bool, tolerance_bp: float) -> None:
        problem, focus, model = spec.problem, spec.focus, spec.problem.model
        fineness = (
            _FINENESS_IF_ROUGH * tolerance_bp**0.3 if rough else _FINENESS * tolerance_bp**0.15
        )
        fineness = min(fineness, _COARSEST) * FINER_A_LEVEL**spec.level
        self._fineness = fineness = fineness * (1 if with_firm else _FINER_WITH_NO_FIRM[rough])
        self._fewest_cells = _FEWEST_CELLS / FINER_A_LEVEL**spec.level
        self._tail = math.sqrt(max(16 - 3.5 * math.log(tolerance_bp), 12)) + 0.15 * spec.level
        self._with_firm, self._focused = with_firm, focus is not None
        self._reversion, (_, x_max, y_min, y_max) = model.rates.mean_reversion, spec.box
        self.centre = Centre(0.0, 0.0)
        if focus:
            y_min, y_max = focus.y.min, focus.y.max
            self.centre = Centre(focus.time, (y_min + y_max) / 2)
        self._zs = Range(y_min - self.centre.y, y_max - self.centre.y)
        life = max(problem.bond.maturity - self.centre.time, 1e-4)
        self._most_noise = max(_BUMPED * max(model.rate_volatilities), LEAST_RATE_VOLATILITY)
        self._least_noise = max(
            min(model.rate_volatilities), self._most_noise / 16, LEAST_RATE_VOLATILITY
        )
        self._whole_range = self._range(life)
        self._smooth_dz = fineness * min(0.45 / affine_b(self._reversion, life), 0.1)
        if not with_firm:
            return

        times, shifts, payout = (0.0, *problem.bond.times), problem.shifts, model.payout_rate
        self._period = 1.02 * (times[-1] - times[-2])  # calendar periods differ by a few days
        self._calmest = min(model.firm_volatilities)
        # The chance of reaching the barrier moves with the rate the fastest at about this horizon.
        horizon = min(life, 1.25 / max(self._reversion, 1e-9))
        scale = self._calmest * math.sqrt(horizon) / affine_b(self._reversion, horizon)
        self._smooth_dz = min(self._smooth_dz, 0.6 * fineness * scale)
        likely = (abs(y_min) + abs(y_max)) / 2 + 0.3 * (self._whole_range[1] - self._zs.max)
        self._drift = likely + max(shifts.max - payout, payout - shifts.min)
        safe = safe_distance(model, shifts, life, y_min, self._tail + _FURTHER_IN_X)
        # The top matters only to a path that climbs there and then falls to the barrier.
        climb = max(shifts.max + y_max - payout, 0.0) * life
        self._top = min(safe, max(x_max, 0.0) + (safe + climb) / 2)

    def mesh(self, regime: Regime, to_jump: float, to_kink: float) -> tuple[Spacing, float]:
        """And its longest step. The waits are in years: with no exercise ahead, an endless one."""
        usual = min(USUAL_WAIT, 1 / (regime.hazard + 1e-9))
        noise = max(regime.rate_volatility, LEAST_RATE_VOLATILITY)
        dz, (low, high) = self._smooth_dz, self._whole_range
        if to_kink < math.inf:
            # Between the calmest piece's and this one's, which keeps what the first has left.
            cell = self._fineness * math.sqrt(noise * self._least_noise)
            wide = min(dz, cell * math.sqrt(usual))
            dz = _halved(wide, cell * math.sqrt(to_kink))
            if self._focused and dz < wide:
                low, high = self._range(2 * to_kink)
        dz = min(dz, (high - low) / self._fewest_cells)
        first, farthest = math.floor(low / dz), max(-low, high) + dz
        # A year's variance and drift, in cells.
        variance = (min(_BUMPED * noise, self._most_noise) / dz) ** 2
        speed, dx, x_cells = self._reversion * farthest / dz, 1.0, 0
        if self._with_firm:
            firm = regime.firm_volatility
            dx = self._dx(firm, usual, min(to_jump, to_kink), variance)
            x_cells, variance = math.ceil(self._top / dx), variance + (firm / dx) ** 2
            speed += (abs(self.centre.y) + self._drift + farthest + firm * firm / 2) / dx
        longest = min(
            _COURANT / variance, 1 / (speed + 1e-9), self._fineness**2 * min(2 * usual, 1)
        )
        return Spacing(dx, first * dz, dz, x_cells, math.ceil(high / dz) - first), longest

    def _dx(self, firm: float, usual: float, wait: float, rate_variance: float) -> float:
        cell = self._fineness * math.sqrt(firm * self._calmest)
        layer = 1.5 * firm / (self._drift + firm * firm / 2)  # where drift and noise balance
        wide = min(cell * min(math.sqrt(usual), layer), self._top / (self._fewest_cells + 1))
        # Steps are whole, so the usual period is better served by cells that just fill them.
        steps = round(self._period * (rate_variance + (firm / wide) ** 2) / _COURANT + 0.15)
        room = _COURANT * max(steps, 1) / self._period - rate_variance
        if 0.6 < room * (wide / firm) ** 2 < 2:
            wide = firm / math.sqrt(room)
        return _halved(wide, cell * math.sqrt(wait))

    def _range(self, horizon: float) -> tuple[float, float]:
        return path_range(self._reversion, self._most_noise, horizon, self._zs, self._tail)
