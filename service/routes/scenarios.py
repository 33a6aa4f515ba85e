"""Revalues a book in many markets."""

import asyncio
from functools import partial
from typing import Annotated

from fastapi import APIRouter, Body, Response

from bondgrid.contract.scenarios import Position, ScenariosReply
from bondgrid.errors import invalid
from bondgrid.revaluation.job import ScenarioJob
from service.formats import arrow
from service.formats.scenarios import read_body, write_arrow, write_json
from service.formats.sniffing import refuse_other_formats
from service.pool import Lane, Ticket, overloaded
from service.pricing.scenarios import value_parts
from service.schemas.problems import ServiceError
from service.schemas.scenarios import MOST_CELLS_SENT, ScenariosRequest
from service.web.budget import PARSED_SIZE
from service.web.openapi import BINARY, GUARDED, problems
from service.web.operation import Call, Operation, documented_as
from service.web.replies import binary_response, json_stream

router = APIRouter(route_class=Operation, responses=GUARDED, tags=["risk"])

_DOUBLE = 8
_SPLIT_SIZE = 2  # what a body takes once split, in sizes of its JSON
_COPIES_IN_ARROW = 3


@router.post(
    "/scenarios",
    response_model=ScenariosReply,
    responses={200: {"content": {arrow.MEDIA_TYPE: BINARY}}, **problems(413, 503, 504)},
)
async def scenarios(
    call: Call, body: Annotated[bytearray, documented_as(ScenariosRequest), Body()]
) -> Response:
    """Revalue a book in many markets, for its profits, value at risk and expected shortfall.

    It takes up to 50,000 positions, 50,000 scenarios and 500 million cells, and `detail` may ask
    for 10 million numbers. Under `positions`, the reply is an Arrow stream if `Accept` names only
    that.
    """
    refuse_other_formats(body, takes_arrow=False)
    pricer, in_arrow = call.pricer, arrow.is_wanted(call.headers.get("accept", ""), default=False)
    await pricer.until_loaded()
    if pricer.pool.is_full(Lane.HEAVY):
        raise overloaded()
    seconds = pricer.settings.batch_timeout_seconds
    try:
        async with asyncio.timeout(seconds):
            job = await _plan(call, body, in_arrow)
            await value_parts(pricer, job)
    except TimeoutError:
        detail = f"The book ran out of its {seconds:g} s. Split its positions, and add the pnl up."
        raise ServiceError("timeout", detail) from None
    results, admitted = job.results, partial(Ticket, Lane.READ, admitted=True)
    summary = await pricer.pool.run(lambda _: results.summary(), admitted())
    if not in_arrow:
        return json_stream(write_json(summary, results))
    content = await pricer.pool.run(lambda _: write_arrow(summary, results), admitted())
    return binary_response(content, arrow.MEDIA_TYPE)


async def _plan(call: Call, body: bytearray, in_arrow: bool) -> ScenarioJob:
    """Read a request on a thread, and claim the memory that it and its reply will need."""
    pool = call.pricer.pool
    call.memory.take(_SPLIT_SIZE * len(body))
    given, positions, count = await pool.run(partial(read_body, body), Ticket(Lane.READ))
    if in_arrow and given.detail != "positions":
        raise invalid(["body", "detail"], "Must be positions for a reply in Arrow")
    rows = len(positions) * (given.detail == "positions")
    _require_small_reply(rows * count)
    call.memory.take(PARSED_SIZE * sum(map(len, positions)))
    job = await pool.run(
        lambda _: ScenarioJob(given, positions, Position.model_validate_json),
        Ticket(Lane.READ, admitted=True),
    )
    tags = len(job.tags) * (given.detail != "total")
    _require_small_reply(tags * count)
    call.memory.take(_DOUBLE * count * (tags + rows * (_COPIES_IN_ARROW if in_arrow else 1)))
    return job


def _require_small_reply(cells: int) -> None:
    if cells > MOST_CELLS_SENT:
        message = (
            f"Asks for {cells:,} numbers, and a reply has at most {MOST_CELLS_SENT:,} by position "
            "or by tag: ask for less detail, or split the request"
        )
        raise invalid(["body", "detail"], message, "too_long")
