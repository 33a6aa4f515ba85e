"""The library's exceptions, and the translation of Pydantic's and the solver's into them."""

import logging
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict, dataclass
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

import solver
from bondgrid.contract.problem import (
    Attainable,
    FieldError,
    InvalidRequestProblem,
    NoSolutionProblem,
    OutsideSurfaceProblem,
    Problem,
    TooExpensiveProblem,
    UnstableGridProblem,
)
from solver.basics import worded

logger = logging.getLogger(__name__)

Location = Sequence[str | int]

UNKNOWN_FIELD = "Unknown field: check its spelling, or leave it out"

_MOST_FAULTS = 20
_LONGEST_NAME = 100
_UNION_TAGS = {
    ("bond", "cash_flows"),
    ("bond", "fixed_rate"),
    ("bond", "floating_rate"),
    ("rates", "vasicek"),
    ("rates", "hull_white"),
}


@dataclass(frozen=True, slots=True)
class Fault:
    """One thing that is wrong with a request.

    `field` is the path of the input at fault, if there is one. `template` says what is wrong and
    how to cure it. It does not open with that field, and it marks any input that it names, as in
    `<model.recovery>`, so that a front end can use its own names. `kind` is a stable word such as
    `missing` or `percentage`.
    """

    field: str | None
    template: str
    kind: str = "value_error"

    @property
    def message(self) -> str:
        return worded(self.template)


class Error(Exception):
    """The root of the library's exceptions. Its message gives the cause and the cure.

    `problem` is the body with which the service refuses the same request, and `faults` has a
    record for each thing that is wrong.
    """

    def __init__(self, problem: Problem, faults: Sequence[Fault] = ()) -> None:
        super().__init__(problem.detail)
        self.problem = problem
        self.faults = tuple(faults) or (Fault(None, problem.detail, problem.code),)

    @property
    def code(self) -> str:
        """Return the stable name of this kind of refusal, such as `invalid_request`."""
        return self.problem.code

    @property
    def field(self) -> str | None:
        """Return the path of the first input at fault, such as `bond.coupon_rate`, or None."""
        return self.faults[0].field

    def __reduce__(self) -> tuple[Any, ...]:
        # The default calls the constructor with the message, which no class here takes.
        return type(self).__new__, (type(self), *self.args), vars(self)


class InvalidRequestError(Error):
    """An input is missing or unknown, or has a value that the model cannot take."""

    problem: InvalidRequestProblem

    def __init__(self, *faults: Fault, problem: InvalidRequestProblem | None = None) -> None:
        errors = [_field_error(_location(each.field), each.message, each.kind) for each in faults]
        super().__init__(problem or _invalid_request(errors), faults)

    @property
    def errors(self) -> list[FieldError]:
        """Return the faults as the service lists them."""
        return self.problem.errors


class UnstableGridError(Error):
    """The caller's `grid` is unstable. `problem.suggested_grid` is one that is not."""

    problem: UnstableGridProblem


class TooExpensiveError(Error):
    """The solve would pass a limit on work or memory, which `problem` gives."""

    problem: TooExpensiveProblem


class OutsideSurfaceError(Error):
    """The point at `problem.index` lies outside the surface's `problem.domain`."""

    problem: OutsideSurfaceProblem


class NoSolutionError(Error):
    """No value of the unknown gives the target. `problem.attainable` is the range within reach."""

    problem: NoSolutionProblem


def invalid(loc: Location, message: str, kind: str = "value_error") -> InvalidRequestError:
    """Return the refusal of the field at `loc`, which starts with `body` or `query`."""
    return _listing([_field_error(loc, message, kind)])


def invalid_fields(error: ValidationError, root: Location) -> InvalidRequestError:
    """Return the refusal of a failed validation of what lies at `root` in the request."""
    details = error.errors(include_url=False, include_input=False)[:_MOST_FAULTS]
    return _listing([_from_pydantic(each, root) for each in details])


def no_solution(field: str, template: str, attainable: Attainable) -> NoSolutionError:
    """Return the refusal of a calibration whose target, at `field`, is out of reach."""
    fields = _refusal("no_solution", worded(template))
    problem = NoSolutionProblem(**fields, attainable=attainable)
    return NoSolutionError(problem, [Fault(field, template, problem.code)])


def as_error(error: BaseException) -> Error:
    """Return any failure as an `Error`. One that is no refusal is logged, and is kept vague."""
    if refusal := _as_refusal(error):
        return refusal
    logger.error("unexpected failure", exc_info=error)
    detail = "This is a fault in bondgrid, not in the request. The log has the cause."
    return Error(
        Problem(title="Internal Server Error", status=500, detail=detail, code="internal_error")
    )


@contextmanager
def refusals() -> Iterator[None]:
    """Raise Pydantic's and the solver's refusals as an `Error`, and let all else pass."""
    try:
        yield
    except (ValidationError, solver.SolverError) as error:
        raise _as_refusal(error) or error from None


def _as_refusal(error: BaseException) -> Error | None:
    problem: Problem
    match error:
        case Error():
            return error
        case ValidationError():
            return invalid_fields(error, ["body"])
        case solver.InvalidInputError():
            errors = [_field_error(_location(error.field), str(error), "value_error")]
            fields = _refusal("invalid_request", str(error))
            return InvalidRequestError(
                Fault(error.field, error.cure),
                problem=InvalidRequestProblem(**fields, errors=errors),
            )
        case solver.UnstableGridError():
            violations = [
                asdict(broken) | {"value": _finite(broken.value), "limit": _finite(broken.limit)}
                for broken in error.violations
            ]
            problem = UnstableGridProblem.model_validate(
                _refusal("unstable_grid", str(error))
                | {"violations": violations, "suggested_grid": asdict(error.suggested_grid)}
            )
            return UnstableGridError(problem, [Fault("grid", error.template, problem.code)])
        case solver.TooExpensiveError():
            problem = TooExpensiveProblem(
                **_refusal("too_expensive", str(error)),
                resource=error.resource,
                needed=_finite(error.needed),
                limit=error.limit,
            )
            return TooExpensiveError(problem, [Fault(None, error.template, problem.code)])
        case solver.OutsideSurfaceError():
            problem = OutsideSurfaceProblem.model_validate(
                _refusal("outside_surface", str(error))
                | {"index": error.index, "domain": asdict(error.domain)}
            )
            return OutsideSurfaceError(problem, [Fault(None, error.template, problem.code)])
    return None


def _refusal(code: str, detail: str) -> dict[str, Any]:
    return {"title": "Unprocessable Content", "status": 422, "detail": detail, "code": code}


def _finite(value: float) -> float:
    """Clip an infinity, which an absurd grid can reach and JSON cannot hold."""
    largest = sys.float_info.max
    return max(-largest, min(largest, value))


def _location(field: str | None) -> Location:
    steps = field.split(".") if field else []
    return ["body", *(int(step) if step.isdecimal() else step for step in steps)]


def _path(error: FieldError) -> str | None:
    return ".".join(map(str, error.loc[1:])) or None


def _listing(errors: list[FieldError]) -> InvalidRequestError:
    faults = [Fault(_path(each), each.msg, each.type) for each in errors]
    return InvalidRequestError(*faults, problem=_invalid_request(errors))


def _invalid_request(errors: list[FieldError]) -> InvalidRequestProblem:
    first = errors[0]
    more = " (and more: see `errors`)" if len(errors) > 1 else ""
    detail = f"{_path(first) or first.loc[0]}: {first.msg}{more}"
    return InvalidRequestProblem(**_refusal("invalid_request", detail), errors=errors)


def _from_pydantic(details: ErrorDetails, root: Location) -> FieldError:
    # Pydantic adds a union's tag to the path, where the request has no such level.
    steps = details["loc"]
    path = [
        step
        for parent, step in zip((None, *steps), steps, strict=False)
        if (parent, step) not in _UNION_TAGS
    ]
    message = details["msg"].removeprefix("Value error, ")
    match details["type"]:
        case "union_tag_invalid":  # the stock message echoes the input
            path.append("kind")
            message = f"Input should be one of {details['ctx']['expected_tags']}"
        case "union_tag_not_found":
            path.append("kind")
            message = "Field required"
        case "too_short" | "too_long":
            message = message.replace(" after validation", "")
        case "list_type" if path[-1:] == ["hazard"]:
            message += ': a constant hazard of 2% is [{"rate": 0.02}]'
        case "extra_forbidden":
            message = UNKNOWN_FIELD
    return _field_error([*root, *path], message, details["type"])


def _field_error(loc: Location, message: str, kind: str) -> FieldError:
    steps = [step[:_LONGEST_NAME] if isinstance(step, str) else step for step in loc]
    return FieldError(loc=steps, msg=message, type=kind)
