"""This module computes the normal density and tail probability, a vector at a time."""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial

from solver.numerics.arrays import Floats
from solver.numerics.jit import inlined
from solver.numerics.simd import Vector, if_negative, magnitude, multiply_add, zeros

ROOT_TWO_PI = math.sqrt(2 * math.pi)
_SCALE, _DEGREE, _LARGEST = 4.0, 12, 36.0


def _fit() -> tuple[float, ...]:
    """Return the coefficients, highest first, of the Mills ratio over t, in t = 4 / (4 + x)."""

    def exact(ts: Floats) -> Floats:
        xs = _SCALE / ts - _SCALE
        tails = np.array([math.erfc(x / math.sqrt(2)) / 2 for x in xs])
        return np.asarray(tails * ROOT_TWO_PI * np.exp(xs**2 / 2) / ts)

    series = Chebyshev.interpolate(exact, _DEGREE, [_SCALE / (_SCALE + _LARGEST), 1])
    # Rounded, so that every machine's linear algebra gives the same table.
    return tuple(series.convert(kind=Polynomial).coef[::-1].round(11).tolist())


_COEFFICIENTS = np.array(_fit())
_TAYLOR = np.array([1 / math.factorial(power) for power in range(8, -1, -1)])


@inlined
def _polynomial(coefficients: Floats, at: Vector) -> Vector:
    value = zeros()
    for power in range(len(coefficients)):
        value = multiply_add(value, at, coefficients[power])
    return value


@inlined
def density(x: Vector) -> Vector:
    """Return the normal density, to within 1e-13 as the 64th power of a short series."""
    exponent = x * x * (-1 / 128)
    value = _polynomial(_TAYLOR, if_negative(exponent + 1, -1.0, exponent))
    for _ in range(6):
        value = value * value
    return value * (1 / ROOT_TWO_PI)


@inlined
def signed_mills_ratio(x: Vector) -> Vector:
    """Return P(Z > x), less 1 if x < 0, over the density at x. The error is under 1e-9."""
    t = _SCALE / (_SCALE + magnitude(x))
    return _polynomial(_COEFFICIENTS, t) * if_negative(x, 0.0 - t, t)
