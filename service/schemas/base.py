"""What every body has in common."""

from pydantic import BaseModel, ConfigDict


class Request(BaseModel):
    """A body from a caller: no unknown fields, no NaN, and no `true` or `"1"` for a number."""

    model_config = ConfigDict(extra="forbid", strict=True, allow_inf_nan=False, frozen=True)


class Reply(BaseModel):
    """A body for a caller. Every field is always sent, so clients may rely on it."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=True)
