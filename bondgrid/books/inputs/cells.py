"""Turns cells into values, settling 1.234 and 03/04/2031 by a flag or by the rest of the file."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from datetime import date
from typing import cast

from bondgrid.books.errors import BadCellError, quoted
from bondgrid.books.inputs import spellings
from bondgrid.books.inputs.columns import Column, simplified
from bondgrid.books.inputs.headings import Heading
from bondgrid.books.inputs.sheet import Sheet
from bondgrid.books.inputs.source import Source
from bondgrid.books.inputs.stored import UNCALCULATED, ScaledNumber, StoredNumber

Readings = Mapping[str, object]

_LONGEST_VALUE = 100
_EXPECTED = {
    "money": "an amount, such as 1250000.50",
    "amount": "an amount, such as 1250000.50",
    "price": "a price, such as 99.25",
    "rate": "a number, such as 0.045 or 4.5%",
    "number": "a number, such as 0.5",
    "whole": "a whole number, such as 7",
    "past_date": "a date, such as 2026-05-04",
    "future_date": "a date, such as 2031-09-15",
    "time": "years (0.5), a tenor (6M) or a date (2031-09-15)",
}
_UNSAVED_FORMULA = "is a formula with no saved value: open and save it in a spreadsheet"
_DITTO_MARKS = frozenset(('"', "''", '""', "\u201d", "\u201c", "\u3003", "ditto", "Ditto", "do."))
# A lone M is left out: it is a million to some desks, and a thousand to others.
_MULTIPLES = {"k": 3, "mm": 6, "mn": 6, "mio": 6, "mln": 6, "million": 6, "bn": 9, "billion": 9}
_MULTIPLE = re.compile(rf"(?<=\d) ?({'|'.join(_MULTIPLES)})(?=\)?$)")
_MONEY_KINDS = ("money", "amount", "price")
_ENTRY_BREAK = re.compile(r"[;|\n]")
_ENTRY = re.compile(r"(.*?\d)\s*(?:[@=:]|\s)\s*([-+]?[\d.,]+ ?(?:%|bps?)?)")
_SCHEDULE_DATE = Column("date", "", "future_date", "")
_AMBIGUOUS_DAY_COUNTS = ("act365", "actual365", "a365")


class Percentage(float):
    """Marks a price that is in percent of the face."""


@dataclass(frozen=True, slots=True)
class Hints:
    """Holds what the user's options say about the way that files are written."""

    decimal_mark: str | None = None
    date_order: str | None = None


@dataclass(slots=True)
class _Convention:
    """Settles a choice that a file makes throughout: its decimal mark, or its order of dates."""

    flag: str
    options: tuple[str, ...]
    chosen: str | None
    # For each option that the file rules out, the first line and value that do so.
    ruled_out: dict[str, tuple[int, str]] = field(default_factory=dict)
    explained: bool = False

    def observe(self, readings: Readings, line: int, text: str) -> None:
        for option in self.options:
            if readings and option not in readings:
                self.ruled_out.setdefault(option, (line, text))

    def choose(self, readings: Readings, text: str, source: Source, line: int) -> object:
        if self.chosen is not None:
            if self.chosen not in readings:
                raise BadCellError(f"{quoted(text)} does not fit <{self.flag} {self.chosen}>")
            return readings[self.chosen]
        if len(readings) == 1 or len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        left = {option: value for option, value in readings.items() if option not in self.ruled_out}
        if len(set(left.values())) != 1:
            choices = " or ".join(
                f"<{self.flag} {option}> for {_shown(value)}"
                for option, value in (left or readings).items()
            )
            raise source.unusable(f"{quoted(text)} is ambiguous: pass {choices}", line)
        value = next(iter(left.values()))
        if not self.explained:
            self.explained = True
            other_line, other = max(self.ruled_out[option] for option in readings.keys() - left)
            source.note(
                "guessed_format",
                line,
                f"read {quoted(text)} as {_shown(value)}, to agree with {quoted(other)} on "
                f"{source.counts} {other_line}; <{self.flag}> overrides that",
            )
        return value


def _shown(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


class CellReader:
    """Reads the values of one source. Let it `observe` the whole sheet first, if there is one."""

    def __init__(self, source: Source, hints: Hints) -> None:
        self._source = source
        self._numbers = _Convention("--decimal-mark", spellings.DECIMAL_MARKS, hints.decimal_mark)
        self._dates = _Convention("--date-order", spellings.DATE_ORDERS, hints.date_order)
        self._noted: set[object] = set()
        self._percentage_votes: Counter[Column] = Counter()
        self._units: dict[Column, str] = {}
        self._powers: dict[Column, int] = {}
        # Columns repeat their cells, and reading one costs more than a quote does.
        self._known_readings: dict[tuple[Column, str, type], tuple[dict[str, float], Readings]] = {}

    @property
    def has_decimal_comma(self) -> bool:
        return self._numbers.chosen == "comma" or "point" in self._numbers.ruled_out

    def observe(self, sheet: Sheet, headings: Mapping[Column, Heading]) -> None:
        sheet = replace(sheet, rows=[row for row in sheet.rows if not sheet.shape_fault(row)])
        for column, heading in headings.items():
            self._units[column] = heading.unit.symbol if column.kind in ("rate", "price") else ""
            if column.kind in ("word", "text"):
                continue
            self._powers[column] = heading.unit.power or 0
            cells = sheet.column(heading.position)
            if self._source.has_lost_formats and self._units[column] == "%":
                self._check_percentages(heading, cells, sheet.header.line)
            counts = Counter(filter(None, cells))
            first_rows = dict(zip(reversed(cells), reversed(sheet.rows), strict=True))
            for text, count in counts.items():
                for part in _parts(column, text):
                    self._observe(*part, first_rows[text].line, count)

    def _check_percentages(self, heading: Heading, cells: list[str], line: int) -> None:
        sizes = [abs(float(cell)) for cell in cells if isinstance(cell, StoredNumber)]
        if 0 < max(sizes, default=0) < 1:
            raise self._source.unusable(
                f"does not say whether {max(sizes):g} under {quoted(heading.text)} is shown as "
                f"{100 * max(sizes):g}%: save it as .xlsx or as CSV",
                line,
            )

    def _observe(self, column: Column, text: str, line: int, count: int) -> None:
        numbers, dates = self._readings(column, text)
        self._dates.observe(dates, line, text)
        if not isinstance(text, StoredNumber):
            self._numbers.observe(numbers, line, text)
        if column.kind == "rate" and any(numbers.values()) and self.is_bare(column, text):
            too_large = max(numbers.values()) > column.percentages_above
            self._percentage_votes[column] += count if too_large else -count

    def looks_like_percentages(self, column: Column) -> bool:
        return self._percentage_votes[column] > 0

    def is_bare(self, column: Column, text: str) -> bool:
        """Say whether a number lacks a unit, both in its cell and in its heading."""
        return not self._units.get(column) and "%" not in text and "bp" not in text.lower()

    def read(self, column: Column, text: str, line: int = 0) -> object:
        """Return a cell's value. An ambiguity that nothing settles makes the file unusable."""
        if text == UNCALCULATED:
            raise BadCellError(_UNSAVED_FORMULA)
        if text in _DITTO_MARKS:
            raise BadCellError("is a ditto mark: write out the value")
        return (self._schedule if column.schedule else self._value)(column, text, line)

    def _schedule(self, column: Column, text: str, line: int) -> object:
        entries = _entries(text)
        if not entries:
            value = "5.5%" if column.kind == "rate" else "100"
            example = f"2028-09-15 {value}; 2029-09-15 {value}"
            raise BadCellError(f"{quoted(text)} is not dates with values, such as {example}")
        return tuple(
            (self._value(_SCHEDULE_DATE, day, line), self._value(column, value, line))
            for day, value in entries
        )

    def _value(self, column: Column, text: str, line: int) -> object:
        if column.kind == "text":
            return " ".join(text.split())
        if column.words is not None:
            if simplified(text) in _AMBIGUOUS_DAY_COUNTS and column.name == "day_count":
                message = f"read {quoted(text)} as ACT/365F: for Canada's rule, write ACT/365 CA"
                self._note_once("guessed_format", column.name, line, message)
            return _word(column.words, text)
        numbers, dates = self._readings(column, text)
        if dates:
            day = self._dates.choose(dates, text, self._source, line)
            if spellings.numbered_day(text, self._source.day_zero):
                message = f"read {quoted(text)} as {day}, a spreadsheet's count of days"
                self._note_once("guessed_format", "date_order", line, message)
            return day
        if not numbers and column.of_holding and re.fullmatch(r"[-\d.,]+ ?[mM]", text):
            raise BadCellError(f"{quoted(text)} may be thousands or millions: write k or mm")
        if not numbers:
            raise BadCellError(f"{quoted(text)} is not {_EXPECTED[column.kind]}")
        if column.kind in _MONEY_KINDS and not isinstance(text, StoredNumber):
            number = cast(float, self._numbers.choose(numbers, text, self._source, line))
        else:  # With no thousands, either mark is a decimal mark.
            number = next(iter(numbers.values()))
        if column.kind == "amount" and (power := self._powers.get(column)):
            return _in_unit_of_heading(number, text, power)
        if column.kind in _MONEY_KINDS:
            return Percentage(number) if self._units.get(column) or "%" in text else number
        if column.kind == "whole":
            if not number.is_integer():
                raise BadCellError(f"{quoted(text)} is not {_EXPECTED['whole']}")
            return int(number)
        if number and self.is_bare(column, text):
            if column.name.startswith("yield_to") and self.looks_like_percentages(column):
                message = f"read {column.name} as percentages, as most of them are above 1"
                self._note_once("guessed_unit", column.name, line, message)
                return number / 100
            self._question_scale(column, number, text, line)
        return number

    def _question_scale(self, column: Column, number: float, text: str, line: int) -> None:
        if self.looks_like_percentages(column):
            if column.name.endswith(("spread", "margin")):
                raise BadCellError(f"has no unit: head it '{column.name} (bp)', or with (%)")
            raise BadCellError(
                "is in a column that looks like percentages: "
                f"head it '{column.name} (%)', pass <--percent {column.name}>, or write 4.5% as "
                "0.045"
            )
        if abs(number) >= column.suspect_from:
            cure = f"for {text}%, add the % sign"
            message = f"{column.name} {text} means {100 * number:g}%: {cure}"
            self._note_once("percentage", column.name, line, message)

    def _note_once(self, code: str, topic: str, line: int, message: str) -> None:
        if topic not in self._noted:
            self._noted.add(topic)
            self._source.note(code, line, message, topic)

    def _readings(self, column: Column, text: str) -> tuple[dict[str, float], Readings]:
        key = column, text, type(text)
        if (known := self._known_readings.get(key)) is None:
            unit, day_zero = self._units.get(column, ""), self._source.day_zero
            known = self._known_readings[key] = _readings(column, text, unit, day_zero)
        return known


def _in_unit_of_heading(number: float, text: str, power: int) -> float:
    """Return an amount as so many of 10 ** `power`, so that it is scaled only once."""
    if isinstance(text, ScaledNumber) and text.power != power:
        raise BadCellError("is scaled by its format and, differently, by its heading: keep one")
    is_whole = isinstance(text, ScaledNumber) or _MULTIPLE.search(spellings.plain(text))
    return number / 10.0**power if is_whole else number


def _entries(text: str) -> list[tuple[str, str]]:
    """Return the date and the value of each entry of a schedule, or none if any lacks either."""
    pieces = filter(None, map(str.strip, _ENTRY_BREAK.split(text)))
    matches = [len(piece) <= _LONGEST_VALUE and _ENTRY.fullmatch(piece) for piece in pieces]
    entries = [(match[1], match[2]) for match in matches if match]
    return entries if len(entries) == len(matches) else []


def _parts(column: Column, text: str) -> Iterator[tuple[Column, str]]:
    if not column.schedule:
        yield column, text
        return
    for day, value in _entries(text):
        yield _SCHEDULE_DATE, day
        yield column, value


def _readings(
    column: Column, cell: str, unit: str, day_zero: date
) -> tuple[dict[str, float], Readings]:
    """Return what the cell could mean as a number, and as a date."""
    if len(cell) > _LONGEST_VALUE:
        return {}, {}
    text = spellings.plain(cell)
    if column.kind in ("past_date", "future_date", "time"):
        if day := spellings.numbered_day(text, day_zero):
            return {}, dict.fromkeys(spellings.DATE_ORDERS, day)
        earliest_year = 1970 if column.kind == "past_date" else 2000
        dates = spellings.date_readings(text, earliest_year=earliest_year)
        if dates or column.kind != "time":
            return {}, dates
        if (years := spellings.tenor_years(text)) is not None:
            return dict.fromkeys(spellings.DECIMAL_MARKS, years), {}
    if column.kind == "price":
        text = text.removesuffix("%").rstrip()
    grouped = column.kind in _MONEY_KINDS and not isinstance(cell, StoredNumber)
    own_unit = unit if column.kind == "rate" else None
    if numbers := spellings.number_readings(text, money=grouped, unit=own_unit):
        return numbers, {}
    if column.of_holding and (multiple := _MULTIPLE.search(text)):
        numbers = spellings.number_readings(_MULTIPLE.sub("", text), money=True)
        return {m: float(f"{n:f}e{_MULTIPLES[multiple[1]]}") for m, n in numbers.items()}, {}
    decimal = spellings.fraction_as_decimal(text, in_32nds=column.kind == "price")
    if decimal and column.kind in ("price", "rate"):
        number = spellings.number_readings(decimal, money=False, unit=own_unit)["point"]
        return dict.fromkeys(spellings.DECIMAL_MARKS, number), {}
    return {}, {}


def _word(words: Mapping[str, object], text: str) -> object:
    word = spellings.plain(text[:_LONGEST_VALUE])
    numbers = spellings.number_readings(word, money=False)
    # Simplifying a number would make 1.2 and -12 into 12.
    key = f"{next(iter(numbers.values())):.15g}" if numbers else simplified(word)
    if key not in words:
        choices = ", ".join(
            str(value).lower() if isinstance(value, bool) else str(value)
            for value in dict.fromkeys(words.values())
        )
        raise BadCellError(f"{quoted(text)} is not one of {choices}")
    return words[key]
