"""This module finds an issuer's likeliest log hazards, with and without each of its quotes.

A spread is nearly linear in the hazards, so the work is done on that tangent, with no pricing.
The noise is Student's t, fitted by weighted least squares.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.calibration.smooth.prior import Prior
from solver.numerics.arrays import Floats

_FREEDOM = 4.0  # The degrees of freedom of the noise.
_SUSPECT_DEVIATIONS, _WILD_DEVIATIONS = 2.0, 2.5
_FEWEST_TO_OUTVOTE, _MOST_WILD = 4, 8
_QUOTES_OF_PRIOR_NOISE = 10.0  # An issuer with this many has an equal say in its own noise.
_MOST_STEPS, _SETTLED, _LONGEST_STEP = 60, 2e-3, 1.0  # The last two are in log hazard.
_LOG_BOUNDS = np.log((1e-7, 20.0))


class Tangent(NamedTuple):
    """Gives each quote's spread less the model's, as `intercepts` + `slopes` @ hazards."""

    intercepts: Floats
    slopes: Floats

    def at(self, hazards: Floats) -> Floats:
        """Return the residuals under one curve, or under a curve for each quote."""
        return np.asarray(self.intercepts + (self.slopes * hazards).sum(1))


class Posterior(NamedTuple):
    """Holds a fit, and for each quote its residual and deviation under the fit of the others."""

    log_hazards: Floats
    trusted: NDArray[np.bool_]
    residuals: Floats
    deviations: Floats

    @property
    def scores(self) -> Floats:
        return np.asarray(np.abs(self.residuals) / self.deviations)

    @property
    def surprise(self) -> float:
        """Return the log loss of predicting each quote, with no miss for those left out."""
        misses = (_FREEDOM + 1) / 2 * np.log1p(self.scores[self.trusted] ** 2 / (_FREEDOM - 2))
        return float(misses.sum() + np.log(self.deviations).sum())


def robust_weights(squares: Floats, variances: Floats) -> Floats:
    """Return the weight in least squares of quotes with these expected squared residuals."""
    return np.asarray((_FREEDOM + 1) / ((_FREEDOM - 2) * variances + squares))


def towards(start: Floats, goal: Floats) -> Floats:
    """Move curves of log hazards towards a goal, no further than their tangent can be trusted."""
    step = goal - start
    step /= np.maximum(np.abs(step).max(-1, keepdims=True) / _LONGEST_STEP, 1.0)
    return np.asarray((start + step).clip(*_LOG_BOUNDS))


def posterior(tangent: Tangent, terms: Floats, prior: Prior, start: Floats) -> Posterior:
    """Fit the quotes, and leave out the wildest in turn while enough remain to outvote it.

    Weights alone would miss a wild quote at the end of a curve, which can bend to meet it and
    blame its neighbour. So each of a few suspects is left out, to see which best explains the rest.
    """
    places = np.arange(len(terms))
    found = _fit(tangent, terms, prior, start, places >= 0)
    for _ in range(min(len(terms) // _FEWEST_TO_OUTVOTE, _MOST_WILD)):
        if found.scores[found.trusted].max() < _SUSPECT_DEVIATIONS:
            break
        ranked = np.argsort(found.trusted * np.abs((found.scores, found.residuals)))
        trials = {
            suspect: _fit(
                tangent, terms, prior, found.log_hazards, found.trusted & (places != suspect)
            )
            for suspect in np.unique(ranked[:, -2:])
        }
        suspect, without = min(trials.items(), key=lambda trial: trial[1].surprise)
        if without.scores[suspect] < _WILD_DEVIATIONS:
            break
        found = without
    return found


def _fit(
    tangent: Tangent, terms: Floats, prior: Prior, logs: Floats, trusted: NDArray[np.bool_]
) -> Posterior:
    precision, usual = np.linalg.inv(prior.covariance), terms @ prior.noise
    variances, weights, is_robust = usual, trusted / usual, False
    for _ in range(_MOST_STEPS):
        hazards = np.exp(logs)
        residuals, slopes = tangent.at(hazards), tangent.slopes * hazards
        covariance = np.linalg.inv(precision + (slopes.T * weights) @ slopes)
        pulls = slopes @ covariance
        fit_variances = (pulls * slopes).sum(1)
        step = covariance @ (precision @ (prior.mean - logs)) - (weights * residuals) @ pulls
        before, logs = logs, towards(logs, logs + step)
        moved, residuals = np.abs(logs - before).max(), residuals + slopes @ (logs - before)
        if is_robust and moved < _SETTLED:
            break
        # Far from the fit every quote looks wild, so the weights wait.
        if is_robust := is_robust or moved < 0.1:
            freedom = (trusted - weights * fit_variances).sum() + _QUOTES_OF_PRIOR_NOISE
            misfit = weights @ (residuals**2 * variances / usual) + _QUOTES_OF_PRIOR_NOISE
            variances = usual * max(misfit / freedom, 0.25)
            weights = trusted * robust_weights(residuals**2 + fit_variances, variances)

    # Taking one quote out changes the precision by a matrix of rank one.
    unexplained = np.maximum(1 - weights * fit_variances, 1e-9)
    without = logs + pulls * (weights * residuals / unexplained)[:, None]
    hazards = np.exp(without.clip(*_LOG_BOUNDS))
    slopes = tangent.slopes * hazards
    fit_variances = (slopes @ covariance * slopes).sum(1)
    fit_variances += weights * (slopes * pulls).sum(1) ** 2 / unexplained
    return Posterior(logs, trusted, tangent.at(hazards), np.sqrt(variances + fit_variances))
