"""The bodies of POST /price/batch."""

from pydantic import ConfigDict, Field

from bondgrid.contract import examples
from bondgrid.contract.base import Reply, Request
from bondgrid.contract.price import PriceReply, PriceRequest
from service.schemas.problems import AnyProblem

MOST_REQUESTS = 10_000


class BatchRequest(Request):
    """Many bonds or states to price at once."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.BATCH})

    requests: list[PriceRequest] = Field(
        max_length=MOST_REQUESTS, description="Bodies of `/price`. A bad one fails alone."
    )


class BatchItem(Reply):
    """The outcome of one request: exactly one of the two fields is sent."""

    model_config = ConfigDict(json_schema_serialization_defaults_required=False)

    result: PriceReply | None = Field(default=None, description="The reply of `/price`.")
    error: AnyProblem | None = Field(default=None, description="The problem that `/price` gives.")


class BatchReply(Reply):
    """An outcome for each request."""

    results: list[BatchItem] = Field(description="In the order of `requests`.")
