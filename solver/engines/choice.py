"""This module is the one place where a spec gets its engine."""

from functools import lru_cache

from solver.engines.central.solution import CentralSolution
from solver.engines.paper.solution import PaperSolution
from solver.engines.quadrature.solution import QuadratureSolution
from solver.engines.solution import Arrays, Solution
from solver.inputs.stopping import StopFlag
from solver.model.spec import SolveSpec


def engine_for(spec: SolveSpec) -> type[Solution]:
    if spec.problem.model.small_claim:
        return CentralSolution
    return PaperSolution if spec.grid else QuadratureSolution


def expected_work(spec: SolveSpec) -> float:
    """Return roughly how many node updates `build` will make."""
    return engine_for(spec).expected_work(spec)


def build(spec: SolveSpec, stop: StopFlag | None = None) -> Solution:
    """Solve a spec on this thread."""
    return engine_for(spec).solve(spec, stop or StopFlag())


def build_or_recall(spec: SolveSpec, stop: StopFlag) -> Solution:
    """Solve a spec, unless it was one of the last few for one time, as a fit's are before risk."""
    if not spec.focus:
        return build(spec, stop)
    slot = _slot(spec)
    if not slot:
        slot.append(build(spec, stop))
    return slot[0]


@lru_cache(maxsize=128)
def _slot(spec: SolveSpec) -> list[Solution]:
    return []


def restore(spec: SolveSpec, arrays: Arrays) -> Solution:
    """Rebuild a spec's solution from what its `to_arrays` gave."""
    return engine_for(spec).from_arrays(spec, arrays)
