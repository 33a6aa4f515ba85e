"""A riskless curve of zero rates, whose discount factors need no compiled code."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from solver.basics import Floats

_YEARS_CARRIED_ON = 1024.0  # No payment is as far beyond the last pillar.


class ZeroCurve(NamedTuple):
    """Holds continuously compounded `zero_rates` at rising `times`, in years from settlement."""

    times: tuple[float, ...]
    zero_rates: tuple[float, ...]

    def discount_factors(self, times: ArrayLike) -> Floats:
        """Interpolate log-linearly from time 0. Past the last pillar, its forward rate holds."""
        factors: Floats = np.exp(np.interp(np.asarray(times, np.float64), *_knots(self)))
        return factors


@lru_cache(maxsize=256)
def _knots(curve: ZeroCurve) -> tuple[Floats, Floats]:
    """Return times and the logarithms of their discount factors, ending far beyond the curve."""
    times = [0.0, *curve.times]
    logs = [0.0, *(-rate * time for time, rate in zip(*curve, strict=True))]
    slope = (logs[-1] - logs[-2]) / (times[-1] - times[-2]) if curve.times else 0.0
    far = times[-1] + _YEARS_CARRIED_ON
    return np.array([*times, far]), np.array([*logs, logs[-1] + slope * _YEARS_CARRIED_ON])
