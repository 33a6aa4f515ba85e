"""Local polynomials through equally spaced nodes, as tables of coefficients."""

import math

import numpy as np
from numpy.polynomial import polynomial

from solver.numerics.jit import Floats, inlined


def basis(points: int) -> Floats:
    """[power, node]: each node's weight as a polynomial in the offset from the stencil's middle."""
    nodes = np.arange(points) - (points - 1) / 2
    columns = []
    for index, node in enumerate(nodes):
        others = np.delete(nodes, index)
        columns.append(polynomial.polyfromroots(others) / np.prod(node - others))
    return np.ascontiguousarray(np.transpose(columns))


def differences(order: int) -> Floats:
    """The weights of a finite difference of that order."""
    return np.array([(-1.0) ** k * math.comb(order, k) for k in range(order + 1)])


def remainder(points: int) -> float:
    """The error of interpolating in the middle cell, per unit of the next finite difference."""
    return float(np.prod(np.abs(np.arange(points) - (points - 1) / 2))) / math.factorial(points)


@inlined
def weight(coefficients: Floats, node: int, offset: float) -> float:
    total = 0.0
    for power in range(len(coefficients) - 1, -1, -1):
        total = total * offset + coefficients[power, node]
    return total
