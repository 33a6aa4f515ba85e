"""Local polynomials through equally spaced nodes, as tables of coefficients."""

import math

import numpy as np
from numpy.polynomial import polynomial

from solver.numerics.arrays import Floats
from solver.numerics.simd import WIDTH


def basis(points: int, first_lane: int = 0) -> Floats:
    """[power, lane]: each node's weight as a polynomial in the offset from the stencil's middle.

    Node 0 is in `first_lane`. Lanes and powers that the stencil does not use hold zeros.
    """
    nodes, table = np.arange(points) - (points - 1) / 2, np.zeros((WIDTH, WIDTH))
    for index, node in enumerate(nodes):
        others = np.delete(nodes, index)
        table[:points, first_lane + index] = polynomial.polyfromroots(others)
        table[:, first_lane + index] /= np.prod(node - others)
    return table


BASES = np.array([basis(points) for points in range(1, WIDTH + 1)])
"""[points - 1, power, lane]."""


def differences(order: int) -> Floats:
    """The weights of a finite difference of that order."""
    return np.array([(-1.0) ** k * math.comb(order, k) for k in range(order + 1)])


def remainder(points: int) -> float:
    """The error of interpolating in the middle cell, per unit of the next finite difference."""
    return float(np.prod(np.abs(np.arange(points) - (points - 1) / 2))) / math.factorial(points)
