"""This module fits one hazard curve to the prices of an issuer's bonds, in terms of spread.

Gauss-Newton steps run on quick prices: sums over the issuer's state prices, or for a bond with
options a march on one set of meshes. Full prices then measure what
those miss, and the search is repeated with that gap added, until it no longer moves.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from solver.calibration.issuer_notices import Evidence, explain
from solver.calibration.quotes import BondQuote, Quoted
from solver.calibration.trials import Priced
from solver.engines.choice import build_or_recall
from solver.inputs.checks import SAME_INSTANT, require, rising_times
from solver.inputs.contract import Hazard, Model, State
from solver.inputs.notices import Notice
from solver.inputs.stopping import StopFlag
from solver.numerics.arrays import Floats
from solver.pricing.refinement import refine
from solver.pricing.targets import DEFAULT_TOLERANCE_BP
from solver.risk.state_prices import BarrierCurve, barrier_curve

MOST_EXACT_QUOTES = 5

_MOST_PIECES, _QUOTES_A_PIECE = 5, 2
_LEAST_GROWTH = 1.4  # from one piece's end to the next: a short piece would magnify noise
_PINNED_MISS_BP = 1.0
_HAZARD_BUMP = 1e-4
_SETTLED = 2e-8  # a change in spread
_SHARE_OF_MISS = 0.01
# Misses in spread, a hazard, and a leap in it, past which other starts are tried.
_NO_FIT, _WIDE_MISS, _HIGH_HAZARD, _LEAP = 2e-5, 0.01, 0.5, 0.1
_FLAT_HAZARDS = np.append(0.0, np.geomspace(0.003, 2.0, 15))
_MOST_STEPS, _MOST_ROUNDS = 40, 4
_DAMPING = 1e-5  # keeps a piece that no quote sees where it is
# A hazard is sought up to this, or up to this integral if its piece is short.
_HIGHEST, _HIGHEST_INTEGRAL = 5.0, 8.0
_NO_SPREAD = (
    "gives no spread over the curve: check its unit. If it is at or above a call that can be used "
    "now, set <bond.notice_days> or add another quote"
)


@dataclass(frozen=True, slots=True)
class IssuerFit:
    """Holds a fit. `fitted_residuals_bp` are each quote's option-adjusted spread less the model's.

    So are `residuals_bp`, but a smooth fit leaves each quote out of its own, and gives their noise.
    """

    model: Model
    priced: tuple[Priced, ...]
    residuals_bp: tuple[float | None, ...]
    notices: tuple[Notice, ...]
    fitted_residuals_bp: tuple[float | None, ...]
    noises_bp: tuple[float | None, ...]


def piece_ends(maturities: Sequence[float], now: float) -> list[float]:
    """Return where the hazard steps: at each maturity but the last, or between groups of many."""
    ordered = sorted(maturities)
    if len(ordered) <= MOST_EXACT_QUOTES:
        return sorted(set(ordered))[:-1]
    pieces, ends = min(len(ordered) // _QUOTES_A_PIECE, _MOST_PIECES), [now]
    for piece in range(1, pieces):
        end = ordered[math.ceil(piece * len(ordered) / pieces) - 1]
        if _LEAST_GROWTH * (ends[-1] - now) < end - now < (ordered[-1] - now) / _LEAST_GROWTH:
            ends.append(end)
    return ends[1:]


class _Search:
    def __init__(self, quotes: list[Quoted], highest: Floats) -> None:
        self._quotes, self._highest = quotes, highest
        self.slopes = np.zeros((len(quotes), len(highest)))
        self._slopes_at = np.full(len(highest), math.inf)

    def residuals(self, hazards: Floats) -> Floats:
        return np.concatenate([quote.quick_residuals(hazards[:, None]) for quote in self._quotes])

    def flat_starts(self) -> list[float]:
        """Return the flat hazards that fit better than those beside them, the best first."""
        tried = np.tile(_FLAT_HAZARDS, (len(self._highest), 1))
        costs = sum(np.square(quote.quick_residuals(tried, True)) for quote in self._quotes)
        beside = np.pad(costs, 1, constant_values=math.inf)
        lowest = np.flatnonzero((costs <= beside[:-2]) & (costs < beside[2:]))
        return [float(_FLAT_HAZARDS[k]) for k in sorted(lowest, key=beside[1:].__getitem__)[:3]]

    def run(
        self, hazards: Floats, residuals: Floats, gaps: Floats, settled: float = _SETTLED
    ) -> tuple[Floats, Floats]:
        """Return the best hazards from a start, and their quick residuals, which omit `gaps`."""
        for _ in range(_MOST_STEPS):
            step, cost = self._step(hazards, residuals + gaps), np.square(residuals + gaps).sum()
            while np.abs(self.slopes @ step).max() > settled:
                tried = self.residuals(hazards + step)
                if np.square(tried + gaps).sum() < cost:
                    break
                step /= 4
            else:
                break
            hazards, residuals = np.maximum(hazards + step, 0.0), tried
        return hazards, residuals

    def from_other_starts(
        self, hazards: Floats, residuals: Floats, gaps: Floats, allowed: float
    ) -> tuple[Floats, Floats]:
        """Return a better or a gentler fit, if this one misses by more than `allowed` or leaps.

        A price can fall with the hazard and then rise, so a search can end far from the best fit.
        """
        leaps = hazards.max() > min(_HIGH_HAZARD, _LEAP + 2 * hazards.min())
        if np.abs(residuals + gaps).max() <= allowed and not leaps:
            return hazards, residuals
        for flat in self.flat_starts():
            start, kept = np.full(len(hazards), flat), (self.slopes, self._slopes_at)
            other, misses = self.run(start, self.residuals(start), gaps)
            cost, new = (np.linalg.norm(each + gaps) + _NO_FIT for each in (residuals, misses))
            if new < 0.8 * cost or (new < 1.2 * cost and 2 * other.max() < hazards.max()):
                hazards, residuals = other, misses
            else:
                self.slopes, self._slopes_at = kept
        return hazards, residuals

    def _step(self, hazards: Floats, residuals: Floats) -> Floats:
        if np.abs(hazards - self._slopes_at).max() > 0.002 + 0.02 * hazards.max():
            self._slopes_at = hazards
            tried = hazards[:, None] + _HAZARD_BUMP * np.eye(len(hazards), len(hazards) + 1, 1)
            found = np.array([quote.quick_residuals(tried, True) for quote in self._quotes])
            self.slopes = (found[:, 1:] - found[:, :1]) / _HAZARD_BUMP
        matrix = np.vstack((self.slopes, _DAMPING * np.eye(len(hazards))))
        wanted = np.append(-residuals, np.zeros(len(hazards)))
        bounds = -hazards, np.minimum(self._highest - hazards, 0.5 + hazards)
        step = np.linalg.lstsq(matrix, wanted, rcond=None)[0]
        if (step < bounds[0]).any() or (step > bounds[1]).any():
            from scipy.optimize import lsq_linear

            step = lsq_linear(matrix, wanted, bounds, "bvls", tol=1e-14).x.clip(*bounds)
        return np.asarray(step)


def checked_quotes(
    model: Model, state: State, quotes: Sequence[BondQuote], stop: StopFlag
) -> list[Quoted]:
    """Return the quotes with their spreads, or refuse what no fit can use."""
    cure = "must be barrier or hazard_only: under the others each bond sees a different firm"
    require(model.small_claim, "model.default_rule", cure)
    require(len(quotes) > 0, "quotes", "needs at least one")
    solvent = not model.has_firm or (state.firm_value or math.inf) > (model.firm_debt or 0.0)
    require(
        solvent, "state.firm_value", "must be above <model.firm.debt>, or the firm is in default"
    )
    quoted = [Quoted(quote, index, model, state, stop) for index, quote in enumerate(quotes)]
    for index, each in enumerate(quoted):
        others_remain = each.is_pinned and any(other.spread is not None for other in quoted)
        require(each.spread is not None or others_remain, f"quotes.{index}.target", _NO_SPREAD)
    return quoted


def within_reach(quoted: Sequence[Quoted]) -> list[int]:
    """Return the quotes that have a spread, less any few that are far below a default's price."""
    usable = [index for index, each in enumerate(quoted) if each.spread is not None]
    used = [index for index in usable if not quoted[index].out_of_reach]
    return used if 2 * len(used) > len(usable) else usable


def first_guess(quoted: Sequence[Quoted], pieces: int) -> Floats:
    guess = float(np.median([(each.spread or 0.0) / (1.05 - each.recovery) for each in quoted]))
    # Pieces that were equal would be merged, and the meshes would not stop at their ends.
    return min(max(guess, 1e-4), 0.5) * (1 + 1e-6 * np.arange(pieces))


def prepare_quotes(
    quoted: Sequence[Quoted], model: Model, state: State, stop: StopFlag
) -> BarrierCurve | None:
    """Get the quotes ready for quick prices, and return the state prices that they share."""
    lives, barrier = [each.bond.maturity for each in quoted if not each.bond.is_contingent], None
    if model.has_firm and lives:
        barrier = barrier_curve(
            model, state, max(lives), stop, discounted=True, tolerance_bp=DEFAULT_TOLERANCE_BP
        )
    for each in quoted:
        each.prepare(model, barrier)
    return barrier


def priced_under(
    model: Model, quoted: Sequence[Quoted], tolerance_bp: float, stop: StopFlag
) -> tuple[Priced, ...]:
    """Return each quoted bond's full price."""
    found = (
        refine(each.target(model, tolerance_bp), lambda spec: build_or_recall(spec, stop))
        for each in quoted
    )
    return tuple(Priced(answer, solution.spec) for answer, solution in found)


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
    """Fit the model's hazard to the quotes. No piece is negative, and notices explain any miss."""
    stop = stop or StopFlag()
    quoted = checked_quotes(model, state, quotes, stop)
    if hazard_until is not None:
        rising_times(tuple(hazard_until), "hazard_until")
        last = max(quote.bond.maturity for quote in quotes)
        cure = f"must lie between <state.time> and the last maturity quoted, {last:.6g}"
        require(all(state.time < end < last for end in hazard_until), "hazard_until", cure)
    fit_to = partial(_fit, model, state, quoted, hazard_until, tolerance_bp, highest_hazard, stop)

    fit = fit_to(used := within_reach(quoted))
    misses = [math.inf if residual is None else abs(residual) for residual in fit.residuals_bp]
    kept = [k for k in used if not quoted[k].is_pinned or misses[k] <= _PINNED_MISS_BP]
    return fit_to(kept) if kept and kept != used else fit


def _fit(
    model: Model,
    state: State,
    quoted: list[Quoted],
    hazard_until: Sequence[float] | None,
    tolerance_bp: float,
    highest_hazard: float,
    stop: StopFlag,
    used: list[int],
) -> IssuerFit:
    """Fit the hazard to the quotes that are `used`, and only price the others."""
    maturities = [each.bond.maturity for each in quoted]
    own_ends = piece_ends([maturities[index] for index in used], state.time)
    ends = tuple(own_ends if hazard_until is None else hazard_until)

    def with_hazards(hazards: Floats) -> Model:
        return replace(model, hazard=Hazard(rates=tuple(hazards.tolist()), until=ends))

    hazards = first_guess([quoted[index] for index in used], len(ends) + 1)
    prepare_quotes(quoted, with_hazards(hazards), state, stop)
    lengths = np.diff([state.time, *ends, max(maturities)])
    highest = np.clip(_HIGHEST_INTEGRAL / lengths, _HIGHEST, highest_hazard)
    search = _Search([quoted[index] for index in used], highest)
    exact, no_gaps = hazard_until is None and len(used) <= MOST_EXACT_QUOTES, np.zeros(len(used))
    better, quick = search.run(hazards, search.residuals(hazards), no_gaps)
    allowed = _NO_FIT if exact else _WIDE_MISS
    better, quick = search.from_other_starts(better, quick, no_gaps, allowed)
    # Quotes that cannot all fit gain nothing from a last change far under the prices' tolerance.
    settled = _SETTLED if exact else max(_SETTLED, _SHARE_OF_MISS * min(float(quick.std()), 5e-4))
    for rounds in range(_MOST_ROUNDS):
        hazards, fitted = better, with_hazards(better)
        priced = priced_under(fitted, quoted, tolerance_bp, stop)
        prices = [each.valuation.price for each in priced]
        gaps = np.array([quoted[index].residual(prices[index]) for index in used]) - quick
        better, quick = search.run(hazards, quick, gaps, settled)
        if rounds == 0:  # a piece that the quotes hardly see can turn on the gaps
            better, quick = search.from_other_starts(better, quick, gaps, allowed)
        if better is hazards:
            break

    residuals = tuple(each.residual_bp(price) for each, price in zip(quoted, prices, strict=True))
    pieces = np.searchsorted(ends, [maturities[index] - SAME_INSTANT for index in used]).tolist()
    other_hazards = {
        index: quoted[index].other_hazard(hazards, piece, search.slopes[row, piece])
        for row, (index, piece) in enumerate(zip(used, pieces, strict=True))
        if pieces.count(piece) == 1
    }
    evidence = replace(
        Evidence.of(fitted, quoted, used, residuals, search.slopes),
        other_hazards=other_hazards,
        at_limit=(hazards > 0.999 * highest).tolist(),
        exact=exact,
    )
    return IssuerFit(fitted, priced, residuals, explain(evidence), residuals, (None,) * len(quoted))
