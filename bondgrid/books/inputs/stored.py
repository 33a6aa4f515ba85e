"""Cells whose type a file states. They are text like any other, but can be read in one way only."""

from datetime import date

Grid = list[list[str]]

# The days that spreadsheets count from. Old Macs chose the second.
DAY_ZERO, DAY_ZERO_1904 = date(1899, 12, 30), date(1904, 1, 1)


class StoredNumber(str):
    """With a decimal point and no thousands separator."""

    __slots__ = ()


class StoredDate(str):
    """As YYYY-MM-DD, perhaps with a time of day."""

    __slots__ = ()
