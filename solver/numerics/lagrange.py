"""This module tabulates the Lagrange polynomials through equally spaced nodes."""

import math

import numpy as np
from numpy.polynomial import polynomial

from solver.numerics.arrays import Floats
from solver.numerics.simd import WIDTH


def basis(points: int, first_lane: int = 0) -> Floats:
    """Return [power, lane] coefficients of each node's weight, about the stencil's middle.

    Node 0 is in `first_lane`. Lanes and powers that the stencil does not use hold zeros.
    """
    nodes, table = np.arange(points) - (points - 1) / 2, np.zeros((WIDTH, WIDTH))
    for index, node in enumerate(nodes):
        others = np.delete(nodes, index)
        table[:points, first_lane + index] = polynomial.polyfromroots(others)
        table[:, first_lane + index] /= np.prod(node - others)
    return table


BASES = np.array([basis(points) for points in range(1, WIDTH + 1)])  # [points - 1, power, lane]


def differences(order: int) -> Floats:
    """Return the weights of a finite difference of the given order."""
    return np.array([(-1.0) ** k * math.comb(order, k) for k in range(order + 1)])


def remainder(points: int) -> float:
    """Return the interpolation error in the middle cell, per unit of the next finite difference."""
    return float(np.prod(np.abs(np.arange(points) - (points - 1) / 2))) / math.factorial(points)
