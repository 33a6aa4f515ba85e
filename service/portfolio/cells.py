"""Turns cells into values, settling 1.234 and 03/04/2031 by a flag or by the rest of the file."""

from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import lru_cache

from service.portfolio import spellings
from service.portfolio.columns import Column, simplified
from service.portfolio.errors import BadCellError, quoted
from service.portfolio.sheet import Row, Sheet
from service.portfolio.source import Source

Readings = Mapping[str, object]

_LONGEST_VALUE = 100
_EXPECTED = {
    "money": "an amount, such as 1250000.50",
    "rate": "a number, such as 0.045 or 4.5%",
    "number": "a number, such as 0.5",
    "whole": "a whole number, such as 7",
    "past_date": "a date, such as 2026-05-04",
    "future_date": "a date, such as 2031-09-15",
    "time": "years (0.5), a tenor (6M) or a date (2031-09-15)",
}


@dataclass(frozen=True, slots=True)
class Hints:
    """What the user's flags say about the way that files are written."""

    decimal_mark: str | None = None
    date_order: str | None = None


@dataclass(slots=True)
class _Convention:
    """One choice that a file makes throughout: its decimal mark, or the order of its dates."""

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
                raise BadCellError(f"{quoted(text)} does not fit {self.flag} {self.chosen}")
            return readings[self.chosen]
        if len(set(readings.values())) == 1:
            return next(iter(readings.values()))
        left = {option: value for option, value in readings.items() if option not in self.ruled_out}
        if len(set(left.values())) != 1:
            choices = " or ".join(
                f"{self.flag} {option} for {_shown(value)}"
                for option, value in (left or readings).items()
            )
            raise source.unusable(f"{quoted(text)} is ambiguous: pass {choices}", line)
        value = next(iter(left.values()))
        if not self.explained:
            self.explained = True
            other_line, other = max(self.ruled_out[option] for option in readings.keys() - left)
            source.note(
                line,
                f"read {quoted(text)} as {_shown(value)}, to agree with {quoted(other)} on line "
                f"{other_line}; {self.flag} overrides that",
            )
        return value


def _shown(value: object) -> str:
    return f"{value:.15g}" if isinstance(value, float) else str(value)


class CellReader:
    """Reads the values of one source. Give it the whole sheet first, if there is one."""

    def __init__(self, source: Source, hints: Hints, sheet: Sheet | None = None) -> None:
        self._source = source
        self._numbers = _Convention("--decimal-mark", spellings.DECIMAL_MARKS, hints.decimal_mark)
        self._dates = _Convention("--date-order", spellings.DATE_ORDERS, hints.date_order)
        self._questioned: set[Column] = set()
        self._percentage_votes: Counter[Column] = Counter()
        self._headings = sheet.headings if sheet else {}
        if sheet is not None:
            for row in sheet.rows:
                if not sheet.shape_fault(row):
                    self._observe(row)

    def _observe(self, row: Row) -> None:
        for column, heading in self._headings.items():
            if column.words is None and (text := row.at(heading.position)):
                numbers, dates = _readings(column, text, heading.unit)
                self._numbers.observe(numbers, row.line, text)
                self._dates.observe(dates, row.line, text)
                if any(numbers.values()) and _is_bare(text, heading.unit):
                    too_large = max(numbers.values()) > column.percentages_above
                    self._percentage_votes[column] += 1 if too_large else -1

    def read(self, column: Column, text: str, line: int = 0) -> object:
        """Raises `BadCellError`, or `UnusableFileError` for an ambiguity that nothing settles."""
        if column.words is not None:
            return _word(column.words, text)
        unit = self._headings[column].unit if column in self._headings else ""
        numbers, dates = _readings(column, text, unit)
        if dates:
            return self._dates.choose(dates, text, self._source, line)
        if not numbers and column.kind.endswith("date") and len(text) == 5 and text.isdigit():
            # Spreadsheets count days from 1900 or from 1904, and a CSV file does not say which.
            raise BadCellError(f"{quoted(text)} is a day number: format the column as dates")
        if not numbers:
            raise BadCellError(f"{quoted(text)} is not {_EXPECTED[column.kind]}")
        if column.kind == "money":
            return self._numbers.choose(numbers, text, self._source, line)
        number = next(iter(numbers.values()))  # With no thousands, either mark is a decimal mark.
        if column.kind == "whole":
            if not number.is_integer():
                raise BadCellError(f"{quoted(text)} is not {_EXPECTED['whole']}")
            return int(number)
        if number and _is_bare(text, unit):
            self._question_scale(column, number, text, line)
        return number

    def _question_scale(self, column: Column, number: float, text: str, line: int) -> None:
        if self._percentage_votes[column] > 0:
            raise BadCellError(
                f"{quoted(text)} is in a column that looks like percentages: "
                f"head it '{column.name} (%)', or write 4.5% as 0.045"
            )
        if abs(number) >= column.doubtful_from and column not in self._questioned:
            self._questioned.add(column)
            cure = f"for {text}%, add the % sign"
            self._source.note(line, f"{column.name} {text} means {100 * number:g}%: {cure}")


def _is_bare(text: str, unit: str) -> bool:
    return not unit and "%" not in text and "bp" not in text.lower()


@lru_cache(maxsize=4096)
def _readings(column: Column, text: str, unit: str) -> tuple[dict[str, float], Readings]:
    """What the text could mean as a number, and as a date."""
    if len(text) > _LONGEST_VALUE:
        return {}, {}
    text = spellings.plain(text)
    if column.kind in ("past_date", "future_date", "time"):
        earliest_year = 1970 if column.kind == "past_date" else 2000
        dates = spellings.date_readings(text, earliest_year=earliest_year)
        if dates or column.kind != "time":
            return {}, dates
        if (years := spellings.tenor_years(text)) is not None:
            return dict.fromkeys(spellings.DECIMAL_MARKS, years), {}
    numbers = spellings.number_readings(
        text, money=column.kind == "money", unit=unit if column.kind == "rate" else None
    )
    return numbers, {}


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
