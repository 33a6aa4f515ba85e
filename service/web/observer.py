"""Gives each request an id, a line in the log and a place in the latency histogram."""

import random
import re
import time
from functools import cache
from http import HTTPMethod

from prometheus_client import Histogram
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from service.runtime import logs, metrics

_SAFE_ID = re.compile(rb"[A-Za-z0-9._:-]{1,128}")
_METHODS = frozenset(HTTPMethod.__members__)


@cache
def _latency(route: str, method: str, status: int) -> Histogram:
    return metrics.REQUEST_SECONDS.labels(route, method, status)


def _request_id(scope: Scope) -> bytes:
    for name, value in scope["headers"]:
        if name == b"x-request-id" and _SAFE_ID.fullmatch(value):
            return bytes(value)
    return b"%016x" % random.getrandbits(64)


class Observer:
    """Records each request by its id and by values from closed sets, so never a secret."""

    def __init__(self, app: ASGIApp, log: logs.RequestLog) -> None:
        self._app = app
        self._log = log

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] != "http":
            return await self._app(scope, receive, send)
        started = time.perf_counter()
        header = _request_id(scope)
        logs.request_id.set(request_id := header.decode())
        status, tier = 500, None

        async def send_with_id(message: Message) -> None:
            nonlocal status, tier
            if message["type"] == "http.response.start":
                status, tier = message["status"], dict(message["headers"]).get(b"x-cache")
                message["headers"] = [*message["headers"], (b"x-request-id", header)]
            await send(message)

        try:
            return await self._app(scope, receive, send_with_id)
        finally:
            seconds = time.perf_counter() - started
            route = getattr(scope.get("route"), "path", "other")
            method = scope["method"] if scope["method"] in _METHODS else "other"
            _latency(route, method, status).observe(seconds)
            self._log.write(
                {
                    "request_id": request_id,
                    "method": method,
                    "route": route,
                    "status": status,
                    "duration_ms": int(seconds * 1e6) / 1000,
                    "cache": tier,
                }
            )
