"""Finds the header and rows of a file, under any title and between any blank rows."""

import csv
import io
import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, starmap

from bondgrid.books.errors import cell_name, listed, quoted
from bondgrid.books.inputs.columns import simplified
from bondgrid.books.inputs.source import Source
from bondgrid.books.inputs.stored import Grid
from bondgrid.books.inputs.units import NO_UNIT, Unit, read_unit, split_unit

_DELIMITERS = ",;\t|"
_LATEST_HEADER_LINE = 100
_LONGEST_HEADING = 200
_MOST_COLUMNS = 2000
_TOO_WIDE = f"but at most {_MOST_COLUMNS:,} columns are read: delete those that are not needed"
_TOTALS = ("total", "totals", "subtotal", "grandtotal", "sum", "average")
_DASHES = frozenset(("-", "'-", "--", "---", "\u2013", "\u2014", "\u2212"))
_BLANKS = _DASHES | {""}

# How many of a row's cells name a column that the caller knows.
HeaderScore = Callable[[list[str]], int]


@dataclass(frozen=True, slots=True)
class Row:
    """Holds the cells of a row that starts on `line` of its file, counted from 1."""

    line: int
    cells: list[str]

    def at(self, position: int) -> str:
        """Return a cell's text, which is empty if the cell is absent or holds only a dash."""
        text = self.cells[position] if position < len(self.cells) else ""
        return "" if text in _DASHES else text

    def filled(self) -> list[str]:
        return [text for text in self.cells if text and text not in _DASHES]


@dataclass(frozen=True, slots=True)
class Sheet:
    """Holds a table, with the `title` above its header and a unit for each of its columns."""

    source: Source
    title: str
    header: Row
    units: list[Unit]
    rows: list[Row]
    remarks: str = ""

    def shape_fault(self, row: Row) -> str | None:
        """Say why the row's cells cannot be matched to the header, if they cannot."""
        found, expected = len(row.cells), len(self.header.cells)
        if found > expected and any(row.cells[expected:]):
            return (
                f"has {found} cells, but the header has {expected}: "
                "put quotes around any cell that holds the separator"
            )
        return None

    def column(self, position: int) -> list[str]:
        """Return each row's text at a place, as `Row.at` does."""
        try:
            texts = [row.cells[position] for row in self.rows]
        except IndexError:
            return [row.at(position) for row in self.rows]
        return texts if _DASHES.isdisjoint(texts) else ["" if t in _DASHES else t for t in texts]


def names_in(cells: list[str]) -> set[str]:
    """Return each cell's simplified text, with and without its unit."""
    return {simplified(name) for cell in cells for name in (cell, split_unit(cell)[0])}


def read_sheet(source: Source, score: HeaderScore, needs: str, sheet_flag: str) -> Sheet:
    """Find the table. `needs` says what a header holds, and `sheet_flag` chooses a worksheet."""
    if source.table:  # It has no title, remarks or row of units.
        names, *cells = source.table
        if not (kept := [row for row in starmap(Row, enumerate(cells, start=1)) if row.filled()]):
            raise source.unusable("has no rows")
        return Sheet(source, "", Row(0, names), [split_unit(name)[1] for name in names], kept)
    if source.worksheets:
        found = _from_worksheets(source, score, sheet_flag)
    else:
        found = _from_text(source, score)
    if found is None:
        raise source.unusable(f"has no header row. It needs {needs}")
    title, (header, *rows) = found
    while not header.cells[-1] and not any(row.at(len(header.cells) - 1) for row in rows):
        header.cells.pop()
    if len(header.cells) > _MOST_COLUMNS:
        raise source.unusable(f"has {len(header.cells):,} columns, {_TOO_WIDE}", header.line)

    footer, kept = _footer_line(rows), []
    for row in rows:
        if _BLANKS.issuperset(row.cells) or row.cells[: len(header.cells)] == header.cells:
            continue
        if row.line >= footer or _is_comment(row):
            note_remark(source, row)
        else:
            kept.append(row)
    units = [split_unit(text)[1] for text in header.cells]
    if kept and _is_units(kept[0]):
        units = _with_units_row(source, header, units, kept.pop(0))
    if not kept:
        raise source.unusable("has a header but no rows under it")
    remarks = " ".join(
        " ".join(r.cells) for r in rows if r.line >= footer or (r.cells and _is_comment(r))
    )
    return Sheet(source, title, header, units, kept, remarks)


def is_total(row: Row) -> bool:
    return simplified(row.cells[0]) in _TOTALS


def note_remark(source: Source, row: Row) -> None:
    source.note(
        "skipped_row",
        row.line,
        f"skipped {quoted(next(filter(None, row.cells)))} as a remark or a total",
    )


def _footer_line(rows: list[Row]) -> float:
    """Return where the closing remarks start: lines of one cell each, under a blank line."""
    footer = math.inf
    for row in reversed(rows):
        filled = [cell for cell in row.cells if cell]
        if not filled:
            footer = row.line
        elif len(filled) > 1 or filled[0][0].isdigit():
            break
    return footer


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith(("#", "```")) and not any(row.cells[1:])


def _is_units(row: Row) -> bool:
    """Say whether a row holds units. A bond or a point of a curve would have digits."""
    cells = row.filled()
    others = [cell for cell in cells if not read_unit(cell)]
    has_digits = any(letter.isdigit() for cell in others for letter in cell)
    return not has_digits and len(others) < len(cells) and len(others) <= len(cells) / 2 + 1


def _with_units_row(source: Source, header: Row, units: list[Unit], row: Row) -> list[Unit]:
    source.note("guessed_unit", row.line, "read as the units of the columns")
    merged = []
    for position, above in enumerate(units):
        below = read_unit(text := row.at(position)) or Unit(other=text)
        differ = above.symbol != below.symbol or above.power != below.power
        if differ and NO_UNIT not in (above, below) and not below.other:
            heading = quoted(header.cells[position])
            raise source.unusable(f"gives {heading} a second unit: keep one", row.line)
        merged.append(below if above == NO_UNIT else above)
    return merged


def _from_text(source: Source, score: HeaderScore) -> tuple[str, list[Row]] | None:
    """Return the title and the rows from the header on, under the delimiter that scores best."""
    lines = list(io.StringIO(source.text, newline=""))
    best, most = None, 0
    for index, line in enumerate(islice(lines, _LATEST_HEADER_LINE)):
        for delimiter in _DELIMITERS:
            if delimiter in line or delimiter == _DELIMITERS[0]:
                cells = [cell[:_LONGEST_HEADING].strip('"\r\n ') for cell in line.split(delimiter)]
                if (count := score(cells)) > most:
                    best, most = (index, delimiter), count
    if best is None:
        return None
    return "".join(lines[: best[0]]), list(_rows(source, lines, *best))


def _rows(source: Source, lines: list[str], start: int, delimiter: str) -> Iterator[Row]:
    # Strict, since otherwise a quote that is never closed swallows the rows after it.
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True, strict=True)
    line, width = start + 1, 0
    try:
        for cells in reader:
            width, last = width or len(cells), start + reader.line_num
            if last > line and _are_rows(lines[line - 1 : last], delimiter, width):
                raise source.unusable(
                    f"has a quote that joins {source.counts}s {line} to {last} into one row, so "
                    "their bonds would be lost: write out any ditto mark, and remove a stray quote",
                    line,
                )
            yield Row(line, list(map(str.strip, cells)))
            line = start + reader.line_num + 1
    except csv.Error as error:
        raise source.unusable(
            f"cannot be split into cells ({error}): a cell that starts with a quote must end "
            "with one, a quote inside it is written twice, and a ditto mark must be written out",
            line,
        ) from None


def _are_rows(lines: list[str], delimiter: str, width: int) -> bool:
    """Say whether the lines of one record look like several rows, and not like a long remark."""

    def is_row(cells: list[str]) -> bool:
        figures = sum(cell.strip('" ')[:1].isdigit() for cell in cells)
        return len(cells) > max(1, 0.6 * width) and figures >= min(2, width - 1)

    return sum(is_row(line.split(delimiter)) for line in lines) > 1


def _from_worksheets(
    source: Source, score: HeaderScore, sheet_flag: str
) -> tuple[str, list[Row]] | None:
    """Return the title and the rows from the header on, of the sheet with the best header."""
    headers = {name: _best_row(grid, score) for name, grid in source.worksheets.items()}
    most = max(count for count, _ in headers.values())
    if not most:
        return None
    name, *rivals = (name for name, (count, _) in headers.items() if count == most)
    if rivals:
        names = " and ".join(map(quoted, (name, *rivals)))
        raise source.unusable(f"has like tables on sheets {names}: choose one with <{sheet_flag}>")
    if len(headers) > 1:
        source.note(
            "guessed_format", 0, f"read the sheet {quoted(name)}; <{sheet_flag}> overrides that"
        )
    grid, start = source.worksheets[name], headers[name][1]
    for row, cells in enumerate(grid[start:], start):
        if any(beyond := cells[_MOST_COLUMNS:]):
            cell = cell_name(row, _MOST_COLUMNS + _first_filled(beyond))
            raise source.unusable(f"has a cell at {cell} of sheet {quoted(name)}, {_TOO_WIDE}")
    layout = source.layouts[name]
    layout.fill_merged(grid, start)
    hidden = sorted(k + 1 for k in layout.hidden_rows if start < k < len(grid) and any(grid[k]))
    if hidden:
        message = f"read the hidden {listed('row', hidden)} too: delete any that should not count"
        source.note("hidden_rows", 0, message)
    margin = min(_first_filled(cells) for cells in grid[start:] if any(cells))
    rows = [Row(line, cells[margin:]) for line, cells in enumerate(grid[start:], start + 1)]
    return " ".join(cell for cells in grid[:start] for cell in cells), rows


def _best_row(grid: Grid, score: HeaderScore) -> tuple[int, int]:
    scores = [score(cells) for cells in grid[:_LATEST_HEADER_LINE]] or [0]
    return max(scores), scores.index(max(scores))


def _first_filled(cells: list[str]) -> int:
    return next(position for position, cell in enumerate(cells) if cell)
