"""How fine a stage's mesh is, and how far it reaches.

Cells are measured in standard deviations of a year's noise, so one `fineness` sets them all. They
close up where a payment or an exercise is near the time that will be read.
"""

import math
from typing import NamedTuple

from solver.engines.central.mesh import Centre, Spacing
from solver.engines.central.stretching import FASTEST, s_at
from solver.inputs.contract import Range
from solver.model.dynamics import affine_b
from solver.model.rates import path_range, safe_distance
from solver.model.spec import SolveSpec

# A stage's cell at 1 bp: for a smooth price, and for one with a free boundary. With these, nine in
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
_MOST_EVEN_CELLS = 50  # along x: a mesh that would need more is stretched
_FINER_AT_THE_BARRIER = 0.8  # on a stretched mesh, where few cells pay for it
_STRETCHED_COURANT = 0.55  # the rest of 1 is left to the drift, which is faster there
_FURTHER_IN_X = 0.8  # deviations: a flat top errs more than a parabola does past the outer rows


class Regime(NamedTuple):
    hazard: float
    firm_volatility: float
    rate_volatility: float


def _halved(usual: float, wanted: float) -> float:
    """Few distinct meshes mean little resampling."""
    return math.ldexp(usual, -max(math.ceil(math.log2(usual / wanted) - 0.25), 0))


def _stretch(firm: float, rate: float, reversion: float, fall: float, life: float) -> float:
    """Return the stretch whose cells widen no faster than the price's features do.

    What happens at the barrier after some years is felt as far up as ln V can `fall` in that time,
    and is blurred by as much of its noise as the rate of that moment leaves unexplained.
    """

    def reach_over_blur(years: float) -> float:
        own, by_rate = firm * firm * years, (rate * affine_b(reversion, years)) ** 2 * years
        return 3 + max(fall, 0.0) * years / math.sqrt(own + by_rate / 12)

    return 1 / (firm * max(reach_over_blur(life / parts) for parts in (1, 3, 10, 30)))


class Sizing:
    """The meshes of one spec, `coarser` by so many levels than its tolerance asks for.

    `tolerance_bp` is per unit of the bond's value.
    """

    def __init__(
        self, spec: SolveSpec, with_firm: bool, rough: bool, tolerance_bp: float, coarser: int
    ) -> None:
        problem, focus, model = spec.problem, spec.focus, spec.problem.model
        fineness = (
            _FINENESS_IF_ROUGH * tolerance_bp**0.3 if rough else _FINENESS * tolerance_bp**0.15
        )
        fineness = min(fineness, _COARSEST) * FINER_A_LEVEL ** (spec.level - coarser)
        self.is_coarsest, fineness = fineness >= _COARSEST, min(fineness, _COARSEST)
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
        self._stretch = 0.0
        if not with_firm:
            return

        times, shifts, payout = (0.0, *problem.bond.times), problem.shifts, model.payout_rate
        self._period = 1.02 * (times[-1] - times[-2])  # calendar periods differ by a few days
        self._calmest = min(model.firm_volatilities)
        # The chance of reaching the barrier moves with the rate the fastest at about this horizon.
        horizon = min(life, 1.25 / max(self._reversion, 1e-9))
        scale = self._calmest * math.sqrt(horizon) / affine_b(self._reversion, horizon)
        likely = (abs(y_min) + abs(y_max)) / 2 + 0.3 * (self._whole_range[1] - self._zs.max)
        self._drift = likely + max(shifts.max - payout, payout - shifts.min)
        safe = safe_distance(model, shifts, life, y_min, self._tail + _FURTHER_IN_X)
        # The top matters only to a path that climbs there and then falls to the barrier.
        climb = max(shifts.max + y_max - payout, 0.0) * life
        self._top = min(safe, max(x_max, 0.0) + (safe + climb) / 2)
        wait = math.sqrt(USUAL_WAIT)
        if self._layer(self._calmest) < wait or self._top > _MOST_EVEN_CELLS * self._calmest * wait:
            fall = payout - shifts.min - (y_min + self.centre.y) / 2
            self._stretch = _stretch(self._calmest, self._least_noise, self._reversion, fall, life)
            # Paths that graze the barrier have drifts of about this size.
            scale = max(scale, math.sqrt(self._calmest * self._least_noise) / 0.6)
            self._drift += max(abs(y_min), abs(y_max)) - likely
        self._smooth_dz = min(self._smooth_dz, 0.6 * fineness * scale)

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
        speed, dx, x_cells, courant = self._reversion * farthest / dz, 1.0, 0, _COURANT
        if self._with_firm:
            firm, wait = regime.firm_volatility, min(to_jump, to_kink)
            if self._stretch:
                dx, courant = self._barrier_cell(firm, noise, usual, wait), _STRETCHED_COURANT
                # The coarsest run halves a stage's move in cells.
                speed = max(2 * speed, (self._drift + firm * firm / 2) / dx / (2 * FASTEST))
            else:
                dx = self._dx(firm, usual, wait, variance)
                speed += (abs(self.centre.y) + self._drift + farthest + firm * firm / 2) / dx
            x_cells = math.ceil(s_at(self._top, self._stretch) / dx)
            variance += (firm / dx) ** 2
        longest = min(courant / variance, 1 / (speed + 1e-9), self._fineness**2 * min(2 * usual, 1))
        rows = first * dz, dz
        return Spacing(self._stretch, dx, *rows, x_cells, math.ceil(high / dz) - first), longest

    def _layer(self, firm: float) -> float:
        """Return the root of the years after which the firm's drift outweighs its noise."""
        return 1.5 * firm / (self._drift + firm * firm / 2)

    def _barrier_cell(self, firm: float, noise: float, usual: float, wait: float) -> float:
        """Return the smallest cell of a stretched mesh."""
        cell = _FINER_AT_THE_BARRIER * self._fineness * math.sqrt(firm * self._calmest)
        # After firm / noise years, the rate has moved the firm's value as far as its own noise has.
        wide = cell * math.sqrt(min(usual, firm / noise))
        wide = min(wide, s_at(self._top, self._stretch) / (self._fewest_cells + 1))
        return _halved(wide, cell * math.sqrt(wait) / _FINER_AT_THE_BARRIER)

    def _dx(self, firm: float, usual: float, wait: float, rate_variance: float) -> float:
        cell = self._fineness * math.sqrt(firm * self._calmest)
        wide = cell * min(math.sqrt(usual), self._layer(firm))
        wide = min(wide, self._top / (self._fewest_cells + 1))
        # Steps are whole, so the usual period is better served by cells that just fill them.
        steps = round(self._period * (rate_variance + (firm / wide) ** 2) / _COURANT + 0.15)
        room = _COURANT * max(steps, 1) / self._period - rate_variance
        if 0.6 < room * (wide / firm) ** 2 < 2:
            wide = firm / math.sqrt(room)
        return _halved(wide, cell * math.sqrt(wait))

    def _range(self, horizon: float) -> tuple[float, float]:
        return path_range(self._reversion, self._most_noise, horizon, self._zs, self._tail)
