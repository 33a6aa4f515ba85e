"""One hazard curve for all of an issuer's bonds, fitted to their prices in terms of spread.

Gauss-Newton steps run on quick prices that reuse one set of meshes. Full prices then measure what
those miss, and the search is repeated with that gap added, until it no longer moves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from solver.calibration.issuer_warnings import Evidence, explain
from solver.calibration.trials import Priced
from solver.engine.build import build
from solver.engine.refinement import refine
from solver.engine.repricing import Repricer
from solver.engine.stopping import StopFlag
from solver.engine.targets import DEFAULT_TOLERANCE_BP, PointTarget
from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT, require, rising_times
from solver.inputs.contract import Hazard, Model, State
from solver.model.dynamics import START
from solver.numerics.arrays import Floats
from solver.risk.spread import BASIS_POINT, OverCurve

MOST_EXACT_QUOTES = 5

_MOST_PIECES, _QUOTES_A_PIECE = 5, 2
_LEAST_GROWTH = 1.4  # from one piece's end to the next: a short piece would magnify noise
_FAR_BELOW = 0.75
_HAZARD_BUMP = 1e-4
_SETTLED = 2e-8  # a change in spread
_MOST_STEPS, _MOST_ROUNDS = 40, 4
_DAMPING = 1e-5  # keeps a piece that no quote sees where it is
# A hazard is sought up to this, or up to this integral if its piece is short.
_HIGHEST, _HIGHEST_INTEGRAL = 5.0, 8.0


@dataclass(frozen=True, slots=True, kw_only=True)
class BondQuote:
    """A dirty price. With no `recovery` of its own, the bond has the model's."""

    bond: Bond
    price: float
    recovery: float | None = None


@dataclass(frozen=True, slots=True)
class IssuerFit:
    """`residuals_bp` are each quote's option-adjusted spread less the model's."""

    model: Model
    priced: tuple[Priced, ...]
    residuals_bp: tuple[float | None, ...]
    warnings: tuple[str, ...]


def piece_ends(maturities: Sequence[float], now: float) -> list[float]:
    """Where the hazard steps: at each maturity but the last, or between groups of many."""
    ordered = sorted(maturities)
    if len(ordered) <= MOST_EXACT_QUOTES:
        return sorted(set(ordered))[:-1]
    pieces, ends = min(len(ordered) // _QUOTES_A_PIECE, _MOST_PIECES), [now]
    for piece in range(1, pieces):
        end = ordered[math.ceil(piece * len(ordered) / pieces) - 1]
        if _LEAST_GROWTH * (ends[-1] - now) < end - now < (ordered[-1] - now) / _LEAST_GROWTH:
            ends.append(end)
    return ends[1:]


class _Quoted:
    """One quote, and its bond's price under trial hazards."""

    def __init__(
        self, quote: BondQuote, index: int, model: Model, state: State, stop: StopFlag
    ) -> None:
        self.bond, self.price, self._state, self._stop = quote.bond, quote.price, state, stop
        self.recovery = model.recovery if quote.recovery is None else quote.recovery
        alive = self.bond.maturity > state.time + SAME_INSTANT
        require(alive, f"quotes.{index}.bond", "must mature after state.time")
        self.curve = OverCurve(self.bond, model.rates, state, stop)
        spread = self.curve.spread(quote.price)
        cure = "gives no spread over the curve: check its unit, and any option that can be used now"
        require(spread is not None, f"quotes.{index}.target", cure)
        self.spread = spread or 0.0
        self.duration = max(self.curve.slopes(self.spread).duration, 1e-3)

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

    def quick_residual(self, hazards: Floats, roughly: bool = False) -> float:
        repricer = self._repricer
        runs = repricer.plan.runs[:1] if roughly else repricer.quick_runs
        claim = repricer.with_hazards(hazards[self.pieces])
        return self.residual(repricer.held_price(claim, runs))


class _Search:
    def __init__(self, quotes: list[_Quoted], highest: Floats) -> None:
        self._quotes, self._highest = quotes, highest
        self.slopes = np.zeros((len(quotes), len(highest)))
        self._slopes_at = np.full(len(highest), math.inf)

    def residuals(self, hazards: Floats) -> Floats:
        return np.array([quote.quick_residual(hazards) for quote in self._quotes])

    def run(self, hazards: Floats, residuals: Floats, gaps: Floats) -> tuple[Floats, Floats]:
        """The best hazards from a start, and their quick residuals. The true ones add `gaps`."""
        for _ in range(_MOST_STEPS):
            step, cost = self._step(hazards, residuals + gaps), np.square(residuals + gaps).sum()
            while np.abs(self.slopes @ step).max() > _SETTLED:
                tried = self.residuals(hazards + step)
                if np.square(tried + gaps).sum() < cost:
                    break
                step /= 4
            else:
                break
            hazards, residuals = np.maximum(hazards + step, 0.0), tried
        return hazards, residuals

    def _step(self, hazards: Floats, residuals: Floats) -> Floats:
        from scipy.optimize import lsq_linear

        if np.abs(hazards - self._slopes_at).max() > 0.002 + 0.02 * hazards.max():
            self._slopes_at, bumps = hazards, hazards + _HAZARD_BUMP * np.eye(len(hazards))
            for row, quote in zip(self.slopes, self._quotes, strict=True):
                base = quote.quick_residual(hazards, True)
                for piece in set(quote.pieces.tolist()):
                    row[piece] = (quote.quick_residual(bumps[piece], True) - base) / _HAZARD_BUMP
        matrix = np.vstack((self.slopes, _DAMPING * np.eye(len(hazards))))
        wanted = np.append(-residuals, np.zeros(len(hazards)))
        bounds = -hazards, np.minimum(self._highest - hazards, 0.5 + hazards)
        step = np.linalg.lstsq(matrix, wanted, rcond=None)[0]
        if (step < bounds[0]).any() or (step > bounds[1]).any():
            step = lsq_linear(matrix, wanted, bounds, "bvls", tol=1e-14).x.clip(*bounds)
        return np.asarray(step)


def fit_issuer(
    model: Model,
    state: State,
    quotes: Sequence[BondQuote],
    hazard_until: Sequence[float] | None = None,
    *,
    tolerance_bp: float = DEFAULT_TOLERANCE_BP,
    highest_hazard: float = 100.0,
    stop: StopFlag | None = None,
) -> IssuerFit:
    """Replaces the model's hazard. No piece is negative, and warnings explain what does not fit."""
    cure = "must be barrier or hazard_only: under the others each bond sees a different firm"
    require(model.small_claim, "model.default_rule", cure)
    require(len(quotes) > 0, "quotes", "needs at least one")
    solvent = not model.has_firm or (state.firm_value or math.inf) > (model.firm_debt or 0.0)
    require(solvent, "state.firm_value", "must be above model.firm.debt, or the firm is in default")
    stop = stop or StopFlag()
    quoted = [_Quoted(quote, index, model, state, stop) for index, quote in enumerate(quotes)]
    used = [index for index, each in enumerate(quoted) if not each.out_of_reach]
    used = used if 2 * len(used) > len(quoted) else list(range(len(quoted)))
    maturities = [quotes[index].bond.maturity for index in used]
    ends = tuple(piece_ends(maturities, state.time) if hazard_until is None else hazard_until)
    rising_times(ends, "hazard_until")
    cure = f"must lie between state.time and the last maturity quoted, {max(maturities):.6g}"
    require(all(state.time < end < max(maturities) for end in ends), "hazard_until", cure)

    def with_hazards(hazards: Floats) -> Model:
        return replace(model, hazard=Hazard(rates=tuple(hazards.tolist()), until=ends))

    guess = float(np.median([each.spread / (1.05 - each.recovery) for each in quoted]))
    # Pieces that were equal would be merged, and the meshes would not stop at their ends.
    hazards = min(max(guess, 1e-4), 0.5) * (1 + 1e-6 * np.arange(len(ends) + 1))
    for each in quoted:
        each.prepare(with_hazards(hazards))
    lengths = np.diff([state.time, *ends, max(maturities)])
    highest = np.clip(_HIGHEST_INTEGRAL / lengths, _HIGHEST, highest_hazard)
    search = _Search([quoted[index] for index in used], highest)
    better, quick = search.run(hazards, search.residuals(hazards), np.zeros(len(used)))
    for _ in range(_MOST_ROUNDS):
        hazards, fitted = better, with_hazards(better)
        found = [
            refine(each.target(fitted, tolerance_bp), lambda spec: build(spec, stop))
            for each in quoted
        ]
        prices = [answer.price for answer, _ in found]
        gaps = np.array([quoted[index].residual(prices[index]) for index in used]) - quick
        better, quick = search.run(hazards, quick, gaps)
        if better is hazards:
            break

    spreads = [each.curve.spread(price) for each, price in zip(quoted, prices, strict=True)]
    residuals = tuple(
        None if spread is None else (each.spread - spread) / BASIS_POINT
        for each, spread in zip(quoted, spreads, strict=True)
    )
    evidence = Evidence(
        model=fitted,
        maturities=[quote.bond.maturity for quote in quotes],
        left_out=sorted(set(range(len(quotes))).difference(used)),
        spreads_bp=[each.spread / BASIS_POINT for each in quoted],
        residuals_bp=residuals,
        without_hazard_bp=[each.quick_residual(0 * hazards) / BASIS_POINT for each in quoted],
        near_recovery=[each.price < 1.1 * each.recovery * each.bond.face for each in quoted],
        at_limit=(hazards > 0.999 * highest).tolist(),
        slopes=search.slopes,
        exact=hazard_until is None and len(used) <= MOST_EXACT_QUOTES,
    )
    priced = tuple(Priced(answer, solution.spec) for answer, solution in found)
    return IssuerFit(fitted, priced, residuals, explain(evidence))
