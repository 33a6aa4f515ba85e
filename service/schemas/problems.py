"""The problems that only a server has, such as a missing key or a full queue."""

from collections.abc import Mapping
from typing import Annotated, Literal

from pydantic import Field

from bondgrid.contract.problem import CODE, AnyRefusal, Problem
from bondgrid.errors import Error

_STATUSES = {
    "unauthorized": (401, "Unauthorized"),
    "not_found": (404, "Not Found"),
    "method_not_allowed": (405, "Method Not Allowed"),
    "too_large": (413, "Content Too Large"),
    "unsupported_media_type": (415, "Unsupported Media Type"),
    "internal_error": (500, "Internal Server Error"),
    "overloaded": (503, "Service Unavailable"),
    "timeout": (504, "Gateway Timeout"),
}


class PlainProblem(Problem):
    """A problem that carries nothing more."""

    code: Literal[
        "unauthorized",
        "not_found",
        "method_not_allowed",
        "too_large",
        "internal_error",
        "overloaded",
        "timeout",
        "unsupported_media_type",
    ] = Field(description=CODE)


Refusal = Annotated[AnyRefusal, Field(discriminator="code")]
AnyProblem = Annotated[AnyRefusal | PlainProblem, Field(discriminator="code")]


class ServiceError(Error):
    """The server cannot answer, for a reason that is not in the request's fields."""

    def __init__(self, code: str, detail: str, headers: Mapping[str, str] | None = None) -> None:
        status, title = _STATUSES[code]
        fields = {"title": title, "status": status, "detail": detail, "code": code}
        super().__init__(PlainProblem.model_validate(fields))
        self.headers = headers


def shutting_down() -> ServiceError:
    detail = "The service shut down before it finished this. Send it again."
    return ServiceError("overloaded", detail)


def unknown_surface() -> ServiceError:
    return ServiceError(
        "not_found",
        "No surface has this id: it is mistyped, deleted or expired. Send the bond to "
        "POST /surface again.",
    )
