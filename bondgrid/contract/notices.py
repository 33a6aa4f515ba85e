"""The warnings of a reply, as sentences and as records that a program can act on."""

from collections.abc import Iterable
from typing import Annotated, Any

from pydantic import ConfigDict, Field

from bondgrid.contract.base import Reply
from solver import basics


class Notice(Reply):
    """A warning that a program can act on."""

    model_config = ConfigDict(frozen=True)

    code: str = Field(description="The stable name of this kind of warning. More may be added.")
    field: str | None = Field(description="The path of the input to check, if there is one.")
    message: str = Field(description="The same text as in `warnings`. The wording may change.")
    # Not sent: it marks the inputs that the message names, for a front end with names of its own.
    template: str = Field(default="", exclude=True, repr=False)


Notices = Annotated[
    tuple[Notice, ...], Field(description="The `warnings`, in the same order, each with its code.")
]


def warning_fields(found: Iterable[basics.Notice | Notice]) -> dict[str, Any]:
    """Return the `warnings` and the `notices` of a reply."""
    notices = tuple(
        [Notice(code=n.code, field=n.field, message=n.message, template=n.template) for n in found]
    )
    return {"warnings": [notice.message for notice in notices], "notices": notices}
