"""Marks cells whose type is known. They are text like any other, but can be read in one way."""

from collections.abc import Mapping
from datetime import date
from numbers import Number

Grid = list[list[str]]

# The days that spreadsheets count from. Old Macs chose the second.
DAY_ZERO, DAY_ZERO_1904 = date(1899, 12, 30), date(1904, 1, 1)

UNCALCULATED = "#UNCALCULATED"  # It stands for a formula that has no saved value.


class StoredNumber(str):
    """Is written with a decimal point and no thousands separator."""

    __slots__ = ()


class ScaledNumber(StoredNumber):
    """Has a format, such as `#,##0,`, that shows it divided by 10 ** `power`."""

    __slots__ = ()
    power = 0


# Each has its own type, as readings are remembered by a cell's text and type.
SCALED_NUMBERS: dict[int, type[StoredNumber]] = {
    power: type("ScaledNumber", (ScaledNumber,), {"power": power, "__slots__": ()})
    for power in (3, 6, 9)
}


class StoredDate(str):
    """Is written as YYYY-MM-DD, perhaps with a time of day."""

    __slots__ = ()


def as_saved(value: object) -> str:
    """Return a workbook's value as a cell."""
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        # A spreadsheet shows 15 digits, and hides the rounding of its formulas behind them.
        return StoredNumber(f"{value:.15g}")
    if isinstance(value, date):
        return StoredDate(str(value)[:19].removesuffix(" 00:00:00"))
    return str(value).strip()


def as_cell(value: object) -> str:
    """Return a Python value as a cell. None and NaN are empty, and dated values are a schedule."""
    if isinstance(value, str):
        return value.strip()
    if isinstance(value, bool):
        return str(value)
    if isinstance(value, Number | date) and value != value:
        return ""
    if isinstance(value, Number):
        return StoredNumber(value)
    if isinstance(value, date):
        return StoredDate(str(value).removesuffix(" 00:00:00"))
    if isinstance(value, Mapping):
        value = list(value.items())
    if isinstance(value, list | tuple):
        return "; ".join(map(_as_entry, value))
    return "" if value is None else str(value)


def _as_entry(entry: object) -> str:
    match list(entry.values()) if isinstance(entry, Mapping) else entry:
        case [day, float() | int() as number]:
            return f"{as_cell(day)} {number:.15f}"  # No decimals can then pass for thousands.
        case [day, text]:
            return f"{as_cell(day)} {text}"
    return str(entry)
