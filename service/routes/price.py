"""Prices and quotes."""

from collections.abc import Iterator
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Body, Response

from bondgrid.contract.price import PriceReply, PriceRequest
from bondgrid.contract.quote import QuoteReply, QuoteRequest
from bondgrid.instruments.quoting import quote_bond
from bondgrid.jobs.inputs import is_large
from service.formats.batch_json import split_requests
from service.formats.sniffing import refuse_other_formats
from service.pricing import batch
from service.runtime.settings import MEBIBYTE
from service.schemas.batch import BatchReply, BatchRequest
from service.web.openapi import GUARDED, problems, solved
from service.web.operation import Call, Operation, documented_as
from service.web.replies import JSON, binary_response

router = APIRouter(route_class=Operation, responses=GUARDED, tags=["prices"])

# What a batch holds of each request until it replies: bytes, and sizes of its JSON.
_BYTES_AN_ITEM, _ITEM_SIZE = 12_000, 6


@router.post("/price", responses=solved(413))
async def price(call: Call, body: PriceRequest) -> PriceReply:
    """Price a bond at one state. The same request always gives the same bytes."""
    reply, call.tier = await call.pricer.price(body)
    return reply


@router.post("/price/batch", response_model=BatchReply, responses=solved(413))
async def price_batch(
    call: Call, body: Annotated[bytearray, documented_as(BatchRequest), Body()]
) -> Response:
    """Price up to 10,000 requests over the whole pool. Equal problems share one solve."""
    refuse_other_formats(body, takes_arrow=False)
    largest_request = int(call.pricer.settings.max_body_mb * MEBIBYTE)
    requests = _counted(split_requests(body, largest_request), call)
    results, call.tier = await batch.price_batch(call.pricer, requests, call.shutdown)
    return binary_response(memoryview(b'{"results":[%s]}' % b",".join(results)), JSON)


def _counted(requests: Iterator[bytes], call: Call) -> Iterator[bytes]:
    for request in requests:
        call.memory.take(_BYTES_AN_ITEM + _ITEM_SIZE * len(request))
        yield request


@router.post("/quote", responses=problems(413, 503, 504))
async def quote(call: Call, body: QuoteRequest) -> QuoteReply:
    """List a dated bond's cash flows, and convert between its price, yields and spreads."""
    if body.rates is not None and (body.bond.calls or body.bond.puts):
        await call.pricer.until_loaded()  # an option-adjusted spread takes solves
    elif not is_large(body.bond):
        return quote_bond(body)
    return await call.pricer.read(partial(quote_bond, body))
