"""The bodies of refusals, which are RFC 9457 problems that `code` tells apart."""

from typing import Literal

from pydantic import Field

from bondgrid.contract.base import Reply
from bondgrid.contract.grid import Domain, Grid

CODE = "The stable name of this kind of problem."


class Problem(Reply):
    """Why a request was not answered."""

    title: str = Field(description="The HTTP status, in words.")
    status: int = Field(description="The HTTP status.")
    detail: str = Field(description="The cause and its cure, for people. The wording may change.")
    code: str = Field(description=CODE)


class FieldError(Reply):
    """One fault in a request."""

    loc: list[str | int] = Field(
        description="Path to the field: `body` or `query`, then names and positions from 0."
    )
    msg: str = Field(description="What is wrong with it.")
    type: str = Field(description="The kind of fault, such as `missing` or `percentage`.")


class InvalidRequestProblem(Problem):
    """The request is malformed, or holds a value that the model cannot take."""

    code: Literal["invalid_request"] = Field(description=CODE)
    errors: list[FieldError] = Field(description="The faults, up to 20.")


class Violation(Reply):
    """A stability inequality that the grid breaks."""

    condition: str = Field(description="Its name: the paper's equation number, where it has one.")
    message: str = Field(description="The inequality, in words.")
    value: float = Field(description="The side that had to be smaller, in the inequality's unit.")
    limit: float = Field(description="The other side, in the same unit.")


class UnstableGridProblem(Problem):
    """The explicit scheme is not stable on the grid given."""

    code: Literal["unstable_grid"] = Field(description=CODE)
    violations: list[Violation] = Field(description="Each broken inequality.")
    suggested_grid: Grid = Field(description="A grid that passes when sent back as `grid`.")


class TooExpensiveProblem(Problem):
    """The solve would pass a limit on work or memory."""

    code: Literal["too_expensive"] = Field(description=CODE)
    resource: str = Field(description="What is counted: the unit of `needed` and `limit`.")
    needed: float = Field(description="How much the solve needs, in units of `resource`.")
    limit: float = Field(description="How much is allowed, in units of `resource`.")


class OutsideSurfaceProblem(Problem):
    """A point lies outside the surface, which never extrapolates."""

    code: Literal["outside_surface"] = Field(description=CODE)
    index: int = Field(description="Position of the first such point, from 0.")
    domain: Domain = Field(description="The states that the surface answers for.")


class Attainable(Reply):
    """The range of one measure."""

    measure: str = Field(description="`target.measure`, `equity.value` or `equity.volatility`.")
    min: float | None = Field(description="Lowest, in that measure's unit. Null if unbounded.")
    max: float | None = Field(description="Highest, in that measure's unit. Null if unbounded.")


class NoSolutionProblem(Problem):
    """No value of what a calibration solves for gives its target."""

    code: Literal["no_solution"] = Field(description=CODE)
    attainable: Attainable = Field(description="What can be had with the other inputs as they are.")


AnyRefusal = (
    InvalidRequestProblem
    | UnstableGridProblem
    | TooExpensiveProblem
    | OutsideSurfaceProblem
    | NoSolutionProblem
)
