"""What one solve gives, free of any money unit: the object that a cache keeps."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solver.lattice.central.mesh import BLOCK, NO_BLOCKS, Blocks
from solver.lattice.mesh import NO_SLICES, RESOLUTION, SLICE, Slices
from solver.lattice.patches import NO_TABLE, PATCH, Table
from solver.model.problem import Terms
from solver.model.spec import SolveSpec

_RECORDS = {"resolutions": RESOLUTION, "meshes": SLICE, "patches": PATCH, "records": BLOCK}


@dataclass(frozen=True, slots=True)
class Report:
    """What a solve cost, and what is known of its error."""

    work: float  # node updates
    march_work: float = 0.0  # those that a finer level would multiply
    error_floor: float = 0.0  # from the meshes' edges and from rounding, relative to Phi
    # Over the whole domain. The share is negative until the solution has been surveyed.
    worst_error_bp: float = 0.0
    share_within_tolerance: float = -1.0
    time_steps: float = 0.0


_PARTS: dict[str, Any] = {"slices": Slices, "table": Table, "blocks": Blocks, "riskless": Blocks}


@dataclass(frozen=True, eq=False)
class Solution:
    """Under the paper's rules, slices and perhaps a table; on a caller's grid, a table alone.

    Under the others, blocks of the price; with calls or puts, of the `riskless` price too.
    """

    spec: SolveSpec
    terms: Terms
    slices: Slices
    table: Table
    report: Report
    blocks: Blocks = NO_BLOCKS
    riskless: Blocks = NO_BLOCKS

    @property
    def nbytes(self) -> int:
        arrays = self.terms.riskless, *self.slices, *self.table, *self.blocks, *self.riskless
        return sum(array.nbytes for array in arrays)

    @property
    def work(self) -> float:
        return self.report.work

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        arrays = {"riskless": self.terms.riskless, "report": np.array(astuple(self.report), float)}
        for part in _parts_of(self.spec):
            for name, array in getattr(self, part)._asdict().items():
                if name == "values":
                    with np.errstate(all="ignore"):
                        singles = array.astype(np.float32, copy=False)
                    array = singles if np.array_equal(singles, array) else array
                arrays[f"{part}.{name}"] = array.view(np.uint8) if name in _RECORDS else array
        return arrays

    @staticmethod
    def from_arrays(spec: SolveSpec, arrays: Mapping[str, NDArray[Any]]) -> "Solution":
        def read(part: str, name: str) -> NDArray[Any]:
            # Copies are aligned and writable, the one array type that the code is built for.
            kind = np.float64 if name == "values" and part != "table" else None
            array = np.array(arrays[f"{part}.{name}"], kind)
            return array.view(_RECORDS[name]) if name in _RECORDS else array

        parts: dict[str, Any] = {"slices": NO_SLICES, "table": NO_TABLE}
        for part in _parts_of(spec):
            parts[part] = _PARTS[part](*(read(part, name) for name in _PARTS[part]._fields))
        terms = spec.problem.terms._replace(riskless=np.array(arrays["riskless"]))
        return Solution(spec, terms, report=Report(*arrays["report"].tolist()), **parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return Solution.from_arrays, (self.spec, self.to_arrays())


def _parts_of(spec: SolveSpec) -> tuple[str, str]:
    return ("blocks", "riskless") if spec.problem.model.small_claim else ("slices", "table")
