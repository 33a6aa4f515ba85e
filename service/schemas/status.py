"""The replies of the probes."""

from typing import Literal

from pydantic import Field

from bondgrid.contract.base import Reply

Dependency = Literal["up", "down", "none"]


class Health(Reply):
    """The process answers."""

    status: Literal["ok"] = Field(description="Always `ok`.")


class Readiness(Reply):
    """The kernel is compiled. Prices need neither Redis nor Dask, so neither holds this back."""

    status: Literal["ready"] = Field(description="Always `ready`.")
    redis: Dependency = Field(
        description="`up` if all of Redis that is needed works, and `none` if there is none."
    )
    dask: Dependency = Field(description="The same for Dask.")
    warnings: list[str] = Field(description="What does not work yet or at all, and the cure.")
