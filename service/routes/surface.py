"""Surfaces: solve once, then read many states."""

# ruff: noqa: A002 (the path parameter is called id)

from dataclasses import replace
from functools import partial
from typing import Annotated

import numpy as np
from fastapi import APIRouter, Body, Path, Query, Response

from bondgrid.contract.surface import SurfaceReply, SurfaceRequest
from bondgrid.errors import invalid
from bondgrid.jobs.surface import describe, read_measures, state_fields_in, value_at
from service.formats import arrow, columns_json, sniffing
from service.formats.values import FORMAT_VERSION, NPZ_MEDIA_TYPE, Values
from service.runtime.settings import MEBIBYTE
from service.schemas.surface import (
    DurationReply,
    PointParameters,
    QueryParameters,
    QueryReply,
    QueryRequest,
    SpreadReply,
    ValuesParameters,
    ValuesReply,
)
from service.web.openapi import BINARY, GUARDED, problems, solved
from service.web.operation import Call, Operation, documented_as
from service.web.replies import JSON, binary_response, json_stream
from solver import State, Surface, Valuation
from solver.backend import MEASURES, Solution
from solver.basics import StopFlag

router = APIRouter(route_class=Operation, responses=GUARDED, tags=["surfaces"])

SurfaceId = Annotated[str, Path(description="`id` from POST /surface, or `surface_id`.")]

_FEW_POINTS = 32  # read about as soon as a thread could be handed them
_DOUBLE = 8
_COPIES_OF_VALUES = {"json": 4, "npz": 5, "arrow": 11}  # three are the coordinates of the nodes
_MANY_POINTS = 5000  # past this, tabulating a price's surface takes less than a step for each


@router.post("/surface", responses=solved(413))
async def create_surface(call: Call, body: SurfaceRequest) -> SurfaceReply:
    """Solve a bond for a whole box of firm values, short rates and times."""
    reply, call.tier = await call.pricer.create_surface(body)
    return reply


@router.get("/surface/{id}", responses=solved(404))
async def get_surface(call: Call, id: SurfaceId) -> SurfaceReply:
    """Describe a surface."""
    surface, solution, call.tier = await call.pricer.open_surface(id)
    if solution.spec.focus:
        surface = await _with_table(call, surface, solution)
    return await call.pricer.read(lambda _: describe(id, surface))


@router.delete("/surface/{id}", status_code=204, responses=problems(404, 503))
async def delete_surface(call: Call, id: SurfaceId) -> Response:
    """Forget a surface, on every replica."""
    await call.pricer.delete_surface(id)
    return Response(status_code=204)


@router.post(
    "/surface/{id}/query",
    response_model=QueryReply,
    responses=solved(404, 413, content={arrow.MEDIA_TYPE: BINARY}),
    # A second binary type, for Arrow's files, would leave a generated client unable to choose.
    openapi_extra={"requestBody": {"content": {arrow.MEDIA_TYPE: BINARY}}},
)
async def query_surface(
    call: Call,
    id: SurfaceId,
    query: Annotated[QueryParameters, Query()],
    body: Annotated[bytearray, documented_as(QueryRequest), Body()],
) -> Response:
    """Read measures at up to 2,000,000 points.

    The body is JSON, or an Arrow IPC stream or file with the same columns. The reply is JSON for
    JSON and an Arrow stream for Arrow, unless `Accept` names only the other.
    """
    surface, solution, call.tier = await call.pricer.open_surface(id)
    sniffing.refuse_other_formats(body, takes_arrow=True)
    called_arrow = "vnd.apache.arrow" in call.headers.get("content-type", "").lower()
    arrow_in = sniffing.is_arrow(body) or (called_arrow and not sniffing.is_json(body))
    if arrow_in:
        most_bytes = int(call.pricer.settings.max_bulk_body_mb * MEBIBYTE)
        points = await call.pricer.read(lambda _: arrow.read_points(body, most_bytes))
    else:
        points = await columns_json.read_points(body)
    for name in ("measures", "outside"):
        if getattr(points, name) and getattr(query, name):
            raise invalid(["query", name], f"Give {name} here or in the body, not in both")
    measures = tuple(dict.fromkeys(points.measures or query.measures or MEASURES))
    given, arrow_out = (
        points.columns,
        arrow.is_wanted(call.headers.get("accept", ""), arrow_in),
    )
    # Writing Arrow copies the reply.
    call.memory.take(_DOUBLE * len(points) * (len(given) + len(measures) * (1 + arrow_out)))
    if len(points) > _MANY_POINTS or not surface.holds(
        given.get("short_rate"), given.get("time", 0)
    ):
        surface = await _with_table(call, surface, solution)
    options = measures, points.outside or query.outside or "error", call.pricer.settings.threads
    evaluate = partial(read_measures, surface, given, points.decimal_places, *options)
    few = len(points) <= _FEW_POINTS
    columns = evaluate(StopFlag()) if few else await call.pricer.read(evaluate)

    if arrow_out:
        metadata = {"format_version": str(FORMAT_VERSION)}
        content = await call.pricer.read(lambda _: arrow.write_table(columns, metadata))
        return binary_response(content, arrow.MEDIA_TYPE)
    pieces = columns_json.write_object(columns)
    return Response(b"".join(pieces), media_type=JSON) if few else json_stream(pieces)


@router.get("/surface/{id}/spread", responses=solved(404))
async def get_spread(
    call: Call, id: SurfaceId, query: Annotated[PointParameters, Query()]
) -> SpreadReply:
    """Read the credit spread at one point."""
    return SpreadReply.model_validate(await _value(call, id, query), from_attributes=True)


@router.get("/surface/{id}/duration", responses=solved(404))
async def get_duration(
    call: Call, id: SurfaceId, query: Annotated[PointParameters, Query()]
) -> DurationReply:
    """Read the duration at one point."""
    return DurationReply.model_validate(await _value(call, id, query), from_attributes=True)


@router.get(
    "/surface/{id}/values",
    response_model=ValuesReply,
    responses=solved(404, content={arrow.MEDIA_TYPE: BINARY, NPZ_MEDIA_TYPE: BINARY}),
)
async def get_values(
    call: Call, id: SurfaceId, query: Annotated[ValuesParameters, Query()]
) -> Response:
    """Download the axes and the whole array of prices, or its slice at one time."""
    surface, solution, call.tier = await call.pricer.open_surface(id)
    if query.time is None or solution.spec.focus:
        surface = await _with_table(call, surface, solution)
    axes = await call.pricer.read(lambda _: surface.axes())
    axes = axes if query.time is None else replace(axes, time=np.array([query.time]))
    nodes = len(axes.time) * len(axes.short_rate) * len(axes.firm_value)
    call.memory.take(_DOUBLE * nodes * _COPIES_OF_VALUES[query.format])
    prices = await call.pricer.read(lambda stop: surface.prices(axes, stop.check))
    values = Values(axes.time, axes.short_rate, axes.firm_value, prices)
    if query.format == "arrow":
        content = await call.pricer.read(lambda _: values.as_arrow())
        return binary_response(content, arrow.MEDIA_TYPE, "surface.arrows")
    if query.format == "npz":
        content = await call.pricer.read(lambda _: values.as_npz())
        return binary_response(content, NPZ_MEDIA_TYPE, "surface.npz")
    return json_stream(values.as_json())


async def _with_table(call: Call, surface: Surface, solution: Solution) -> Surface:
    surface, tier = await call.pricer.with_table(surface, solution)
    call.tier = max(call.tier or tier, tier)
    return surface


async def _value(call: Call, surface_id: str, point: PointParameters) -> Valuation:
    surface, solution, call.tier = await call.pricer.open_surface(surface_id)
    if not surface.holds(point.short_rate, point.time):
        surface = await _with_table(call, surface, solution)
    state = State(firm_value=point.firm_value, short_rate=point.short_rate, time=point.time)
    with state_fields_in("query"):
        return value_at(surface, state)
