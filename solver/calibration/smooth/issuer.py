"""This module fits a smooth hazard to an issuer's quotes, judging each by the others' fit."""

from collections.abc import Collection, Sequence
from copy import copy
from dataclasses import replace

import numpy as np

from solver.calibration.issuer import (
    IssuerFit,
    checked_quotes,
    first_guess,
    prepare_quotes,
    priced_under,
    within_reach,
)
from solver.calibration.issuer_notices import Evidence, explain_smooth
from solver.calibration.quotes import BondQuote, Quoted
from solver.calibration.smooth.book import Linearization
from solver.calibration.smooth.posterior import Posterior, Tangent, posterior
from solver.calibration.smooth.prior import LONE_ISSUER, PIECE_ENDS, PIECES, Prior, noise_terms
from solver.inputs.contract import Hazard, Model, State
from solver.inputs.stopping import StopFlag
from solver.numerics.arrays import Floats
from solver.risk.spread import BASIS_POINT

_HAZARD_BUMP, _RECOVERY_BUMP = 1e-4, 0.1
_BUMPS = _HAZARD_BUMP * np.eye(PIECES, PIECES + 1, 1)
_MOST_ROUNDS, _UNDAMPED_ROUNDS, _LARGEST_RISE = 16, 4, 3.0
# A tangent will do if it misses the prices by less than this share of their noise.
_SETTLED, _ROUGHLY_SETTLED = 0.02, 0.3


class SmoothIssuer:
    """Holds an issuer's quotes, ready to be priced under any hazards on the smooth fit's pieces."""

    def __init__(
        self, model: Model, state: State, quotes: Sequence[BondQuote], stop: StopFlag
    ) -> None:
        self._model, self._stop = model, stop
        self._quoted = quoted = checked_quotes(model, state, quotes, stop)
        usable = within_reach(quoted)
        self._used = [k for k in usable if not quoted[k].is_pinned] or usable
        self._fitted = fitted = [quoted[k] for k in self._used]
        # A quote's noise goes by its issuer's spread, or a wild one would excuse itself.
        spreads = np.full(len(fitted), np.median([each.spread or 0.0 for each in fitted]))
        self._terms = noise_terms(spreads, np.array([each.duration for each in fitted]))
        self._start = first_guess(fitted, PIECES)
        self._barrier = prepare_quotes(quoted, self._with_hazards(self._start), state, stop)

    def linearize(self, implied: Collection[int]) -> Linearization:
        """Describe the quotes for a book to learn from. Those in `implied` have its recovery."""
        found, hazards, tangent = self._search(LONE_ISSUER, _ROUGHLY_SETTLED)
        by_recovery = Tangent(np.zeros(len(self._used)), np.zeros_like(tangent.slopes))
        recovery, model = 0.0, self._with_hazards(self._start)
        for row, (index, quote) in enumerate(zip(self._used, self._fitted, strict=True)):
            if index in implied:
                recovery, bumped = quote.recovery, copy(quote)
                bumped.recovery += _RECOVERY_BUMP
                bumped.prepare(model, self._barrier)
                before, after = (_rough_tangent(each, hazards) for each in (quote, bumped))
                change = (after - before) / _RECOVERY_BUMP
                by_recovery.intercepts[row], by_recovery.slopes[row] = change[0], change[1:]
        kept = found.trusted
        tangents = (Tangent(*(part[kept] for part in each)) for each in (tangent, by_recovery))
        return Linearization(
            model.has_firm, np.log(hazards), self._terms[kept], recovery, *tangents
        )

    def fit(self, prior: Prior, tolerance_bp: float) -> IssuerFit:
        """Return the fit. A quote that is left out of it, or has no other, gets no noise."""
        found, hazards, tangent = self._search(prior, _SETTLED)
        model, quoted = self._with_hazards(hazards), self._quoted
        priced = priced_under(model, quoted, tolerance_bp, self._stop)
        misses = [
            each.residual_bp(p.valuation.price) for each, p in zip(quoted, priced, strict=True)
        ]
        residuals, noises = list(misses), list[float | None]([None] * len(quoted))
        pulls = (found.residuals - tangent.at(hazards)) / BASIS_POINT
        for index, pull, noise in zip(self._used, pulls, found.deviations, strict=True):
            if len(self._used) == 1 or (miss := misses[index]) is None:
                residuals[index] = None
            else:
                residuals[index], noises[index] = miss + float(pull), float(noise) / BASIS_POINT
        notices = explain_smooth(Evidence.of(model, quoted, self._used, misses, tangent.slopes))
        return IssuerFit(model, priced, tuple(residuals), notices, tuple(misses), tuple(noises))

    def _with_hazards(self, hazards: Floats) -> Model:
        return replace(self._model, hazard=Hazard(rates=tuple(hazards.tolist()), until=PIECE_ENDS))

    def _search(self, prior: Prior, settled: float) -> tuple[Posterior, Floats, Tangent]:
        """Fit on a tangent and move it there, until it agrees with the bonds' quick prices."""
        hazards = sloped_at = self._start
        tangent = self._tangent(hazards, None)
        allowed = settled * np.sqrt(self._terms @ prior.noise)
        for count in range(_MOST_ROUNDS):
            self._stop.check()
            found = posterior(tangent, self._terms, prior, np.log(hazards))
            goal = np.minimum(np.exp(found.log_hazards), _LARGEST_RISE * hazards + 0.01)
            hazards = goal if count < _UNDAMPED_ROUNDS else np.sqrt(goal * hazards)
            expected = tangent.at(np.exp(found.log_hazards))
            if has_moved := np.abs(hazards - sloped_at).max() > 0.003 + 0.05 * hazards.max():
                sloped_at = hazards
            tangent = self._tangent(hazards, None if has_moved else tangent.slopes)
            if (np.abs(tangent.at(hazards) - expected) < allowed).all():
                break
        return found, hazards, tangent

    def _tangent(self, hazards: Floats, slopes: Floats | None) -> Tangent:
        """Return the tangent at these hazards, with new slopes if none are given."""
        if slopes is None:
            slopes = np.array([_rough_tangent(each, hazards)[1:] for each in self._fitted])
        here = np.concatenate([each.quick_residuals(hazards[:, None]) for each in self._fitted])
        return Tangent(here - slopes @ hazards, slopes)


def _rough_tangent(quote: Quoted, hazards: Floats) -> Floats:
    """Return a quote's intercept, and then its slope in each piece."""
    alive = int(np.searchsorted(PIECE_ENDS, quote.bond.maturity)) + 1
    found = quote.quick_residuals(hazards[:, None] + _BUMPS[:, : alive + 1], True)
    row = np.zeros(PIECES + 1)
    row[1 : alive + 1] = (found[1:] - found[0]) / _HAZARD_BUMP
    row[0] = found[0] - row[1:] @ hazards
    return row
