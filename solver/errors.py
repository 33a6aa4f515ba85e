"""Everything that the solver raises, under one root."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from solver.contract import Domain, Grid


class SolverError(Exception):
    """The root of the solver's exceptions. The first argument is the message."""

    def __str__(self) -> str:
        return str(self.args[0])


class InvalidInputError(SolverError, ValueError):
    """A value that the model cannot take. `field` is its path in a request: `model.recovery`."""

    def __init__(self, message: str, field: str) -> None:
        super().__init__(message, field)
        self.field = field


@dataclass(frozen=True, slots=True)
class Violation:
    """A broken stability inequality: `value` had to stay below `limit`."""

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
