"""Lists every value that a number or a date, as people write them, could mean.

Each function maps the conventions under which the text makes sense to its value there. Choosing
between them is left to the caller, which knows the rest of the file.
"""

import re
import unicodedata
from contextlib import suppress
from datetime import date, timedelta

DECIMAL_MARKS = ("point", "comma")
DATE_ORDERS = ("dmy", "mdy", "ymd")

_LOOKALIKES = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u2044": "/", "\u200b": None}
)
_FRACTION_SIGN = re.compile(r"(?<=\d)[\xbc-\xbe\u215b-\u215e]")
_FRACTION = re.compile(r"(\d+)[ -](\d{1,3})/(2|4|8|16|32|64|128|256)( ?%)?", re.ASCII)
# After the 32nds may come a half, as +, or eighths, as a third digit, or any fraction.
_THIRTY_SECONDS = re.compile(
    r"(\d+)(?:[-:]|'(?!\d{3}))([0-2]\d|3[01])(?:(\+)|([0-7])| ([1-7])/([248]))?", re.ASCII
)
_UNIT_EXPONENTS = {"": 0, "%": -2, "bp": -4, "bps": -4}
_CURRENCY = re.compile(r"\s*[$\u20ac\xa3\xa5]\s*")


def _number_pattern(mark: str, separator: str) -> re.Pattern[str]:
    # The groups before the last may have two digits, as in India's 12,34,567.
    grouped = rf"[1-9]\d{{0,2}}(?:[{separator} ']\d{{2,3}})*[{separator} ']\d{{3}}"
    return re.compile(
        rf"(?P<sign>[-+]?)(?=[{mark}]?\d)(?:(?P<grouped>{grouped})|(?P<whole>\d*))"
        rf"(?:[{mark}](?P<fraction>\d*))?(?:e(?P<exponent>[-+]?\d{{1,3}}))? ?(?P<unit>%|bps?|)",
        re.ASCII,
    )


# One with three decimals is left out, as they could be thousands.
_SIMPLE_NUMBER = re.compile(r"\d+(\.(?:\d\d?|\d{4,}))?", re.ASCII)
_NUMBERS = {"point": _number_pattern(".", ","), "comma": _number_pattern(",", ".")}

_MONTHS = (
    *("january", "february", "march", "april", "may", "june", "july"),
    *("august", "september", "october", "november", "december"),
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
# With a time zone, any time but midnight could fall on either of two days.
_TIME_OF_DAY = re.compile(
    r"[t ](?:00:00(?::00(?:\.0+)?)? ?(?:z|utc|[-+]\d\d:?\d\d)"
    r"|\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[ap]m)?)$"
)
_DATE_PART = re.compile(r"(\d+)(?:st|nd|rd|th)?|([a-z]+)", re.ASCII)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d", re.ASCII)
_DAY_NUMBER = re.compile(r"([1-9]\d{4})(?:[.,]\d+)?", re.ASCII)  # From 1927 on.
_TERM = (
    r"(\d+(?:[.,]\d+)?)[-_ ]?(days?|d|weeks?|wks?|w|months?|mths?|mos?|m|years?|yrs?|y)(?![a-z])"
)
_TENOR = re.compile(rf"{_TERM}(?:[ _]?{_TERM})?", re.ASCII)  # As in 6M, or 10-year 6-month.
_TENOR_YEARS = {"d": (1, 365), "w": (7, 365), "m": (1, 12), "y": (1, 1)}


def plain(text: str) -> str:
    """Return lower case, less typographic forms and the marks that keep a cell as text."""
    if not text.isascii():
        text = _FRACTION_SIGN.sub(r" \g<0>", text)
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return text.removeprefix("'").strip().lower()


def number_readings(text: str, *, money: bool, unit: str | None = None) -> dict[str, float]:
    """Read a number. Only money has separators. With a `unit`, even "", it may give its own."""
    if not unit and (simple := _SIMPLE_NUMBER.fullmatch(text)):  # Most are, and this is quicker.
        return dict.fromkeys(("point",) if simple[1] else DECIMAL_MARKS, float(text))
    if money:
        text = _CURRENCY.sub("", text, count=1)
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    readings = {}
    for mark, pattern in _NUMBERS.items():
        match = pattern.fullmatch(text)
        if not match or (match["grouped"] and not money) or (match["unit"] and unit is None):
            continue
        whole = re.sub(r"\D", "", match["grouped"]) if match["grouped"] else match["whole"]
        # Shifting the exponent makes 4.1% the very float that 0.041 is; dividing would not.
        exponent = int(match["exponent"] or 0) + _UNIT_EXPONENTS[match["unit"] or unit or ""]
        readings[mark] = float(f"{match['sign']}0{whole}.{match['fraction'] or 0}e{exponent}")
    return readings


def fraction_as_decimal(text: str, *, in_32nds: bool) -> str | None:
    """Return 100 1/4 with a decimal point, and with `in_32nds` also 99-18, 99-18+ or 99-182."""
    if (match := _FRACTION.fullmatch(text)) and int(match[2]) < int(match[3]):
        return f"{int(match[1]) + int(match[2]) / int(match[3]):.8f}{match[4] or ''}"
    if in_32nds and (match := _THIRTY_SECONDS.fullmatch(text)):
        whole, ticks, half, eighths, above, below = match.groups()
        part = 0.5 if half else int(eighths or above or 0) / int(below or 8)
        return f"{int(whole) + (int(ticks) + part) / 32:.8f}"
    return None


def date_readings(text: str, *, earliest_year: int) -> dict[str, date]:
    """Read a date. A two-digit year is the first to end so from `earliest_year` on."""
    if _ISO_DATE.fullmatch(text):  # Most are, and this way is ten times as quick.
        with suppress(ValueError):
            return dict.fromkeys(DATE_ORDERS, date.fromisoformat(text))
    text = _TIME_OF_DAY.sub("", _WEEKDAY.sub("", text))
    if re.fullmatch(r"(?:19|20|21)\d{6}", text, re.ASCII):
        text = f"{text[:4]}-{text[4:6]}-{text[6:]}"
    parts = [digits or word for digits, word in _DATE_PART.findall(text)]
    if len(parts) != 3 or _DATE_PART.sub("", text).strip("-/., "):
        return {}

    # A leading year or a month's name fixes the order, and says nothing about the other dates.
    if parts[0].isdigit() and len(parts[0]) == 4:
        layouts = dict.fromkeys(DATE_ORDERS, "ymd")
    elif parts[0].isalpha():
        layouts = dict.fromkeys(DATE_ORDERS, "mdy")
    elif parts[1].isalpha():
        layouts = dict.fromkeys(DATE_ORDERS, "dmy")
    else:
        layouts = {order: order for order in DATE_ORDERS}
    days = {layout: _date(parts, layout, earliest_year) for layout in set(layouts.values())}
    return {order: day for order, layout in layouts.items() if (day := days[layout])}


def numbered_day(text: str, day_zero: date) -> date | None:
    """Return the date that a spreadsheet keeps as this count of days, less any time of day."""
    match = _DAY_NUMBER.fullmatch(text)
    return match and day_zero + timedelta(int(match[1]))


def _date(parts: list[str], layout: str, earliest_year: int) -> date | None:
    year, month, day = (parts[layout.index(letter)] for letter in "ymd")
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    with suppress(ValueError, OverflowError):
        full_year = (
            int(year) if len(year) == 4 else earliest_year + (int(year) - earliest_year) % 100
        )
        return date(full_year, _month(month), int(day))
    return None


def _month(text: str) -> int:
    named = (n for n, name in enumerate(_MONTHS, 1) if len(text) >= 3 and name.startswith(text))
    return next(named, None) or int(text)


def tenor_years(text: str) -> float | None:
    """Return a tenor's years. 6M is half a year; days and weeks count 365 days to the year."""
    text = "1d" if text in ("on", "o/n", "overnight") else text
    match = _TENOR.fullmatch(text)
    if match is None:
        return None
    years = 0.0
    for count, unit in filter(all, (match.group(1, 2), match.group(3, 4))):
        numerator, denominator = _TENOR_YEARS[unit[0]]
        years += float(count.replace(",", ".")) * numerator / denominator
    return years
