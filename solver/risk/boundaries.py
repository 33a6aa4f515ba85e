"""This module finds a payment's default boundaries, from the slice just after the payment."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.engines.quadrature.estimate import GAP_WEIGHT
from solver.engines.quadrature.mesh import ShearedMesh
from solver.engines.quadrature.sampling import sample
from solver.engines.quadrature.solution import QuadratureSolution
from solver.inputs.contract import Range
from solver.model.default_rules import claim_count, flat_fields, surplus
from solver.model.events import Event
from solver.model.riskless import log_riskless
from solver.numerics.arrays import Floats
from solver.numerics.jit import without_type_checks
from solver.numerics.lagrange import basis

_NODES_A_CELL = {False: 4, True: 12}  # of the slice: more where there may be narrow bands
_WIDEST_SPACING = 0.02
_MOST_NODES = 20_000
_TINY = 1e-100  # keeps a flat surplus from dividing by zero
_CUBIC = basis(4)[:4, :4]
_sample = without_type_checks(sample)


class Crossings(NamedTuple):
    """Lists the default boundaries in ln V, row by row. The firm defaults below a row's first."""

    rows: NDArray[np.intp]
    log_values: Floats
    pays_above: NDArray[np.bool_]
    uncertainties: Floats  # how far in ln V the slice's own error could move each

    def intervals(self, row: int) -> list[Range]:
        """Return the intervals of firm value that default in a row. The first starts at 0."""
        ends = [0.0, *np.exp(self.log_values[self.rows == row]).tolist()]
        return [Range(*pair) for pair in zip(ends[::2], ends[1::2], strict=False)]


def find_crossings(solution: QuadratureSolution, stop: int, ys: Floats) -> Crossings:
    """Return the default boundaries at a stop, in a row for each of the evenly spaced `ys`."""
    terms, slices, rows = solution.terms, solution.slices, np.arange(len(ys))
    coarse, fine = slices.meshes[stop]
    event = Event(*terms.events[fine["period"]].tolist())
    if stop == len(slices.times) - 1:  # no liability is left
        boundary = np.full(len(ys), math.log(event.owed / event.share))
        return Crossings(rows, boundary, rows >= 0, np.zeros(len(ys)))

    margin = 4 * fine["dw"] + 0.1 * (fine["highest"] - fine["lowest"])
    width = fine["highest"] - fine["lowest"] + 2 * margin
    dw = min(fine["dw"] / _NODES_A_CELL[solution.spec.problem.ill_conditioned], _WIDEST_SPACING)
    nodes = min(math.ceil(width / dw), _MOST_NODES)
    dy = float(ys[-1] - ys[0]) / (len(ys) - 1) if len(ys) > 1 else 1.0
    w0, dw, shear = float(fine["lowest"] - margin), float(width / nodes), float(fine["shear"])
    mesh = ShearedMesh(w0, dw, nodes, float(ys[0]), dy, len(ys), shear, 0.0)
    runs = np.empty((2, claim_count(terms.rule), len(ys), nodes))
    _sample(slices.values, coarse, mesh, flat_fields(terms.rule), runs[0])
    _sample(slices.values, fine, mesh, flat_fields(terms.rule), runs[1])
    at = np.array([fine["period"]]), slices.times[stop : stop + 1]
    after = np.exp(log_riskless(terms, *at, ys[None])).T - event.payment
    rough, liabilities = runs[:, terms.rule.liability] * after
    values = np.outer(np.exp(-shear * ys), np.exp(w0 + dw * np.arange(nodes)))
    spare = surplus(event.share, values, liabilities, event.owed)  # type: ignore[arg-type]

    # A row too far out for the slice may have its boundary off the mesh. It gets the nearer end.
    pays = np.asarray(spare) >= 0
    pays[:, 0], pays[:, -1] = False, True
    rows, cells = np.nonzero(pays[:, 1:] != pays[:, :-1])
    near = np.asarray(spare)[rows[:, None], (cells[:, None] + (-1, 0, 1, 2)).clip(0, nodes - 1)]
    c0, c1, c2, c3 = _CUBIC @ near.T
    offset = (near[:, 1] / (near[:, 1] - near[:, 2] - _TINY) - 0.5).clip(-0.5, 0.5)
    slope = c1 + offset * (2 * c2 + 3 * offset * c3) + _TINY
    offset -= (c0 + offset * (c1 + offset * (c2 + offset * c3))) / slope
    log_values = w0 + dw * (cells + 0.5 + offset.clip(-0.5, 0.5)) - shear * ys[rows]
    gaps = np.abs((rough[rows, cells] - liabilities[rows, cells]) / slope)
    return Crossings(rows, log_values, pays[rows, cells + 1], GAP_WEIGHT * dw * gaps)
