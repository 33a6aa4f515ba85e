"""Probes and metrics. They need no key."""

import asyncio

from fastapi import APIRouter, Request, Response
from fastapi.responses import PlainTextResponse

from service.pricing.pricer import Pricer
from service.runtime import faults, metrics
from service.schemas.problems import ServiceError
from service.schemas.status import Dependency, Health, Readiness
from service.web.openapi import problems
from service.web.replies import problem_response

router = APIRouter(tags=["status"])

_STILL_COMPILING = "barrier, hazard_only, risk and calibration wait until they are loaded"


@router.get("/healthz")
async def get_health() -> Health:
    """Answers while the process is alive, however busy."""
    return Health(status="ok")


@router.get("/readyz", response_model=Readiness, responses=problems(503))
async def get_readiness(request: Request) -> Readiness | Response:
    """Answers 200 once the kernel is compiled."""
    pricer: Pricer = request.state.pricer
    if not pricer.ready:
        return problem_response(
            ServiceError("overloaded", "The kernel is not compiled yet.").problem
        )
    redis, pool = pricer.cache.redis, pricer.pool
    redis_faults, dask_faults = faults.REDIS.current(), faults.DASK.current()
    notes = faults.REDIS_ADVICE.current() + [_STILL_COMPILING] * (not pricer.loaded)
    return Readiness(
        status="ready",
        redis=_state(redis.configured, redis.up, redis_faults),
        dask=_state(bool(pricer.settings.dask_scheduler), pool.cluster_threads > 0, dask_faults),
        warnings=redis_faults + dask_faults + notes,
    )


@router.get("/metrics", response_class=PlainTextResponse)
async def get_metrics() -> Response:
    """Prometheus metrics, for all the workers of this replica."""
    return Response(await asyncio.to_thread(metrics.render), media_type=metrics.CONTENT_TYPE)


def _state(configured: bool, up: bool, found: list[str]) -> Dependency:
    if not configured:
        return "none"
    return "up" if up and not found else "down"
