"""This module defines the pieces of a smooth hazard, and the prior law of their logs."""

from typing import NamedTuple

import numpy as np

from solver.numerics.arrays import Floats

PIECE_ENDS = (1.0, 2.0, 3.0, 4.0, 5.0, 6.5, 8.0, 10.0, 13.0, 16.0, 20.0, 25.0, 30.0, 40.0)
PIECES = len(PIECE_ENDS) + 1

_PIVOT_YEARS, _WALK_MEMORY = 6.0, 2.0  # The memory is in log years.
_EDGES = np.array((0.0, *PIECE_ENDS, 60.0))
_LOG_YEARS = np.log((_EDGES[1:] + _EDGES[:-1]) / 2 / _PIVOT_YEARS)


def _covariance(level: float, slope: float, walk: float) -> Floats:
    """Return the covariance of a level, a slope and a walk in log time, given their deviations."""
    apart = np.abs(_LOG_YEARS[:, None] - _LOG_YEARS)
    line = level**2 + slope**2 * np.outer(_LOG_YEARS, _LOG_YEARS)
    return np.asarray(line + walk**2 * np.exp(-apart / _WALK_MEMORY))


# A hazard is the slope of spread times maturity, so a walk of 0.09 in log spread is twice that.
ISSUER_COVARIANCE = _covariance(level=0.32, slope=0.06, walk=0.18)
SHAPE_MEAN = np.full(PIECES, np.log(0.015))
SHAPE_COVARIANCE = _covariance(level=3.0, slope=0.3, walk=0.3)
# The variances of `noise_terms`, which come to 5 bp for a bond of five years at 90 bp.
USUAL_NOISE = np.square((3e-4, 0.044, 4e-4))


class Prior(NamedTuple):
    """Holds a normal law of an issuer's log hazards, and the variances of its quotes' noise."""

    mean: Floats
    covariance: Floats
    noise: Floats

    def around(self, hazards: Floats) -> "Prior":
        """Return the prior of bonds of another rank, which keeps the shape of these hazards."""
        return self._replace(mean=np.log(hazards), covariance=_covariance(1.5, 0.15, 0.18))


LONE_ISSUER = Prior(SHAPE_MEAN, SHAPE_COVARIANCE + ISSUER_COVARIANCE, USUAL_NOISE)


def noise_terms(spreads: Floats, durations: Floats) -> Floats:
    """Return [quote, term]: noise is in part fixed, a share of the spread, and fixed in price."""
    return np.square(np.column_stack((np.ones(len(spreads)), spreads, 1 / durations)))
