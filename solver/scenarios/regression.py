"""This module predicts a price in many markets from solves in a few, and estimates the error.

The price is taken as a polynomial in the main directions of the shocks. The markets that are solved
are the scenarios that pin it down best, so the most extreme are among them.
"""

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np

from solver.numerics.arrays import Floats, Integers

# For each round: how many of the main directions have terms of the first degree, the second, and so
# on.
ROUNDS = ((8, 2, 1), (10, 5, 2, 1), (12, 7, 4, 2, 1))
_SOLVES_A_TERM = 1.5
_NEGLIGIBLE = 1e-4  # of the first direction's size
_MOST_LEVERAGE = 0.2  # past it a market is like too few others for their misses to bound its own


class Prediction(NamedTuple):
    prices: Floats
    errors: Floats


class Regression:
    """Fits the price as a polynomial over one set of markets.

    `features` [market, feature] are about as large as each shock's effect on the price. `control`
    is a cheap price that bends as the true one does, or None.
    """

    def __init__(self, features: Floats, control: Floats | None) -> None:
        centred = features - features.mean(0)
        variances, axes = np.linalg.eigh(centred.T @ centred / len(features))
        kept = np.flatnonzero(variances > _NEGLIGIBLE**2 * variances[-1])[::-1]
        self._scores = centred @ axes[:, kept] / np.sqrt(variances[kept])
        self._spreads, self._control = np.sqrt(variances[kept]), None
        if control is not None and control.std() > 1e-9 * np.abs(control).max():
            self._control = (control - control.mean()) / control.std()
        # What the polynomial leaves out grows with the size of the shocks.
        self.sizes = 1 + np.square(self._scores) @ (variances[kept] / variances[kept].sum())

    def terms(self, directions: tuple[int, ...]) -> Floats:
        """Return a round's orthonormal basis [market, term], with each market over its size."""
        scores, columns = self._scores.T, [np.ones(len(self._scores))]
        for degree, count in enumerate(directions, 1):
            columns += [
                np.prod(each, 0) for each in combinations_with_replacement(scores[:count], degree)
            ]
        if self._control is not None:
            columns += [self._control, *(self._control * scores[: directions[1]])]
        weighted = np.array(columns).T / self.sizes[:, None]
        weighted /= np.linalg.norm(weighted, axis=0)
        variances, axes = np.linalg.eigh(weighted.T @ weighted)
        kept = variances > 1e-12
        return np.asarray(weighted @ (axes[:, kept] / np.sqrt(variances[kept])))

    def left_out(self, directions: tuple[int, ...]) -> Floats:
        """Return the size of each market's shocks in the directions that have no term."""
        return np.asarray(
            np.linalg.norm((self._scores * self._spreads)[:, directions[0] :], axis=1)
        )

    def choose(self, terms: Floats, chosen: list[int]) -> list[int]:
        """Add to the `chosen` markets, each time the one that those before it say least about."""
        chosen, known = chosen.copy(), terms[chosen]
        inverse = np.linalg.inv(known.T @ known + 1e-6 / len(terms) * np.eye(terms.shape[1]))
        leverage = ((terms @ inverse) * terms).sum(1)
        while len(chosen) < min(solves_for(terms), len(terms)):
            leverage[chosen] = -np.inf
            chosen.append(best := int(leverage.argmax()))
            gain = inverse @ terms[best] / np.sqrt(1 + leverage[best])
            inverse, leverage = inverse - np.outer(gain, gain), leverage - np.square(terms @ gain)
        return chosen

    def predict(
        self, terms: Floats, chosen: list[int], solved: Floats, markets: Integers, columns: Integers
    ) -> Prediction:
        """Predict each cell from its market and its column of `solved` [chosen, column]."""
        known, values = terms[chosen], solved / self.sizes[chosen, None]
        fit = np.linalg.pinv(known)
        coefficients = fit @ values
        # Each solved market's miss in a fit without it. They are extreme, so others miss by less.
        left_out = np.maximum(1 - (known * fit.T).sum(1), 0.02)
        misses = np.abs((values - known @ coefficients) / left_out[:, None]).max(0)
        prices = np.einsum("ct,tc->c", terms[markets], coefficients[:, columns])
        alone = np.square(terms).sum(1) > _MOST_LEVERAGE
        alone[chosen] = False
        errors = np.where(alone[markets], np.inf, misses[columns] * self.sizes[markets])
        return Prediction(prices * self.sizes[markets], errors)


def solves_for(terms: Floats) -> int:
    return int(_SOLVES_A_TERM * terms.shape[1]) + 2
