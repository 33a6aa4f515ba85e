"""What one solve gives, free of any money unit: the object that a cache keeps."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.lattice.mesh import RESOLUTION, SLICE, Slices
from solver.lattice.patches import PATCH, Table
from solver.model.problem import Terms
from solver.model.spec import SolveSpec

_RECORDS = {"resolutions": RESOLUTION, "meshes": SLICE, "patches": PATCH}


@dataclass(frozen=True, slots=True)
class Report:
    """What a solve cost, and what is known of its error."""

    work: float  # node updates
    march_work: float = 0.0  # those that a finer level would multiply
    error_floor: float = 0.0  # from the meshes' edges and from rounding, relative to Phi
    # Over the whole domain. The share is negative until the solution has been surveyed.
    worst_error_bp: float = 0.0
    share_within_tolerance: float = -1.0
    time_steps: float = 0.0  # on a caller's grid


@dataclass(frozen=True, eq=False)
class Solution:
    """A caller's grid gives a table alone. Otherwise there are slices, and perhaps a table too."""

    spec: SolveSpec
    terms: Terms
    slices: Slices
    table: Table
    report: Report

    @property
    def nbytes(self) -> int:
        return sum(array.nbytes for array in (self.terms.riskless, *self.slices, *self.table))

    @property
    def work(self) -> float:
        return self.report.work

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {"riskless": self.terms.riskless, "report": np.array(astuple(self.report), float)}
        for prefix, part in (("slices", self.slices), ("table", self.table)):
            for name, array in part._asdict().items():
                arrays[f"{prefix}.{name}"] = array.view(np.uint8) if name in _RECORDS else array
        with np.errstate(all="ignore"):
            singles = self.slices.values.astype(np.float32)
        if np.array_equal(singles, self.slices.values):
            arrays["slices.values"] = singles
        return arrays

    @staticmethod
    def from_arrays(spec: SolveSpec, arrays: Mapping[str, NDArray[Any]]) -> "Solution":
        def read(prefix: str, name: str) -> NDArray[Any]:
            # Copies are aligned and writable, the one array type that the code is built for.
            kind = np.float64 if (prefix, name) == ("slices", "values") else None
            array = np.array(arrays[f"{prefix}.{name}"], kind)
            return array.view(_RECORDS[name]) if name in _RECORDS else array

        return Solution(
            spec,
            spec.problem.terms._replace(riskless=np.array(arrays["riskless"])),
            Slices(*(read("slices", name) for name in Slices._fields)),
            Table(*(read("table", name) for name in Table._fields)),
            Report(*arrays["report"].tolist()),
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution.from_arrays, (self.spec, self.to_arrays())
