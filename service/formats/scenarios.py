"""Reads the body of POST /scenarios and writes its reply, a piece at a time.

Pydantic holds the GIL while it parses or writes, so one call on the whole would stall the server.
"""

from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from pydantic import ValidationError
from pydantic_core import from_json, to_json

from bondgrid.contract.model import Model
from bondgrid.contract.scenarios import ScenarioSet, ScenariosReply, Shock, read_rates
from bondgrid.errors import UNKNOWN_FIELD, Location, invalid, invalid_fields
from bondgrid.revaluation.results import Results
from bondgrid.revaluation.shocks import count_scenarios
from service.formats import arrow
from service.formats.json_cursor import Cursor
from service.schemas.scenarios import (
    MOST_CELLS,
    MOST_POSITIONS,
    MOST_SCENARIOS,
    MOST_SHOCKS,
    ScenariosRequest,
)
from solver.basics import Floats, StopFlag

FORMAT_VERSION = 1

_LARGEST_VALUE = 4 << 20  # bytes: a shock with the most scenarios, written with every digit
_SHAPE = 'The body must be {"positions": [...], "shocks": [...]}'
_NAMED: dict[str, Callable[[Any], object]] = {"curves": read_rates, "models": Model.model_validate}
_LARGE_FIELDS = {"pnl_by_tag", "position_pnl"}


class Body(NamedTuple):
    """Holds a request whose positions are still text."""

    scenarios: ScenarioSet
    positions: list[bytes]
    scenario_count: int


def read_body(body: bytearray, stop: StopFlag) -> Body:
    """Split a body, and refuse one that passes a limit before any position is validated."""
    cursor = Cursor(body, _LARGEST_VALUE, _SHAPE)
    fields: dict[str, Any] = {}
    cursor.expect(b"{")
    for name in cursor.names():
        if name not in ScenariosRequest.model_fields:
            raise invalid(["body", name], UNKNOWN_FIELD, "extra_forbidden")
        if name in fields:
            raise invalid(["body", name], "Field given twice")
        fields[name] = _read_field(cursor, name, stop)
    cursor.expect_end()
    if "positions" not in fields:
        raise invalid(["body", "positions"], "Field required", "missing")
    positions = fields.pop("positions")
    scenarios = ScenarioSet.model_validate(fields)
    count = count_scenarios(scenarios)
    _require_few(["names"], count, MOST_SCENARIOS, "scenarios")
    _require_few(["positions"], len(positions) * count, MOST_CELLS, "positions x scenarios")
    return Body(scenarios, positions, count)


def _read_field(cursor: Cursor, name: str, stop: StopFlag) -> object:
    if name in _NAMED and cursor.takes(b"{"):
        return {key: _validated(cursor, _NAMED[name], [name, key]) for key in cursor.names()}
    if name not in ("positions", "shocks"):
        return _validated(cursor, lambda value: value, [name])
    if not cursor.takes(b"["):
        raise invalid(["body", name], "Input should be a valid array", "list_type")
    items: list[object] = []
    for index in cursor.items(b"]"):
        stop.check()
        if name == "positions":
            _require_few([name], index + 1, MOST_POSITIONS, name)
            items.append(cursor.value()[1])
        else:
            _require_few([name], index + 1, MOST_SHOCKS, name)
            shock = _validated(cursor, Shock.model_validate, [name, index])
            _require_few([name, index, "values"], len(shock.values), MOST_SCENARIOS, "scenarios")
            items.append(shock)
    return items


def _validated(cursor: Cursor, validate: Callable[[Any], Any], place: Location) -> Any:
    try:
        return validate(from_json(cursor.value()[1]))
    except ValidationError as error:
        raise invalid_fields(error, ["body", *place]) from None
    except ValueError as error:
        raise invalid(["body", *place], f"Invalid JSON: {error}", "json_invalid") from None


def _require_few(place: Location, count: int, most: int, what: str) -> None:
    if count > most:
        message = f"A request takes at most {most:,} {what}: split it, and join the replies' pnl"
        raise invalid(["body", *place], message, "too_long")


def write_json(summary: ScenariosReply, results: Results) -> Iterator[bytes]:
    total, detail = results.total, results.scenarios.detail
    yield to_json(summary, exclude=_LARGE_FIELDS)[:-1] + b',"pnl_by_tag":'
    tags = (to_json(tag) + b":" + _numbers(pnl) for tag, pnl in total.by_tag.items())
    yield from [b"null"] if detail == "total" else _joined(b"{", tags, b"}")
    yield b',"position_pnl":'
    rows = (_numbers(total.rows.get(place)) for place in range(len(summary.values)))
    yield from _joined(b"[", rows, b"]") if detail == "positions" else [b"null"]
    yield b"}"


def _numbers(row: Floats | None) -> bytes:
    return to_json(None if row is None else row.tolist())


def _joined(opening: bytes, items: Iterable[bytes], closing: bytes) -> Iterator[bytes]:
    yield opening
    for index, item in enumerate(items):
        yield b"," * bool(index) + item
    yield closing


def write_arrow(summary: ScenariosReply, results: Results) -> memoryview:
    """Write a row for each position, with the reply's small fields as JSON in the metadata."""
    rows, places, count = results.total.rows, range(len(summary.values)), len(summary.pnl)
    absent = np.full(count, np.nan)
    cells = pa.array(np.concatenate([rows.get(place, absent) for place in places]))
    failed = pa.array([place not in rows for place in places])
    columns = {
        "name": pa.array(results.position_names, pa.string()),
        "value": pa.array(summary.values, pa.float64()),
        "position_pnl": pa.FixedSizeListArray.from_arrays(cells, count, mask=failed),
    }
    metadata = {
        "format_version": str(FORMAT_VERSION),
        "reply": to_json(summary, exclude=_LARGE_FIELDS),
    }
    return arrow.write_batch(pa.RecordBatch.from_pydict(columns, metadata=metadata))
