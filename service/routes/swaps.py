"""Credit default swaps."""

from functools import partial

from fastapi import APIRouter

from bondgrid.contract.cds import CdsReply, CdsRequest
from bondgrid.jobs.cds import value_swap
from service.web.openapi import GUARDED, problems
from service.web.operation import Call, Operation

router = APIRouter(route_class=Operation, responses=GUARDED, tags=["prices"])


@router.post("/cds", responses=problems(413, 503, 504))
async def cds(call: Call, body: CdsRequest) -> CdsReply:
    """Convert a default swap's quoted spread and upfront, or price it under an issuer's model."""
    solves = body.model is not None and body.model.default_rule == "barrier"
    run = call.pricer.run_heavy if solves else call.pricer.read
    return await run(partial(value_swap, body))
