"""Checks for columns and options about calls and puts that would be lost, or paired wrongly."""

import re
from collections.abc import Collection, Mapping

from bondgrid.books.errors import quoted
from bondgrid.books.inputs.columns import COLUMNS, Column, simplified
from bondgrid.books.inputs.headings import Heading
from bondgrid.books.inputs.sheet import Sheet

_TERMS = "date|dt|price|px|strike|schedule|type|style"


def check_option_columns(
    sheet: Sheet, headings: Mapping[Column, Heading], flagged: Collection[Column]
) -> dict[int, Column]:
    """Return the places of the unread columns about calls or puts, each with its likely input."""
    others: dict[int, Column] = {}
    for right in ("call", "put"):
        day, price, schedule, style = (
            COLUMNS[right + ending] for ending in ("_date", "_price", "s", "_style")
        )
        if day in headings and price in headings:
            _check_pair(sheet, right, headings[day], headings[price])
        if {day, schedule} & {*headings, *flagged}:
            others |= dict.fromkeys(_note_others(sheet, right, headings), schedule)
            continue
        for column in (price, style):
            if column in flagged:
                sheet.source.note(
                    "unused_input", 0, f"<{column.flag}> is not used, as no row has a {day.name}"
                )
    return others


def _check_pair(sheet: Sheet, right: str, day: Heading, price: Heading) -> None:
    if {simplified(each.text).partition(right)[0] for each in (day, price)} == {"first", "next"}:
        raise sheet.source.unusable(
            f"columns {quoted(day.text)} and {quoted(price.text)} are for different {right}s: "
            f"name a pair with <--column {right}_date=HEADER> and <--column {right}_price=HEADER>",
            sheet.header.line,
        )


def _note_others(sheet: Sheet, right: str, headings: Mapping[Column, Heading]) -> list[int]:
    taken, places = {heading.position for heading in headings.values()}, []
    about = re.compile(rf"(?<!in)(?<!out){right}(able)?\d*({_TERMS})|^(first|next|par){right}$")
    for position, text in enumerate(sheet.header.cells):
        if position not in taken and about.search(simplified(text)) and any(sheet.column(position)):
            places.append(position)
            sheet.source.note(
                "unused_column",
                sheet.header.line,
                f"column {quoted(text)} is kept but not used: give several dates in a column "
                f"named {right}s, as '2028-09-15 102; 2029-09-15 100', or name it {right}_style",
            )
    return places
