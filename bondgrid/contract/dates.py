"""Reads a request's dates, from ISO text or from Python's dates and timestamps."""

import re
from datetime import date, datetime
from typing import Annotated

import numpy as np
from pydantic import BeforeValidator
from pydantic_core import PydanticCustomError

_ISO_DATE = re.compile(r"[0-9]{4}-[0-9]{2}-[0-9]{2}")
_MIDNIGHT = re.compile(rf"({_ISO_DATE.pattern})(?:[T ][0:.]+(?:[+-][0-9:]+)?)?")


def parse_date(value: object) -> date:
    """Return the date that a value gives, or refuse it with the cure."""
    # Strict mode would refuse text in a parsed body, and lax mode would read 0 as 1970-01-01.
    if isinstance(value, str) and _ISO_DATE.fullmatch(value):
        try:
            return date.fromisoformat(value)
        except ValueError:
            raise PydanticCustomError("date_parsing", "is not a day of the calendar") from None
    if isinstance(value, datetime | np.datetime64):
        return _day_of(value)
    if isinstance(value, date):
        return value
    raise PydanticCustomError("date_type", 'must be a date as YYYY-MM-DD, such as "2031-09-15"')


def _day_of(moment: datetime | np.datetime64) -> date:
    """Return the day that starts at a timestamp, in the timestamp's own time zone."""
    text = str(moment)  # each kind writes ISO 8601 down to its finest unit, or else NaT
    if midnight := _MIDNIGHT.fullmatch(text):
        return parse_date(midnight[1])
    raise PydanticCustomError("date_type", f"must be a date or a timestamp at midnight, not {text}")


IsoDate = Annotated[date, BeforeValidator(parse_date)]
