"""Takes pandas, Polars and Arrow tables in, and gives results back as tables of the same kind."""

import re
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

import narwhals as nw
import numpy as np
import pyarrow as pa

from bondgrid.books.book import Book
from bondgrid.books.inputs.columns import COLUMNS
from bondgrid.books.inputs.stored import Grid, StoredDate, StoredNumber, as_cell
from bondgrid.books.outputs.exports import distinct
from bondgrid.books.outputs.tables import Report, Table

Frame = nw.DataFrame[Any]

_TYPES = {  # Every other result is a float.
    **dict.fromkeys(("worst_date", "settlement_date"), pa.date32()),
    **dict.fromkeys(("bonds", "prices", "left_out", "format_version"), pa.int64()),
    **dict.fromkeys(("rank", "tail_scenarios"), pa.int64()),
    **dict.fromkeys(("issuer", "rule", "hazard", "fitted_rule", "fitted_hazard"), pa.string()),
    **dict.fromkeys(("name", "verdict", "warnings", "error"), pa.string()),
    "tolerance_met": pa.bool_(),
}
_PLAIN_NUMBER = re.compile(r"-?\d+(\.\d+)?", re.ASCII)


def as_frame(table: object) -> Frame | None:
    """Return None for what is not a table in memory. Raise `ValueError` if names repeat."""
    frame = nw.from_native(table, eager_only=True, pass_through=True)
    return frame if isinstance(frame, nw.DataFrame) else None


def cells_of(frame: Frame, unnamed_index: str = "") -> Grid:
    """Return a table's header and rows as cells. The named levels of a pandas index come last.

    An index that has no name, and does not just count the rows, is read as `unnamed_index`.
    """
    columns = {}
    for series in frame.iter_columns():
        values: Iterable[object] = series.to_list()
        if series.dtype == nw.Float32:  # So that its 0.045 is not 0.04500000179.
            values = series.to_numpy().astype(np.float32)
        pairs = zip(values, series.is_null().to_list(), strict=True)
        columns[str(series.name)] = ["" if is_null else as_cell(value) for value, is_null in pairs]
    index = nw.maybe_get_index(frame)
    for level in map(index.get_level_values, range(index.nlevels)) if index is not None else ():
        name = level.name or (level.dtype.kind != "i" and unnamed_index)
        if name and str(name) not in columns:
            pairs = zip(level, level.isna(), strict=True)
            columns[str(name)] = ["" if is_null else as_cell(value) for value, is_null in pairs]
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def bonds_table(report: Report, given: Frame | None) -> Any:
    """Return the caller's own columns, of the rows that are bonds, and then the results."""
    if given is None:
        own = _file_columns(report.book, distinct(report.beside_results(report.book.header)))
        results = _arrow(report.result_names, report.results())
        return pa.table(own | dict(zip(results.column_names, results.columns, strict=True)))
    names = zip(given.columns, report.beside_results(list(map(str, given.columns))), strict=True)
    kept = given[[row.number - 1 for row in report.book.rows], :]
    kept = kept.rename({old: new for old, new in names if str(old) != new})
    results = _like(given, _arrow(report.result_names, report.results()))
    return kept.with_columns(*results.iter_columns()).to_native()


def issuers_table(report: Report, given: Frame | None) -> Any:
    return results_table(report.issuers(with_total=False), given)


def results_table(table: Table, given: Frame | None) -> Any:
    return of_kind(given, _arrow(*table))


def of_kind(given: Frame | None, table: Any) -> Any:
    """Return an Arrow table as one of the kind that the caller gave."""
    return table if given is None else _like(given, table).to_native()


def _arrow(names: Sequence[str], rows: Iterable[Sequence[object]]) -> Any:
    """Return a table whose types do not depend on its values. Empty text is null."""
    return pa.table(
        {
            name: pa.array([None if c == "" else c for c in cells], _TYPES.get(name, pa.float64()))
            for name, cells in zip(names, zip(*rows, strict=True), strict=True)
        }
    )


def _like(given: Frame, table: Any) -> Frame:
    if not given.implementation.is_pandas():
        return nw.from_arrow(table, backend=given.implementation)
    nullable = {pa.bool_(): nw.get_native_namespace(given).BooleanDtype()}
    frame: Frame = nw.from_native(table.to_pandas(date_as_object=False, types_mapper=nullable.get))
    return frame


def _file_columns(book: Book, names: Sequence[str]) -> dict[str, Any]:
    """Return a file's columns as text, but for those that can only be numbers or dates."""
    kinds = {position: COLUMNS[name].kind for name, position in book.positions.items()}
    columns = {}
    for position, name in enumerate(names):
        cells = [row.cells[position] or None for row in book.rows]
        filled, kind = list(filter(None, cells)), kinds.get(position, "text")
        columns[name] = text = pa.array(cells, pa.string())
        stored = {StoredNumber if isinstance(c, StoredNumber) else type(c) for c in filled}
        plain = (
            kind != "text"
            and not book.has_decimal_comma
            and all(map(_PLAIN_NUMBER.fullmatch, filled))
        )
        with suppress(pa.ArrowInvalid):
            if kind.endswith("date") or stored == {StoredDate}:
                columns[name] = text.cast(pa.date32())
            elif plain or stored == {StoredNumber}:
                columns[name] = text.cast(pa.float64())
    return columns
