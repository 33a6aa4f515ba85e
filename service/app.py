"""Puts the application together."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from copy import copy
from functools import cache
from importlib.metadata import version

from fastapi import FastAPI, Request, Response
from fastapi.routing import APIRoute
from fastapi_offline import FastAPIOffline
from starlette.exceptions import HTTPException

from service.pricing.pricer import Pricer
from service.routes import analysis, curve, page, price, scenarios, status, surface, swaps
from service.runtime import logs
from service.runtime.garbage import collect_little_and_often
from service.runtime.lifetime import start_step
from service.runtime.settings import Settings
from service.runtime.shutdown import Shutdown
from service.schemas.problems import ServiceError
from service.web import openapi
from service.web.access import Keys
from service.web.budget import Budget
from service.web.observer import Observer
from service.web.prefix import Prefix
from service.web.replies import problem_response
from service.web.shedding import Shedder

_ROUTERS = (
    price.router,
    curve.router,
    swaps.router,
    surface.router,
    analysis.router,
    scenarios.router,
    status.router,
    page.router,
)

_DESCRIPTION = """\
Prices defaultable fixed-coupon bonds under a two-factor model of the firm's value and the short \
rate.

Rates, volatilities and spreads are decimals a year (0.04 is 4%), times are years, and money is in \
the unit of `face`. A bp on a price is 1/10,000 of `face`. Unknown fields are refused. Every error \
is an RFC 9457 problem with a stable `code`.
"""


def create_app(settings: Settings | None = None) -> FastAPI:
    """Build the application, which starts nothing until it is served."""
    chosen = settings or Settings()
    request_log = logs.RequestLog()

    @asynccontextmanager
    async def lifespan(_: FastAPI) -> AsyncIterator[dict[str, object]]:
        with start_step("set-up"):
            pricer = Pricer(chosen)
        shedder = Shedder(chosen, pricer.pool)
        pricer.cache.is_overloaded = shedder.is_backed_up
        collector = asyncio.create_task(collect_little_and_often())
        try:
            yield {
                "pricer": pricer,
                "keys": Keys(chosen.api_keys),
                "shedder": shedder,
                "budget": Budget(chosen.max_bulk_body_mb),
                "shutdown": Shutdown(chosen.shutdown_seconds),
            }
        finally:
            collector.cancel()
            request_log.flush()
            await pricer.close()

    app = FastAPIOffline(
        title="bondgrid",
        version=version("bondgrid"),
        description=_DESCRIPTION,
        lifespan=lifespan,
        redoc_url=None,
        redirect_slashes=False,
        telemetry={"tracing": False, "metrics": False, "logs": False},  # Observer does this job
        swagger_ui_parameters={"validatorUrl": None},
        exception_handlers={HTTPException: _no_such_route},
    )
    # Routes are tried in order, and `include_router` would match each request twice.
    routes = [route for router in _ROUTERS for route in router.routes]
    app.router.routes[:0] = routes
    for route in routes:
        if isinstance(route, APIRoute):
            route.operation_id = route.unique_id = route.name
    app.router.routes += [
        _for_head(route)
        for route in app.routes
        if isinstance(route, APIRoute) and route.methods == {"GET"}
    ]
    if chosen.root_path:
        paths = [getattr(route, "path", "") for route in app.routes]
        app.add_middleware(Prefix, prefix=chosen.root_path, paths=paths)
    app.add_middleware(Observer, log=request_log)

    describe_routes = app.openapi
    app.openapi = cache(lambda: openapi.complete(describe_routes()))  # type: ignore[method-assign]
    return app


def _for_head(route: APIRoute) -> APIRoute:
    """Add a route for HEAD that the OpenAPI document leaves out. The server drops the body."""
    twin = copy(route)
    twin.methods, twin.include_in_schema = {"HEAD"}, False
    return twin


async def _no_such_route(request: Request, error: Exception) -> Response:
    if not isinstance(error, HTTPException) or error.status_code != 405:
        return problem_response(
            ServiceError("not_found", "There is no such route: see /docs.").problem
        )
    path = request.scope["path"].removeprefix(request.scope.get("root_path", ""))
    methods = {
        method
        for route in request.app.routes
        if route.path_regex.match(path)
        for method in getattr(route, "methods", ["GET", "HEAD"])
    }
    allowed = ", ".join(sorted(methods))
    problem = ServiceError("method_not_allowed", f"This route takes only {allowed}.").problem
    return problem_response(problem, {"Allow": allowed})
