"""Calibration and risk: jobs of many solves."""

from collections.abc import Callable
from functools import partial
from typing import TypeVar

from fastapi import APIRouter

from bondgrid.contract.calibration import (
    CalibrationReply,
    EquityCalibrationRequest,
    PriceCalibrationReply,
    PriceCalibrationRequest,
)
from bondgrid.contract.issuer import IssuerReply
from bondgrid.contract.price import PriceRequest
from bondgrid.contract.risk import RiskReply
from bondgrid.jobs import calibration
from bondgrid.jobs.risk import assess_risk
from service.pricing.issuer_deadline import calibrate_issuer_within
from service.schemas.issuer import IssuerRequest
from service.web.openapi import GUARDED, problems
from service.web.operation import Call, Operation
from solver.backend import SolveSpec
from solver.basics import StopFlag

Body = TypeVar("Body")
Answer = TypeVar("Answer")

router = APIRouter(route_class=Operation, responses=GUARDED | problems(413, 503, 504))


async def _run(
    call: Call, job: Callable[[Body, StopFlag], tuple[Answer, list[SolveSpec]]], body: Body
) -> Answer:
    reply, specs = await call.pricer.run_heavy(partial(job, body))
    # So that each surface_id in the reply works.
    await call.pricer.cache.remember({spec.key: spec.to_json() for spec in specs})
    return reply


@router.post("/calibrate/price", tags=["calibration"])
async def calibrate_price(call: Call, body: PriceCalibrationRequest) -> PriceCalibrationReply:
    """Find the hazard, firm value or firm volatility that gives a quoted price, spread or yield."""
    return await _run(call, calibration.calibrate_price, body)


@router.post("/calibrate/equity", tags=["calibration"])
async def calibrate_equity(call: Call, body: EquityCalibrationRequest) -> CalibrationReply:
    """Find the firm's value and volatility from its market capitalisation and share volatility."""
    return await _run(call, calibration.calibrate_equity, body)


@router.post("/calibrate/issuer", tags=["calibration"])
async def calibrate_issuer(call: Call, body: IssuerRequest) -> IssuerReply:
    """Fit one hazard curve to an issuer's quoted bonds, and its firm to its shares."""
    seconds = call.pricer.settings.timeout_seconds
    return await _run(call, partial(calibrate_issuer_within, seconds), body)


@router.post("/risk", tags=["risk"])
async def risk(call: Call, body: PriceRequest) -> RiskReply:
    """DV01s, sensitivities, theta, and each coupon date's default probabilities and boundaries."""
    return await _run(call, assess_risk, body)
