"""Riskless curves."""

from fastapi import APIRouter

from bondgrid.contract.curve import CurveReply, CurveRequest
from bondgrid.curves.bootstrap import build_curve
from service.web.openapi import GUARDED, problems
from service.web.operation import Call, Operation

router = APIRouter(route_class=Operation, responses=GUARDED, tags=["prices"])


@router.post("/curve", responses=problems(413, 503, 504))
async def curve(call: Call, body: CurveRequest) -> CurveReply:
    """Bootstrap par yields to the zero rates that `rates.curve` takes."""
    return await call.pricer.read(lambda _: build_curve(body))
