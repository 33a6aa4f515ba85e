"""One of an issuer's quotes, and its bond's price under trial hazards."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from solver.engines.central.repricing import Repricer
from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import Model, State
from solver.inputs.stopping import StopFlag
from solver.model.dynamics import START
from solver.numerics.arrays import Floats
from solver.pricing.targets import DEFAULT_TOLERANCE_BP, PointTarget
from solver.risk.spread import BASIS_POINT, OverCurve

_FAR_BELOW = 0.75
_PINNED_YEARS, _PINNED_SHARE_OF_LIFE = 0.25, 0.25  # a spread duration below both
_OTHER_HAZARDS = (0.0, *np.geomspace(0.002, 2.0, 25).tolist())


@dataclass(frozen=True, slots=True, kw_only=True)
class BondQuote:
    """A dirty price. With no `recovery` of its own, the bond has the model's."""

    bond: Bond
    price: float
    recovery: float | None = None


class Quoted:
    """`spread` is None at or past the price of an option that can be used now."""

    def __init__(
        self, quote: BondQuote, index: int, model: Model, state: State, stop: StopFlag
    ) -> None:
        self.bond, self.price, self._state, self._stop = quote.bond, quote.price, state, stop
        self.recovery = model.recovery if quote.recovery is None else quote.recovery
        alive = self.bond.maturity > state.time + SAME_INSTANT
        require(alive, f"quotes.{index}.bond", "must mature after <state.time>")
        self.curve = OverCurve(self.bond, model.rates, state, stop)
        self.spread = spread = self.curve.spread(quote.price)
        self.duration = max(0.0 if spread is None else self.curve.slopes(spread).duration, 1e-3)

    @property
    def is_pinned(self) -> bool:
        """To a call or a put that is about to be used. A cent is then many bp of spread."""
        life = self.bond.maturity - self._state.time
        short = self.duration < min(_PINNED_YEARS, _PINNED_SHARE_OF_LIFE * life)
        return self.bond.has_options and (short or self.spread is None)

    @property
    def out_of_reach(self) -> bool:
        """Priced far below both a default and no default. It would drag every piece with it."""
        return self.price < _FAR_BELOW * min(self.recovery * self.bond.face, self.curve.price(0.0))

    def target(self, model: Model, tolerance_bp: float) -> PointTarget:
        own = model if model.recovery == self.recovery else replace(model, recovery=self.recovery)
        return PointTarget(self.bond, own, self._state, tolerance_bp)

    def prepare(self, model: Model) -> None:
        target = self.target(model, DEFAULT_TOLERANCE_BP)
        self._repricer = Repricer(target.first_spec, target.units, self._state, self._stop)
        starts = self._repricer.claim.dynamics.regimes[START]
        self.pieces = np.searchsorted(model.hazard.until, starts + SAME_INSTANT)

    def residual(self, price: float) -> float:
        """To first order in the spread."""
        return math.log(max(price, 1e-12 * self.price) / self.price) / self.duration

    def residual_bp(self, price: float) -> float | None:
        if self.spread is None or (spread := self.curve.spread(price)) is None:
            return None
        return (self.spread - spread) / BASIS_POINT

    def quick_residual(self, hazards: Floats, roughly: bool = False) -> float:
        repricer = self._repricer
        runs = repricer.plan.runs[:1] if roughly else repricer.quick_runs
        claim = repricer.with_hazards(hazards[self.pieces])
        return self.residual(repricer.held_price(claim, runs))

    def other_hazard(self, hazards: Floats, piece: int, slope: float) -> float | None:
        """Roughly, another value of one piece that gives the same price.

        A default pays the recovery at once, so a low price falls with the hazard and then rises.
        """
        fitted, here = float(hazards[piece]), self.quick_residual(hazards, True)

        def change(hazard: float) -> float:
            tried = np.where(np.arange(len(hazards)) == piece, hazard, hazards)
            return self.quick_residual(tried, True) - here

        if slope < 0 and (fitted >= _OTHER_HAZARDS[-1] or change(_OTHER_HAZARDS[-1]) < 0):
            return None
        # Dividing out the known root leaves only the others.
        others = [each for each in _OTHER_HAZARDS if abs(each - fitted) > 0.02 * fitted + 1e-4]
        chords = sorted(
            [(each, change(each) / (each - fitted)) for each in others] + [(fitted, slope)]
        )
        for (low, before), (high, after) in pairwise(chords):
            if before * after < 0:
                return low + (high - low) * before / (before - after)
        return None
