"""Adds to the OpenAPI document what the routes' signatures do not say."""

from typing import Any

from bondgrid.errors import invalid
from service.schemas.problems import PlainProblem, Refusal, ServiceError
from service.web.replies import JSON, PROBLEM_JSON

Responses = dict[int | str, dict[str, Any]]

BINARY = {"schema": {"type": "string", "format": "binary"}}

_MEANINGS = {
    401: "The service has keys, and the request had none of them.",
    404: "No surface has this id.",
    413: "The body is over the route's limit.",
    415: "The body's format or Content-Encoding is not one that the route reads.",
    422: "The request cannot be answered as it stands. `code` says why.",
    500: "A fault in the service.",
    503: "The service is busy or still starting. Try again.",
    504: "The work passed its deadline, and was stopped.",
}
_CODES = {
    401: "unauthorized",
    404: "not_found",
    413: "too_large",
    415: "unsupported_media_type",
    500: "internal_error",
    503: "overloaded",
    504: "timeout",
}


def _header(description: str, schema: dict[str, Any]) -> dict[str, Any]:
    return {"description": description, "schema": schema}


_REQUEST_ID = _header("The request's id in the log: yours, if you sent one.", {"type": "string"})
_RETRY_AFTER = _header("Seconds to wait before trying again.", {"type": "integer"})
_ACCEPT_ENCODING = _header("The encodings that are read, if yours is not.", {"type": "string"})
_CACHE = _header(
    "The slowest place that a solution came from. `miss` means a solve.",
    {"type": "string", "enum": ["memory", "redis", "miss"]},
)


def problems(*statuses: int) -> Responses:
    return {
        status: {
            "description": _MEANINGS[status],
            "model": Refusal if status == 422 else PlainProblem,
            **({"headers": {"Retry-After": _RETRY_AFTER}} if status == 503 else {}),
        }
        for status in statuses
    }


def solved(*statuses: int, content: dict[str, Any] | None = None) -> Responses:
    """List the replies of a route that may solve, with its own problems and media types."""
    success = {"headers": {"X-Cache": _CACHE}, "content": content or {}}
    return {200: success, **problems(503, 504, *statuses)}


GUARDED = problems(401, 422, 500)
"""The problems of every `Operation`."""


def _example(status: int) -> dict[str, Any]:
    """Return a status's example, without which /docs shows one `code` under every status."""
    if status == 422:
        return invalid(["body", "model"], "Field required", "missing").problem.model_dump()
    return ServiceError(_CODES[status], _MEANINGS[status]).problem.model_dump()


def complete(document: dict[str, Any]) -> dict[str, Any]:
    document["components"]["securitySchemes"] = {
        "bearer": {
            "type": "http",
            "scheme": "bearer",
            "description": "Needed when the service runs with BONDGRID_API_KEYS.",
        }
    }
    for path in document["paths"].values():
        for operation in path.values():
            if "413" in (listed := operation["responses"]):  # every route that reads a body
                listed["415"] = listed["413"] | {
                    "description": _MEANINGS[415],
                    "headers": {"Accept-Encoding": _ACCEPT_ENCODING},
                }
            replies = operation["responses"] = dict(sorted(operation["responses"].items()))
            if "401" in replies:
                operation["security"] = [{"bearer": []}, {}]
            for status, reply in replies.items():
                reply.setdefault("headers", {})["X-Request-ID"] = _REQUEST_ID
                if int(status) >= 400 and PROBLEM_JSON not in reply["content"]:
                    example = {"example": _example(int(status))}
                    reply["content"] = {PROBLEM_JSON: reply["content"][JSON] | example}
    # Generated clients would name a class after each field's title.
    for schema in document["components"]["schemas"].values():
        for field in schema.get("properties", {}).values():
            field.pop("title", None)
    return document
