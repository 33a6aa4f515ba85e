"""The kind of route that computes or touches a surface.

FastAPI reads an endpoint's signature for the OpenAPI document, but `Operation` serves it. That
checks the key before reading the body, bounds the body, parses it straight from bytes, turns
every failure into a problem, and cancels the endpoint if its client leaves. An endpoint takes:

    call: Call                          always, and first
    body: SomeRequest                   or Annotated[bytearray, Body(), documented_as(SomeRequest)]
    query: Annotated[Parameters, Query()]
    the parameters of its path

It returns a reply model or a Response.
"""

import asyncio
from collections.abc import Awaitable, Callable
from functools import partial
from typing import Any, get_type_hints

from fastapi.routing import APIRoute
from pydantic import BaseModel, GetPydanticSchema, ValidationError
from pydantic_core import to_json
from starlette.requests import ClientDisconnect, Request
from starlette.responses import Response
from starlette.types import ASGIApp, Receive, Scope, Send

from bondgrid.errors import as_error, invalid_fields
from service.cache.solutions import Tier
from service.formats.sniffing import refuse_other_formats
from service.pricing.pricer import Pricer
from service.runtime.shutdown import Shutdown
from service.schemas.problems import ServiceError, shutting_down
from service.schemas.surface import Parameters
from service.web.bodies import read_body
from service.web.budget import PARSED_SIZE, Share
from service.web.replies import JSON, problem_response

CLIENT_LEFT = 499  # never sent: the usual status for this in logs and metrics

_WATCH_AFTER_SECONDS = 0.02  # most replies are gone by then, and never pay for the watching
_SMALL_BODY = 16 * 1024
_CACHE_HEADERS = [(b"x-cache", tier.name.lower().encode()) for tier in Tier]


class Call(Request):
    """A request in progress. An endpoint sets `tier` to send the header X-Cache."""

    tier: Tier | None = None
    memory: Share  # an endpoint takes from it what a large reply will need

    @property
    def pricer(self) -> Pricer:
        pricer: Pricer = self.scope["state"]["pricer"]
        return pricer

    @property
    def shutdown(self) -> Shutdown:
        shutdown: Shutdown = self.scope["state"]["shutdown"]
        return shutdown


def documented_as(model: type) -> GetPydanticSchema:
    """Mark a large body that the endpoint parses itself, and document it as `model`."""
    return GetPydanticSchema(lambda _, handler: handler.generate_schema(model))


class Operation(APIRoute):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.app = self._as_asgi()  # FastAPI's own wrapper is for dependencies, which we lack

    def _as_asgi(self) -> ASGIApp:
        hints = get_type_hints(self.endpoint)
        body_type, query_type = hints.get("body"), hints.get("query")

        async def respond(call: Call) -> Response:
            if keys := call.scope["state"]["keys"]:
                keys.check(call.headers.get("authorization", ""))
            arguments = dict(call.path_params)
            if query_type is not None:
                arguments["query"] = _read_query(call, query_type)
            elif call.scope["query_string"]:
                _read_query(call, Parameters)  # names what was sent, rather than ignoring it
            settings, work = call.pricer.settings, partial(self.endpoint, call, **arguments)
            if body_type is bytearray:
                body = await read_body(call, settings.max_bulk_body_mb, call.memory.take)
                work = partial(work, body=body)
            elif body_type is not None:
                body = await read_body(call, settings.max_body_mb, call.memory.take)
                work = partial(_with_parsed, call, body_type, body, work)
                if self.path == "/price":
                    work = partial(call.scope["state"]["shedder"].admit, body, work)
            reply = await _while_connected(call.receive, work())
            if not isinstance(reply, Response):
                reply = Response(to_json(reply), media_type=JSON)
            if call.tier is not None:
                reply.raw_headers.append(_CACHE_HEADERS[call.tier])
            return reply

        async def handle(scope: Scope, receive: Receive, send: Send) -> None:
            call = Call(scope, receive)
            with Share(scope["state"]["budget"]) as call.memory:
                try:
                    response = await _until_shutdown(call.shutdown, respond(call))
                except ClientDisconnect:
                    response = Response(status_code=CLIENT_LEFT)
                except Exception as error:
                    headers = error.headers if isinstance(error, ServiceError) else None
                    response = problem_response(as_error(error).problem, headers)
                await response(scope, receive, send)

        return handle


async def _with_parsed(
    call: Call, model: type[BaseModel], body: bytearray, endpoint: Callable[..., Awaitable[Any]]
) -> Any:
    refuse_other_formats(body, takes_arrow=False)
    if len(body) <= _SMALL_BODY:
        return await endpoint(body=model.model_validate_json(body))
    call.memory.take(PARSED_SIZE * len(body))
    return await endpoint(body=await call.pricer.read(lambda _: model.model_validate_json(body)))


def _read_query(call: Call, model: type[Parameters]) -> Parameters:
    given: dict[str, list[str]] = {}
    for name, value in call.query_params.multi_items():
        given.setdefault(name, []).append(value)
    # A repeated number stays a list, and is refused.
    fields = {
        name: values if len(values) > 1 or name in model.repeatable else values[0]
        for name, values in given.items()
    }
    try:
        return model.model_validate(fields)
    except ValidationError as error:
        raise invalid_fields(error, ["query"]) from None


async def _until_shutdown(shutdown: Shutdown, work: Awaitable[Response]) -> Response:
    task = asyncio.current_task()
    assert task is not None
    shutdown.working.add(task)
    try:
        return await work
    except asyncio.CancelledError:
        if shutdown.is_due:
            raise shutting_down() from None
        raise
    finally:
        shutdown.working.discard(task)
        if shutdown.is_due:
            task.uncancel()


async def _while_connected(receive: Receive, work: Awaitable[Any]) -> Any:
    task = asyncio.current_task()
    assert task is not None
    watcher: asyncio.Task[None] | None = None

    async def cancel_on_disconnect() -> None:
        while (await receive())["type"] != "http.disconnect":
            pass
        task.cancel()

    def watch() -> None:
        nonlocal watcher
        watcher = asyncio.create_task(cancel_on_disconnect())

    timer = asyncio.get_running_loop().call_later(_WATCH_AFTER_SECONDS, watch)
    try:
        return await work
    except asyncio.CancelledError:
        if watcher is not None and watcher.done() and not task.uncancel():
            raise ClientDisconnect from None
        raise
    finally:
        timer.cancel()
        if watcher is not None:
            watcher.cancel()
