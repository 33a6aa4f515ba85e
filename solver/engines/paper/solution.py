"""This module solves the paper's rules on a caller's grid, which gives no error estimate."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar, Self

from solver.engines.measures import Readout
from solver.engines.paper.extent import extent_of, lattice_of, work_of
from solver.engines.paper.march import march
from solver.engines.quadrature.patches import PATCH, Table
from solver.engines.quadrature.reading import measure_table
from solver.engines.solution import Lattice, Report, Solution
from solver.inputs.stopping import StopFlag
from solver.model.spec import SolveSpec
from solver.numerics.arrays import Floats


@dataclass(frozen=True, eq=False)
class PaperSolution(Solution):
    """Holds a table of prices at the grid's nodes, at some of its time steps."""

    PARTS: ClassVar = {"table": Table}
    RECORDS: ClassVar = {"patches": PATCH}

    table: Table

    @classmethod
    def expected_work(cls, spec: SolveSpec) -> float:
        assert spec.grid is not None
        return work_of(spec.problem, spec.grid, extent_of(spec, spec.grid))

    @classmethod
    def solve(cls, spec: SolveSpec, stop: StopFlag) -> Self:
        return cls._marched(spec, spec, stop)

    def solve_like(self, spec: SolveSpec, stop: StopFlag) -> Self:
        return self._marched(spec, self.spec, stop)

    @classmethod
    def _marched(cls, spec: SolveSpec, on_extent_of: SolveSpec, stop: StopFlag) -> Self:
        assert spec.grid is not None
        problem, extent = spec.problem, extent_of(on_extent_of, spec.grid)
        terms, table, steps = march(problem, spec.grid, extent, stop.cell)
        stop.check()
        return cls(
            spec, terms, Report(work_of(problem, spec.grid, extent), time_steps=steps), table
        )

    def read(
        self, states: Floats, readout: Readout, check_stop: Callable[[], None] | None = None
    ) -> Floats:
        return measure_table(self.terms, self.table, 0.0, readout, states)[0]

    @property
    def lattice(self) -> Lattice:
        return lattice_of(self.spec, int(self.report.time_steps))

    @property
    def firm_value_spacing(self) -> float:
        return self.lattice.dx
