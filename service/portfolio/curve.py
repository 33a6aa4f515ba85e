"""The riskless curve that a portfolio shares."""

from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from pydantic import ValidationError

from service.dated.bond import DAYS_A_YEAR
from service.portfolio.cells import CellReader, Hints
from service.portfolio.columns import TIME, ZERO_RATE
from service.portfolio.errors import BadCellError
from service.portfolio.sheet import read_sheet
from service.portfolio.source import Source
from service.schemas.model import MOST_PIECES, Pillar
from solver.backend import require


@dataclass(frozen=True, slots=True)
class _Point:
    line: int
    when: object  # Years, or a date.
    zero_rate: object


class Curve:
    """Zero rates at times, tenors or dates, in any order."""

    def __init__(self, source: Source, hints: Hints) -> None:
        self._source = source
        self._pillars: dict[date, list[Pillar]] = {}
        sheet = read_sheet(source, (TIME, ZERO_RATE))
        for column in (TIME, ZERO_RATE):
            if column not in sheet.headings:
                message = f"needs a column named {column.name}: {column.help}"
                raise source.unusable(message, sheet.header.line)
        if len(sheet.rows) > MOST_PIECES:
            raise source.unusable(f"has {len(sheet.rows)} rows: keep at most {MOST_PIECES}")

        reader = CellReader(source, hints, sheet)
        self._points = []
        for row in sheet.rows:
            if fault := sheet.shape_fault(row):
                raise source.unusable(fault, row.line)
            values = []
            for column in (TIME, ZERO_RATE):
                heading = sheet.headings[column]
                try:
                    values.append(reader.read(column, row.at(heading.position), row.line))
                except BadCellError as error:
                    raise source.unusable(f"column {heading.text}: {error}", row.line) from None
            self._points.append(_Point(row.line, *values))

    def pillars(self, settlement: date) -> list[Pillar]:
        """The curve with its time 0 at `settlement`."""
        if settlement not in self._pillars:
            self._pillars[settlement] = self._pillars_from(settlement)
        return self._pillars[settlement]

    def _pillars_from(self, settlement: date) -> list[Pillar]:
        found = []
        for point in self._points:
            time = point.when
            if isinstance(time, date):
                cure = f"is after {time}, a date on line {point.line} of {self._source.name}"
                require(settlement <= time, "bond.settlement_date", cure)
                time = (time - settlement).days / DAYS_A_YEAR
            if time != 0:  # The discount factor at time 0 is 1 at any rate.
                found.append((self._pillar(time, point), point.line))
        if not found:
            raise self._source.unusable("needs a rate at a time above 0")
        found.sort(key=lambda pair: pair[0].time)
        for (earlier, first_line), (later, line) in pairwise(found):
            if later.time - earlier.time < 1e-6:
                raise self._source.unusable(f"repeats the time of line {first_line}", line)
        return [pillar for pillar, _ in found]

    def _pillar(self, time: object, point: _Point) -> Pillar:
        try:
            return Pillar.model_validate({"time": time, "zero_rate": point.zero_rate})
        except ValidationError as error:
            fault = error.errors()[0]
            message = f"column {fault['loc'][0]}: {fault['msg']}"
            raise self._source.unusable(message, point.line) from None
