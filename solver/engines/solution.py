"""Every engine says what a spec costs, solves it, and reads the result through this interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from solver.engines.measures import Readout
from solver.inputs.contract import Scheme
from solver.inputs.stopping import StopFlag
from solver.model.problem import Terms
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Floats

Arrays = Mapping[str, NDArray[Any]]

# A surface is held to its tolerance until this many years (three days) before each payment.
CLOSEST_WAIT = 3 / 365
SINGLE_PRECISION = 1.5e-7  # the relative error of a value that is stored as a float32


@dataclass(frozen=True, slots=True)
class Report:
    """Records what a solve cost, and what is known of its error."""

    work: float  # node updates
    march_work: float = 0.0  # those that a finer level would multiply
    error_floor: float = 0.0  # from the meshes' edges and from rounding, relative to Phi
    # Over the whole domain. The share is negative until the coverage has been measured.
    worst_error_bp: float = 0.0
    share_within_tolerance: float = -1.0
    time_steps: float = 0.0


class Coverage(NamedTuple):
    """Says how well a solution meets its tolerance across its domain."""

    worst_error_bp: float
    share_within_tolerance: float


@dataclass(frozen=True, slots=True)
class Lattice:
    """Describes the finest grid behind a surface. `dt` is its mean time step."""

    scheme: Scheme
    dx: float
    dr: float
    dt: float
    firm_value_nodes: int
    short_rate_nodes: int
    time_steps: int


@dataclass(frozen=True, eq=False)
class Solution(ABC):
    """Holds the result of one solve, free of any money unit. Each engine is a subclass.

    A subclass keeps its arrays in named tuples, and lists those fields in `PARTS` for storage.
    """

    PARTS: ClassVar[Mapping[str, Any]]
    RECORDS: ClassVar[Mapping[str, np.dtype[Any]]]  # the arrays that hold records, by name

    spec: SolveSpec
    terms: Terms
    report: Report

    @classmethod
    @abstractmethod
    def expected_work(cls, spec: SolveSpec) -> float:
        """Return roughly how many node updates a solve takes, or raise if it is past the limits."""

    @classmethod
    @abstractmethod
    def solve(cls, spec: SolveSpec, stop: StopFlag) -> Self:
        """Solve a spec."""

    @abstractmethod
    def solve_like(self, spec: SolveSpec, stop: StopFlag) -> Self:
        """Solve a slightly changed problem on this one's meshes, so that their errors cancel.

        Both must have the same payment dates. The result has no reliable error estimate.
        """

    @abstractmethod
    def read(
        self, states: Floats, readout: Readout, check_stop: Callable[[], None] | None = None
    ) -> Floats:
        """Return [measure, point] at states [(V, r, t), point], with NaN for an undefined one."""

    @property
    @abstractmethod
    def lattice(self) -> Lattice:
        """Describe the finest grid that the solve used."""

    @property
    def firm_value_spacing(self) -> float:
        """Return the step in ln V at which a plot shows all detail, or 0 if there is no firm."""
        return self.lattice.dx / 2

    def finest_level(self) -> int:
        """Return the finest level of this spec that refinement can afford."""
        return self.spec.level

    def _measure_coverage(self, tolerance_bp: float) -> Coverage:
        raise NotImplementedError("one run on a caller's grid has no error estimate")

    def coverage(self) -> Coverage:
        """Return the worst error in the domain, and the share of it that is within tolerance."""
        if self.report.share_within_tolerance >= 0:
            return Coverage(self.report.worst_error_bp, self.report.share_within_tolerance)
        assert self.spec.tolerance_bp is not None
        return self._measure_coverage(self.spec.tolerance_bp)

    def with_coverage(self) -> Self:
        """Return this solution with its coverage in its report, so that it is measured once."""
        return replace(self, report=replace(self.report, **self.coverage()._asdict()))

    @property
    def nbytes(self) -> int:
        sizes = [array.nbytes for part in self.PARTS for array in getattr(self, part)]
        return self.terms.riskless.nbytes + int(sum(sizes))

    @property
    def work(self) -> float:
        return self.report.work

    def to_arrays(self) -> dict[str, NDArray[Any]]:
        """Return all that a cache must keep beside the spec."""
        report = np.array([getattr(self.report, name) for name in Report.__match_args__], float)
        arrays = {"riskless": self.terms.riskless, "report": report}
        for part in self.PARTS:
            for name, array in getattr(self, part)._asdict().items():
                if name == "values":
                    with np.errstate(all="ignore"):
                        singles = array.astype(np.float32, copy=False)
                    array = singles if np.array_equal(singles, array) else array
                arrays[f"{part}.{name}"] = array.view(np.uint8) if name in self.RECORDS else array
        return arrays

    @classmethod
    def from_arrays(cls, spec: SolveSpec, arrays: Arrays) -> Self:
        """Rebuild a solution from what `to_arrays` gave."""

        def read(part: str, name: str) -> NDArray[Any]:
            # Copies are aligned and writable, the one array type that the code is built for.
            kind = np.float64 if name == "values" and part != "table" else None
            array = np.array(arrays[f"{part}.{name}"], kind)
            return array.view(cls.RECORDS[name]) if name in cls.RECORDS else array

        parts = {
            part: kind(*(read(part, name) for name in kind._fields))
            for part, kind in cls.PARTS.items()
        }
        terms = spec.problem.terms._replace(riskless=np.array(arrays["riskless"]))
        return cls(spec, terms, Report(*arrays["report"].tolist()), **parts)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.from_arrays, (self.spec, self.to_arrays())


def in_single_precision(values: Floats) -> Floats:
    """Round values so that they are stored in half the room."""
    with np.errstate(all="ignore"):
        return values.astype(np.float32).astype(np.float64)
