"""Turns any failure into the problem that a caller is shown."""

import logging
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from bondgrid.contract.problem import (
    Attainable,
    FieldError,
    InvalidRequestProblem,
    NoSolutionProblem,
    OutsideSurfaceProblem,
    PlainProblem,
    Problem,
    TooExpensiveProblem,
    UnstableGridProblem,
)
from solver import InvalidInputError, OutsideSurfaceError, TooExpensiveError, UnstableGridError

logger = logging.getLogger(__name__)

Location = Sequence[str | int]

UNKNOWN_FIELD = "Unknown field: check its spelling, or leave it out"

_MOST_ERRORS = 20
_LONGEST_NAME = 100
_UNION_TAGS = {
    ("bond", "cash_flows"),
    ("bond", "fixed_rate"),
    ("rates", "vasicek"),
    ("rates", "hull_white"),
}
_PLAIN = {
    "unauthorized": (401, "Unauthorized"),
    "not_found": (404, "Not Found"),
    "method_not_allowed": (405, "Method Not Allowed"),
    "too_large": (413, "Content Too Large"),
    "unsupported_media_type": (415, "Unsupported Media Type"),
    "internal_error": (500, "Internal Server Error"),
    "overloaded": (503, "Service Unavailable"),
    "timeout": (504, "Gateway Timeout"),
}


class ProblemError(Exception):
    """A failure that already knows its reply."""

    def __init__(self, problem: Problem, headers: Mapping[str, str] | None = None) -> None:
        super().__init__(problem)
        self.problem = problem
        self.headers = headers

    def __str__(self) -> str:
        return self.problem.detail


def plain(code: str, detail: str, headers: Mapping[str, str] | None = None) -> ProblemError:
    status, title = _PLAIN[code]
    fields = {"title": title, "status": status, "detail": detail, "code": code}
    return ProblemError(PlainProblem.model_validate(fields), headers)


def shutting_down() -> ProblemError:
    return plain("overloaded", "The service shut down before it finished this. Send it again.")


def invalid(loc: Location, message: str, kind: str = "value_error") -> ProblemError:
    return ProblemError(_invalid_request([_fault(loc, message, kind)]))


def no_solution(detail: str, attainable: Attainable) -> ProblemError:
    return ProblemError(
        NoSolutionProblem(**_refusal(detail), code="no_solution", attainable=attainable)
    )


def invalid_fields(error: ValidationError, root: Location) -> ProblemError:
    """Report a failed validation of what lies at `root` in the request."""
    faults = error.errors(include_url=False, include_input=False)[:_MOST_ERRORS]
    return ProblemError(_invalid_request([_field_error(fault, root) for fault in faults]))


def problem_of(error: BaseException) -> Problem:
    """The reply for a failure. One that is not the caller's fault is logged and kept vague."""
    match error:
        case ProblemError():
            return error.problem
        case ValidationError():
            return invalid_fields(error, ["body"]).problem
        case InvalidInputError():
            path = [int(step) if step.isdigit() else step for step in error.field.split(".")]
            fault = _fault(["body", *path], str(error), "value_error")
            return InvalidRequestProblem(
                **_refusal(str(error)), code="invalid_request", errors=[fault]
            )
        case UnstableGridError():
            violations = [
                asdict(broken) | {"value": _finite(broken.value), "limit": _finite(broken.limit)}
                for broken in error.violations
            ]
            grid = asdict(error.suggested_grid)
            return UnstableGridProblem.model_validate(
                _refusal(str(error))
                | {"code": "unstable_grid", "violations": violations, "suggested_grid": grid}
            )
        case TooExpensiveError():
            return TooExpensiveProblem(
                **_refusal(str(error)),
                code="too_expensive",
                resource=error.resource,
                needed=_finite(error.needed),
                limit=error.limit,
            )
        case OutsideSurfaceError():
            return OutsideSurfaceProblem.model_validate(
                _refusal(str(error))
                | {"code": "outside_surface", "index": error.index, "domain": asdict(error.domain)}
            )
    logger.error("unexpected failure", exc_info=error)
    detail = "This is a fault in bondgrid, not in the request. The log has the cause."
    return plain("internal_error", detail).problem


def _refusal(detail: str) -> dict[str, Any]:
    return {"title": "Unprocessable Content", "status": 422, "detail": detail}


def _finite(value: float) -> float:
    """JSON has no infinity, which an absurd grid can reach."""
    largest = sys.float_info.max
    return max(-largest, min(largest, value))


def _invalid_request(faults: list[FieldError]) -> InvalidRequestProblem:
    first = faults[0]
    path = ".".join(map(str, first.loc[1:] or first.loc))
    more = " (and more: see `errors`)" if len(faults) > 1 else ""
    detail = f"{path}: {first.msg}{more}"
    return InvalidRequestProblem(**_refusal(detail), code="invalid_request", errors=faults)


def _field_error(fault: ErrorDetails, root: Location) -> FieldError:
    # Pydantic adds a union's tag to the path, where the request has no such level.
    steps = fault["loc"]
    path = [
        step
        for parent, step in zip((None, *steps), steps, strict=False)
        if (parent, step) not in _UNION_TAGS
    ]
    message = fault["msg"].removeprefix("Value error, ")
    match fault["type"]:
        case "union_tag_invalid":  # the stock message echoes the input
            path.append("kind")
            message = f"Input should be one of {fault['ctx']['expected_tags']}"
        case "union_tag_not_found":
            path.append("kind")
            message = "Field required"
        case "too_short" | "too_long":
            message = message.replace(" after validation", "")
        case "list_type" if path[-1:] == ["hazard"]:
            message += ': a constant hazard of 2% is [{"rate": 0.02}]'
        case "extra_forbidden":
            message = UNKNOWN_FIELD
    return _fault([*root, *path], message, fault["type"])


def _fault(loc: Location, message: str, kind: str) -> FieldError:
    steps = [step[:_LONGEST_NAME] if isinstance(step, str) else step for step in loc]
    return FieldError(loc=steps, msg=message, type=kind)
