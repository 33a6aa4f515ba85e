"""Riskless curves."""

from fastapi import APIRouter

from bondgrid.contract.curve import CurveReply, CurveRequest
from bondgrid.curves.building import build_curve
from service.web.openapi import GUARDED, problems
from service.web.operation import Call, Operation

router = APIRouter(route_class=Operation, responses=GUARDED, tags=["prices"])


@router.post("/curve", responses=problems(413, 503, 504))
async def curve(call: Call, body: CurveRequest) -> CurveReply:
    """Turn par yields, discount factors or compounded zero rates into a `rates.curve`."""
    return await call.pricer.read(lambda _: build_curve(body))
