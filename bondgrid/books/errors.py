"""The three sizes of fault in a user's file."""

from collections.abc import Sequence

_LONGEST_QUOTE = 60
_MOST_LISTED = 5


class UnusableFileError(Exception):
    """Nothing can be priced until the file or a flag is put right."""


class BadRowError(Exception):
    """One row has no answer. `faults` has a message for each field's path, or for "" the row's."""

    def __init__(self, faults: dict[str, str], kind: str = "value_error") -> None:
        super().__init__(faults)
        self.faults, self.kind = faults, kind


class BadCellError(Exception):
    """One cell cannot be read. The other rows can still be priced."""


def quoted(text: str) -> str:
    """The user's text, short enough for a message."""
    return f"'{text}'" if len(text) <= _LONGEST_QUOTE else f"'{text[:_LONGEST_QUOTE]}...'"


def listed(noun: str, numbers: Sequence[int | str]) -> str:
    """As in "lines 2, 3, 5, 8, 13 and 40 more"."""
    text = ", ".join(map(str, numbers[:_MOST_LISTED]))
    if len(numbers) > _MOST_LISTED:
        text += f" and {len(numbers) - _MOST_LISTED} more"
    return f"{noun}{'s' * (len(numbers) > 1)} {text}"


def cell_name(row: int, column: int) -> str:
    """Name a worksheet's cell, as in "B7". Its row and column count from 0."""
    from xlsxwriter.utility import xl_rowcol_to_cell  # Late, as a CSV file does not need it.

    return str(xl_rowcol_to_cell(row, column))
