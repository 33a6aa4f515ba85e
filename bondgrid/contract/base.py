"""The base classes of every request and reply."""

from pydantic import BaseModel, ConfigDict


def is_none(value: object) -> bool:
    """Serve as `exclude_if`, so that an echoed request omits the newer fields that it lacks."""
    return value is None


class Request(BaseModel):
    """A body from a caller: no unknown fields, no NaN, and no `true` or `"1"` for a number."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Reply(BaseModel):
    """A body for a caller. Every field is always sent, so clients may rely on it."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)
