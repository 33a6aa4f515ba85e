"""Defines the three sizes of fault in a user's file: of the whole, of a row and of a cell."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from bondgrid.books.naming import as_flags, curve_cures
from solver.basics import Notice

if TYPE_CHECKING:
    from bondgrid.errors import Error

_LONGEST_QUOTE = 60
_MOST_LISTED = 5


class UnusableFileError(Exception):
    """Nothing can be valued until the file or the option named by `field` is put right.

    `place` says where the fault is, and `notes` say how the files were read up to there.
    """

    def __init__(self, template: str, field: str | None = None, place: str = "") -> None:
        super().__init__(as_flags(f"{place}: {template}" if place else template))
        self.template, self.field, self.place = template, field, place
        self.notes: Sequence[Notice] = ()
        # Each cure lists marked options that would together put it right.
        self.cures: Sequence[Sequence[str]] = curve_cures(template)


class BadRowError(Exception):
    """One row cannot be valued. `faults` has a template for each path, or "" for the row."""

    def __init__(self, faults: dict[str, str], kind: str = "value_error") -> None:
        super().__init__(faults)
        self.faults, self.kind = faults, kind


class BadCellError(Exception):
    """One cell cannot be read. The other rows can still be valued."""


def row_error(error: Exception) -> "Error":
    """Return any failure of a row as an `Error`. Even a fault of ours must not cost other rows."""
    from bondgrid.errors import Fault, InvalidRequestError, as_error

    if not isinstance(error, BadRowError):
        return as_error(error)
    return InvalidRequestError(*(Fault(f or None, t, error.kind) for f, t in error.faults.items()))


def quoted(text: str) -> str:
    """Return the user's text in quotes, short enough for a message."""
    return f"'{text}'" if len(text) <= _LONGEST_QUOTE else f"'{text[:_LONGEST_QUOTE]}...'"


def listed(noun: str, numbers: Sequence[int | str]) -> str:
    """List a few of the numbers, as in "lines 2, 3, 5, 8, 13 and 40 more"."""
    text = ", ".join(map(str, numbers[:_MOST_LISTED]))
    if len(numbers) > _MOST_LISTED:
        text += f" and {len(numbers) - _MOST_LISTED} more"
    return f"{noun}{'s' * (len(numbers) > 1)} {text}"


def printable(text: str) -> str:
    """Return one line that cannot act on a terminal: escape codes and the like are spelt out."""
    if text.isprintable():
        return text
    spaced = (" " if letter.isspace() else letter for letter in text)
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in spaced)


def cell_name(row: int, column: int) -> str:
    """Name a worksheet's cell, as in "B7". Its row and column count from 0."""
    from xlsxwriter.utility import xl_rowcol_to_cell  # Late, as a CSV file does not need it.

    return str(xl_rowcol_to_cell(row, column))
