"""This module carries the density of firms still paying, on a mesh of ln V and the short rate.

A step between dates multiplies the characteristic function by a Gaussian's. The mesh holds a
band-limited function, so a cut at a boundary is exact when each node keeps the part of its sinc
kernel that lies on the paying side.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.model.dynamics import Transition, sheared_variance
from solver.numerics.arrays import Floats
from solver.risk.boundaries import Crossings

_REACH = 5.5  # standard deviations from the mean to a mesh's edge
_NODES_A_DEVIATION, _ROWS_A_DEVIATION = 2.2, 1.6
_MOST_NODES, _MOST_ROWS = 2048, 97
_LEAST_RATE_DEVIATION = 1e-9
_NEGLIGIBLE_EXPONENT = 20.0
_MOST_WAVES = 100_000  # past this many, the chirp transform is the quicker


class Density(NamedTuple):
    """Holds `mass[row, node]` at the offsets `y[row]` and `x[node]` from the means."""

    x: Floats
    y: Floats
    mass: Floats


CERTAINTY = Density(np.zeros(1), np.zeros(1), np.ones((1, 1)))


def _least_blur(step: Transition, duration: float) -> float:
    """Return the step's variance across a default boundary, at the slope that makes it least."""
    slope = min(max(-step.covariance / max(step.y_variance, 1e-300), 0.0), duration)
    # Near a correlation of -1 the two noises can cancel, and no spacing would be enough.
    return max(sheared_variance(step, slope), step.x_variance / 9)


def mesh_for(
    whole: Transition, neighbours: Sequence[Transition], duration: float, fineness: float
) -> tuple[Floats, Floats]:
    """Return axes that hold the `whole` distribution, and resolve the steps either side of a date.

    A default boundary moves with the rate by at most the bond's `duration`.
    """
    from scipy.fft import next_fast_len

    blur = min(_least_blur(step, duration) for step in neighbours)
    x_spread, y_spread = math.sqrt(whole.x_variance), math.sqrt(whole.y_variance)
    half = _REACH * x_spread / math.sqrt(blur) * _NODES_A_DEVIATION * fineness
    half = next_fast_len(math.ceil(min(half, _MOST_NODES / 2)))
    x = np.arange(-half, half, dtype=np.float64) * (_REACH * x_spread / half)
    if y_spread < _LEAST_RATE_DEVIATION:
        return x, np.zeros(1)
    unexplained = max(1 - (whole.covariance / (x_spread * y_spread)) ** 2, 0.1)
    detail = math.sqrt(1 / unexplained + (duration * y_spread) ** 2 / blur)
    half = min(math.ceil(_REACH * detail * _ROWS_A_DEVIATION * fineness), _MOST_ROWS // 2)
    return x, np.arange(-half, half + 1, dtype=np.float64) * (_REACH * y_spread / half)


def _spacing(axis: Floats) -> float:
    return float(axis[-1] - axis[0]) / (len(axis) - 1) if len(axis) > 1 else 1.0


def _waves(places: Floats, step: float, count: int) -> NDArray[np.complex128]:
    """Return exp(-i k step place) as [place, k], for k from 0 to `count` - 1."""
    waves = np.empty((len(places), count), np.complex128)
    waves[:, 0], waves[:, 1:] = 1, np.exp(-1j * step * places)[:, None]
    return np.asarray(waves.cumprod(axis=1, out=waves))


def _transform(density: Density, step: float, count: int) -> NDArray[np.complex128]:
    """Return each row's sums of mass exp(-i k step x), for k from 0 to `count` - 1."""
    if len(density.x) * count <= _MOST_WAVES:
        waves = _waves(density.x, step, count).view(np.float64)
        return (density.mass @ waves).view(np.complex128)
    from scipy.signal import czt

    sums = czt(density.mass, count, np.exp(-1j * step * _spacing(density.x)))
    return np.asarray(sums * _waves(density.x[:1], step, count), dtype=np.complex128)


def advance(density: Density, step: Transition, x: Floats, y: Floats) -> Density:
    """Return the density one step later, on a new mesh."""
    k_step, m_step = (2 * math.pi / (len(axis) * _spacing(axis)) for axis in (x, y))
    # Higher frequencies in x do not survive the step.
    own_variance = step.x_variance - step.covariance**2 / max(step.y_variance, 1e-300)
    highest = math.sqrt(2 * _NEGLIGIBLE_EXPONENT / max(own_variance, 1e-300)) / k_step
    count = int(min(highest, len(x) // 2)) + 1
    k, m = k_step * np.arange(count), m_step * (np.arange(len(y)) - len(y) // 2)[:, None]
    rows = _transform(density, k_step, count) * _waves(step.loading * density.y, k_step, count)
    spectrum = np.exp(-1j * step.decay * m * density.y) @ rows
    exponent = (step.x_variance / 2 * k + step.covariance * m) * k
    # Where the two noises are almost one, detail finer than the rows would ring across the mesh.
    exponent += step.y_variance / 2 * m * m + 20 * (m * (_spacing(y) / math.pi)) ** 24
    spectrum *= np.exp(-np.minimum(exponent, 100))
    spectrum[:, 1::2] *= -1  # x starts half its period below 0
    return Density(x, y, np.fft.irfft(np.exp(1j * y[:, None] * m.T) @ spectrum, len(x)) / len(y))


def cut(density: Density, found: Crossings, mean: float) -> Density:
    """Return the density that is left where the firm pays. x is measured from the ln V `mean`."""
    from scipy.special import sici

    cells = (density.x + mean - found.log_values[:, None]) / _spacing(density.x)
    above = 0.5 + sici(np.pi * cells)[0] / np.pi
    starts = found.rows.searchsorted(np.arange(len(density.y)))  # each row has a boundary
    kept = np.add.reduceat(np.where(found.pays_above[:, None], above, -above), starts)
    return density._replace(mass=density.mass * kept)


def mass_near(density: Density, found: Crossings, mean: float) -> float:
    """Estimate the probability that the boundaries sweep if each moves by its uncertainty."""
    spacing = _spacing(density.x)
    nodes = np.rint((found.log_values - mean - density.x[0]) / spacing).astype(np.intp)
    mass = density.mass[found.rows, nodes.clip(0, len(density.x) - 1)]
    return float(np.abs(mass) @ np.minimum(found.uncertainties / spacing, 1.0))
