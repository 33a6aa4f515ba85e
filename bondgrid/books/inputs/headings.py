"""Finds which of a sheet's columns gives each input."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

from bondgrid.books.errors import UnusableFileError, quoted
from bondgrid.books.inputs.columns import COLUMNS, Column, simplified
from bondgrid.books.inputs.lookalikes import resembled
from bondgrid.books.inputs.sheet import Sheet
from bondgrid.books.inputs.units import NO_UNIT, Unit, split_unit

_MOST_LISTED = 30
_PLAIN_UNITS = ("clean", "per100", "points", "pts", "32nds", "annual", "mid", "bid", "ask", "rate")


@dataclass(frozen=True, slots=True)
class Heading:
    """Says where a known column is, what the file calls it, and the unit that the file gives it."""

    position: int
    text: str
    unit: Unit


def find_headings(
    sheet: Sheet,
    columns: Sequence[Column],
    chosen: Mapping[Column, str],
    flagged: Collection[Column] = (),
) -> dict[Column, Heading]:
    """Find each input's column. `chosen` has the user's headers, and an empty one reads none."""
    headings = {column: _chosen(sheet, column, text) for column, text in chosen.items() if text}
    taken = {heading.position for heading in headings.values()}
    for column in (column for column in columns if column not in chosen):
        # An alias counts only where the column's own name is absent: otherwise it is the user's.
        for name in (column.name, *column.aliases, *(() if column in flagged else column.guesses)):
            try:
                found = [each for each in _named(sheet, column, name) if each.position not in taken]
                if not found:
                    continue
                headings[column] = heading = _only(sheet, column, found)
            except UnusableFileError:
                if not column.optional:
                    raise
            if name in column.guesses:
                cure = f"<--column {column.name}=HEADER> overrides that"
                message = f"read {quoted(heading.text)} as {column.name}; {cure}"
                sheet.source.note("guessed_column", sheet.header.line, message)
            break
    return {column: headings[column] for column in columns if column in headings}


def note_lookalikes(
    sheet: Sheet, used: Iterable[Heading], absent: Sequence[Column]
) -> dict[int, Column]:
    """Note each column that may be an input under another name, and return them by place."""
    taken, found = {heading.position for heading in used}, {}
    for position, text in enumerate(sheet.header.cells):
        cells = (row.at(position) for row in sheet.rows)
        if position not in taken and (column := resembled(text, cells, absent)):
            found[position] = column
            sheet.source.note(
                "unused_column",
                sheet.header.line,
                f"column {quoted(text)} is kept but not used: if it is {column.name}, name it so "
                f"or pass {column_flag(column, text)}",
            )
    return found


def column_flag(column: Column, header: str) -> str:
    """Return the marked option that reads a header as the column, quoted for a shell."""
    return f"<--column {column.name}={header if header.isidentifier() else quoted(header)}>"


def _named(sheet: Sheet, column: Column, name: str) -> list[Heading]:
    found, wanted = [], simplified(name)
    for position, (text, unit) in enumerate(zip(sheet.header.cells, sheet.units, strict=True)):
        bare, own_unit = split_unit(text)
        # A `Face Value (USD)` is more often the amount held than the unit of prices.
        takes_unit = own_unit == NO_UNIT or (own_unit.suits(column.kind) and column.kind != "money")
        if simplified(bare) == wanted and takes_unit:
            found.append(_heading(sheet, column, position, unit))
        elif simplified(text) == wanted and "%" not in text:  # The unit is part of the name.
            found.append(Heading(position, text, NO_UNIT))
    # A copy of an amount in other money is the user's own.
    exact = [each for each in found if simplified(each.text) == wanted]
    return exact if exact and column.kind == "amount" else found


def _chosen(sheet: Sheet, column: Column, header: str) -> Heading:
    cells = sheet.header.cells
    for same in (str.strip, simplified, lambda text: simplified(split_unit(text)[0])):
        if places := [k for k, text in enumerate(cells) if text and same(text) == same(header)]:
            found = [_heading(sheet, column, place, sheet.units[place]) for place in places]
            return _only(sheet, column, found)
    names = ", ".join(quoted(text) for text in cells[:_MOST_LISTED] if text)
    message = f"has no column {quoted(header)} for <--column {column.name}>: it has {names}"
    raise sheet.source.unusable(message, sheet.header.line)


def _heading(sheet: Sheet, column: Column, position: int, unit: Unit) -> Heading:
    text = sheet.header.cells[position]
    if column.kind in ("word", "text") or column.kind.endswith("date"):
        return Heading(position, text, NO_UNIT)
    if not unit.suits(column.kind):
        message = f"column {quoted(text)} has a unit that {column.name} cannot take: remove it"
        raise sheet.source.unusable(message, sheet.header.line)
    if unit.other and column.kind in ("amount", "money"):
        message = f"column {quoted(text)} has the unknown unit {quoted(unit.other)}"
        raise sheet.source.unusable(
            f"{message}: write one such as EUR k, or none", sheet.header.line
        )
    if unit.other and column.name in COLUMNS and column.kind in ("rate", "price"):
        if simplified(unit.other) not in _PLAIN_UNITS:
            message = f"column {quoted(text)} has the unknown unit {quoted(unit.other)}"
            raise sheet.source.unusable(f"{message}: write %, or none", sheet.header.line)
    elif unit.other and column.kind == "rate":
        message = f"the unit {quoted(unit.other)} of column {quoted(text)} is unknown, and not used"
        sheet.source.note("guessed_unit", sheet.header.line, message)
    return Heading(position, text, unit)


def _only(sheet: Sheet, column: Column, found: list[Heading]) -> Heading:
    if len(found) > 1:
        places = " and ".join(str(heading.position + 1) for heading in found)
        message = f"columns {places} both give {column.name}: rename or remove one"
        raise sheet.source.unusable(message, sheet.header.line)
    return found[0]
