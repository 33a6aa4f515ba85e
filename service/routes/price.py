"""Prices and quotes."""

from typing import Annotated

from fastapi import APIRouter, Body, Response

from service.dated import answer_quote
from service.formats.batch_json import split_requests
from service.formats.sniffing import refuse_other_formats
from service.pricing import batch
from service.runtime.settings import MEBIBYTE
from service.schemas.batch import BatchReply, BatchRequest
from service.schemas.price import PriceReply, PriceRequest
from service.schemas.quote import QuoteReply, QuoteRequest
from service.web.openapi import GUARDED, problems, solved
from service.web.operation import Call, Operation, documented_as
from service.web.replies import JSON

router = APIRouter(route_class=Operation, responses=GUARDED, tags=["prices"])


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
    results, call.tier = await batch.price_batch(call.pricer, split_requests(body, largest_request))
    return Response(b'{"results":[%s]}' % b",".join(results), media_type=JSON)


@router.post("/quote", responses=problems(413))
async def quote(call: Call, body: QuoteRequest) -> QuoteReply:
    """List a dated bond's cash flows, and convert between its price, yields and spreads."""
    if body.rates is None or not (body.bond.calls or body.bond.puts):
        return answer_quote(body)
    await call.pricer.until_loaded()  # an option-adjusted spread takes solves
    return await call.pricer.read(lambda _: answer_quote(body))
