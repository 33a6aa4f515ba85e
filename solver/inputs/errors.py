"""A valid request can still raise these errors."""

from dataclasses import dataclass

from solver.inputs.checks import SolverError
from solver.inputs.contract import Domain, Grid


@dataclass(frozen=True, slots=True)
class Violation:
    """Records a broken stability inequality: `value` had to stay below `limit`."""

    condition: str
    message: str
    value: float
    limit: float


class UnstableGridError(SolverError):
    """The caller's grid breaks a stability condition. `suggested_grid` breaks none."""

    def __init__(
        self, message: str, violations: tuple[Violation, ...], suggested_grid: Grid
    ) -> None:
        super().__init__(message, violations, suggested_grid)
        self.violations = violations
        self.suggested_grid = suggested_grid


class TooExpensiveError(SolverError):
    """The solve needs `needed` of `resource`, which is more than `limit`."""

    def __init__(self, message: str, resource: str, needed: float, limit: float) -> None:
        super().__init__(message, resource, needed, limit)
        self.resource = resource
        self.needed = needed
        self.limit = limit


class OutsideSurfaceError(SolverError):
    """The point at `index` lies outside the surface's `domain`."""

    def __init__(self, message: str, index: int, domain: Domain) -> None:
        super().__init__(message, index, domain)
        self.index = index
        self.domain = domain


class StoppedError(SolverError):
    """The solve ended early because its `StopFlag` was set."""
