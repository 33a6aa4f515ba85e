"""This module learns what a book's issuers share: a shape, scatter about it, noise and recovery.

Each step raises the marginal likelihood, with every issuer's own curve integrated out. The
defaults count as a few issuers and quotes, so a small book stays near them.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solver.calibration.smooth.posterior import Tangent, robust_weights, towards
from solver.calibration.smooth.prior import (
    ISSUER_COVARIANCE,
    PIECES,
    SHAPE_COVARIANCE,
    SHAPE_MEAN,
    USUAL_NOISE,
    Prior,
)
from solver.numerics.arrays import Floats

USUAL_RECOVERY = 0.4

_RECOVERY_DEVIATION, _HIGHEST_RECOVERY = 0.3, 0.9
_STEPS = 25
_UNLIKE_THE_BOOK = 3.0  # An issuer whose level is this many deviations away has its own shape.
_ISSUERS_OF_DEFAULTS, _QUOTES_OF_DEFAULTS = 10.0, 5.0
_LEAST_NOISE = USUAL_NOISE / 25
_SHAPE_PRECISION = np.linalg.inv(SHAPE_COVARIANCE)


class Linearization(NamedTuple):
    """Describes the quotes that one issuer's own fit trusts, near that fit.

    `by_recovery` is the change of `tangent` with the book's recovery, from `recovery`.
    """

    has_firm: bool
    log_hazards: Floats
    noise_terms: Floats
    recovery: float
    tangent: Tangent
    by_recovery: Tangent


class Learnt(NamedTuple):
    """Holds each issuer's prior, to which its own quotes add no shape, and the book's recovery."""

    priors: list[Prior]
    recovery: float
    recovery_deviation: float


def learn(linearizations: Sequence[Linearization], recovery: float = USUAL_RECOVERY) -> Learnt:
    """Learn from a book. Beside a firm a hazard is only part of a spread, and has its own shape."""
    places = [
        [k for k, s in enumerate(linearizations) if s.has_firm == firm] for firm in (False, True)
    ]
    panels = [(_Panel([linearizations[k] for k in each]), each) for each in places if each]
    curvature = _RECOVERY_DEVIATION**-2
    for _ in range(_STEPS):
        of_prior = np.array((recovery - USUAL_RECOVERY, 1.0)) / _RECOVERY_DEVIATION**2
        slope, curvature = sum((panel.integrate(recovery) for panel, _ in panels), of_prior)
        best = min(max(recovery - slope / curvature, 0.0), _HIGHEST_RECOVERY)
        change = min(max(best - recovery, -0.1), 0.1)
        for panel, _ in panels:
            panel.update(change)
        recovery += change
    priors = {k: p for panel, each in panels for k, p in zip(each, panel.priors(), strict=True)}
    return Learnt([priors[k] for k in sorted(priors)], float(recovery), float(curvature**-0.5))


class _Panel:
    """Holds issuers that share a shape. Arrays run over all their quotes, or over the issuers."""

    def __init__(self, linearizations: Sequence[Linearization]) -> None:
        sizes = [len(each.noise_terms) for each in linearizations]
        self._starts = np.cumsum([0, *sizes[:-1]])
        self._owners = np.repeat(np.arange(len(sizes)), sizes)
        self._tangent, self._by_recovery = (
            Tangent(*map(np.concatenate, zip(*tangents, strict=True)))
            for tangents in zip(*((s.tangent, s.by_recovery) for s in linearizations), strict=True)
        )
        self._linearized_at = np.repeat([each.recovery for each in linearizations], sizes)
        self._terms = np.concatenate([each.noise_terms for each in linearizations])
        self._logs = np.array([each.log_hazards for each in linearizations])
        self._covariance, self._noise = ISSUER_COVARIANCE, USUAL_NOISE
        self._weights = 1 / (self._terms @ USUAL_NOISE)

    def integrate(self, recovery: float) -> Floats:
        """Integrate out the curves, and return the cost's slope and curvature in the recovery.

        Each quote is a row of `_design`, which times (log hazards, change of recovery, 1) is its
        residual. Each issuer's cost is then a quadratic form, first in its curve, then the book's.
        """
        logs, shifts = self._logs[self._owners], recovery - self._linearized_at
        hazards = np.exp(logs)
        by_recovery = self._by_recovery.at(hazards)
        slopes = (self._tangent.slopes + shifts[:, None] * self._by_recovery.slopes) * hazards
        rest = self._tangent.at(hazards) + shifts * by_recovery - (slopes * logs).sum(1)
        self._design = np.column_stack((slopes, by_recovery, rest))
        scaled = self._design * np.sqrt(self._weights)[:, None]
        forms = np.array([rows.T @ rows for rows in np.split(scaled, self._starts[1:])])
        # Each is the covariance of an issuer's log hazards, given its quotes.
        self._posteriors = np.linalg.inv(
            np.linalg.inv(self._covariance) + forms[:, :PIECES, :PIECES]
        )
        self._gains = self._posteriors @ forms[:, :PIECES]
        self._forms = forms - forms[:, :, :PIECES] @ self._gains
        self._whole = whole = self._forms.sum(0)
        whole[:PIECES, :PIECES] += _SHAPE_PRECISION
        whole[:PIECES, -1] -= _SHAPE_PRECISION @ SHAPE_MEAN
        self._shape = -np.linalg.solve(whole[:PIECES, :PIECES], whole[:PIECES, PIECES:])
        curvature, slope = whole[PIECES, PIECES:] + whole[PIECES, :PIECES] @ self._shape
        return np.array((slope, curvature))

    def update(self, change_of_recovery: float) -> None:
        """Move the curves, and then the variances and the weights, given the recovery's step."""
        self._tail = tail = np.array((change_of_recovery, 1.0))
        shape = self._shape @ tail
        own = -self._gains @ np.append(shape, tail)
        self._logs = towards(self._logs, shape + own)
        if len(own) == 1:
            return
        slopes = self._design[:, :PIECES]
        residuals = (slopes * (shape + own)[self._owners]).sum(1) + self._design[:, PIECES:] @ tail
        by_issuer = zip(np.split(slopes, self._starts[1:]), self._posteriors, strict=True)
        fit_variances = (np.concatenate([rows @ each for rows, each in by_issuer]) * slopes).sum(1)

        scatter = own.T @ own + self._posteriors.sum(0) + _ISSUERS_OF_DEFAULTS * ISSUER_COVARIANCE
        self._covariance = scatter / (len(own) + _ISSUERS_OF_DEFAULTS)
        shares = self._terms * self._noise / (self._terms @ self._noise)[:, None]
        misfit = self._noise * ((self._weights * residuals**2) @ shares)
        freedom = (1 - self._weights * fit_variances) @ shares
        noise = (misfit + _QUOTES_OF_DEFAULTS * USUAL_NOISE) / (freedom + _QUOTES_OF_DEFAULTS)
        self._noise = np.maximum(noise, _LEAST_NOISE)
        self._weights = robust_weights(residuals**2 + fit_variances, self._terms @ self._noise)

    def priors(self) -> list[Prior]:
        """Return each issuer's prior, with the shape that the other issuers give."""
        others = (self._whole - self._forms)[:, :PIECES]
        mean_covariances = np.linalg.inv(others[:, :, :PIECES])
        means = -(mean_covariances @ (others[:, :, PIECES:] @ self._tail)[:, :, None])[:, :, 0]
        covariances = mean_covariances + self._covariance
        gaps = np.abs((self._logs - means).mean(1)) / np.sqrt(covariances.mean((1, 2)))
        covariances[gaps > _UNLIKE_THE_BOOK] += SHAPE_COVARIANCE
        return [Prior(*each, self._noise) for each in zip(means, covariances, strict=True)]
