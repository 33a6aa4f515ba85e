"""What one solve gives, free of any money unit: the object that a cache keeps."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from solver.model.spec import SolveSpec
from solver.numerics.jit import Floats
from solver.surfaces.coverage import CLOSEST_WAIT, survey
from solver.surfaces.patches import PATCH, Atlas


@dataclass(frozen=True, slots=True)
class Report:
    """The finest grid of a solve, its cost, and how far it could be refined."""

    dx: float
    dr: float
    dt: float
    nodes: float
    rows: float
    time_steps: float
    work: float
    last_level: float = 0.0
    error_floor: float = 0.0  # from the lattice's edges and rounding, relative to Phi


class Coverage(NamedTuple):
    worst_error_bp: float
    share_within_tolerance: float


@dataclass(frozen=True, eq=False)
class Solution:
    spec: SolveSpec
    atlas: Atlas
    # [period, (low, high)]: the z = ln(V / Phi) that need close-ups shortly before each payment.
    near_jumps: Floats
    report: Report

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in self.atlas) + self.near_jumps.nbytes

    @property
    def work(self) -> float:
        return self.report.work

    @cached_property
    def coverage(self) -> Coverage:
        spec, floor = self.spec, self.report.error_floor
        assert spec.tolerance_bp is not None
        terms, allowed = spec.problem.terms, 1e-4 * spec.tolerance_bp
        worst, share = survey(terms, self.atlas, spec.box, CLOSEST_WAIT, floor, allowed)
        return Coverage(1e4 * worst, share)

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        return {
            **self.atlas._asdict(),
            "patches": self.atlas.patches.view(np.uint8),
            "near_jumps": self.near_jumps,
            "report": np.array(astuple(self.report), dtype=np.float64),
        }

    @staticmethod
    def from_arrays(spec: SolveSpec, arrays: Mapping[str, NDArray[Any]]) -> "Solution":
        # Copies are aligned and writable, which is the one array type that the code is built for.
        own = {name: np.array(array) for name, array in arrays.items()}
        own["patches"] = own["patches"].view(PATCH)
        atlas = Atlas(*(own[name] for name in Atlas._fields))
        return Solution(spec, atlas, own["near_jumps"], Report(*own["report"].tolist()))

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution.from_arrays, (self.spec, self.to_arrays())
