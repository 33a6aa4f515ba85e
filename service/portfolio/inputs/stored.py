"""Cells whose type a file states. They are text like any other, but can be read in one way only."""

Grid = list[list[str]]


class StoredNumber(str):
    """With a decimal point and no thousands separator."""

    __slots__ = ()


class StoredDate(str):
    """As YYYY-MM-DD, perhaps with a time of day."""

    __slots__ = ()
