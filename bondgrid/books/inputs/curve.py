"""Gives the riskless curve that a portfolio shares, as zero rates from each settlement date."""

from bisect import bisect_right
from datetime import date
from itertools import pairwise

from bondgrid.books.errors import BadRowError, quoted
from bondgrid.books.inputs.cells import Hints
from bondgrid.books.inputs.curve_conventions import Conventions, CurveFlags
from bondgrid.books.inputs.curve_file import Point, read_curve_file
from bondgrid.books.inputs.source import Source
from bondgrid.contract.numbers import LONGEST_YEARS
from bondgrid.curves.zero_curve import ZeroCurve

MOST_PILLARS = 200

_CLOSEST_TIMES = 1e-6
_STALE_DAYS, _OLDEST_DAYS = 7, 31


class Curve:
    """Reads rates or discount factors, at times, tenors or dates, for one day or for many.

    `days` are those of a history, in order. Any other curve has none.
    """

    def __init__(self, source: Source, hints: Hints, flags: CurveFlags) -> None:
        self._source, self._curves = source, dict[date, ZeroCurve]()
        self._file = read_curve_file(source, hints, flags.kind, flags.column)
        self._conventions = Conventions(source, self._file, flags)
        self.days, self._chosen = sorted(filter(None, self._file.days)), flags.date
        if flags.date and not self.days:
            source.note("unused_input", 0, "<--curve-date> is not used, as this is not a history")
        elif flags.date and flags.date not in self.days:
            nearest = self.days[max(bisect_right(self.days, flags.date) - 1, 0)]
            raise source.unusable(
                f"has no rates for {flags.date}: pass <--curve-date {nearest}> or another of its "
                "days"
            )

    @property
    def has_par_yields(self) -> bool:
        return self._conventions.kind == "par"

    def at(self, settlement: date) -> ZeroCurve:
        """Return the curve for a settlement date, or raise `BadRowError` if the file has none."""
        if settlement not in self._curves:
            self._curves[settlement] = self._built(self._points_for(settlement), settlement)
        return self._curves[settlement]

    def on(self, day: date) -> ZeroCurve:
        """Return the curve of one of a history's `days`, whatever day was chosen to settle."""
        return self._built(self._file.days[day], day)

    def _built(self, points: list[Point], start: date) -> ZeroCurve:
        points = self._in_years(points, start)
        times = tuple(point.when for point in points)
        return ZeroCurve(times, tuple(self._conventions.zero_rates(points)))

    def _points_for(self, settlement: date) -> list[Point]:
        if not self.days:
            return self._file.days[None]
        if not self._chosen and settlement < self.days[0]:
            message = f"is before {self.days[0]}, the first day of {self._source.name}"
            raise BadRowError({"bond.settlement_date": message})
        day = self._chosen or self.days[bisect_right(self.days, settlement) - 1]
        age, points = (settlement - day).days, self._file.days[day]
        used, line = f"used the curve of {day} to settle {settlement}", points[0].line
        if age > _OLDEST_DAYS and not self._chosen:
            raise self._source.unusable(
                f"its last curve before {settlement} is of {day}, {age} days earlier: give a newer "
                f"file, or pass <--curve-date {day}> to use that one",
                line,
            )
        if age > _STALE_DAYS:
            message = f"{used}, which is {age} days later: the curve is stale"
            self._source.note("stale_curve", line, message)
        else:
            self._source.note("curve_date", line, used)
        tenors = self._file.tenors
        if blank := sorted(tenors.keys() - {point.when for point in points}):
            names = ", ".join(quoted(tenors[years]) for years in blank)
            self._source.note(
                "missing_tenor", line, f"has no rate for {names}, and was used without"
            )
        return points

    def _in_years(self, points: list[Point], settlement: date) -> list[Point]:
        source, timed = self._source, []
        for point in points:
            time = point.when
            if isinstance(time, date):
                if time < settlement:
                    place = f"{source.counts} {point.line} of {source.name}"
                    raise BadRowError(
                        {"bond.settlement_date": f"is after {time}, a date on {place}"}
                    )
                time = (time - settlement).days / 365
            if not 0 <= time <= LONGEST_YEARS:
                message = f"column time: must be from 0 to {LONGEST_YEARS} years"
                raise source.unusable(message, point.line)
            if time:  # The discount factor at time 0 is 1 at any rate.
                timed.append(point._replace(when=time))
        if not timed:
            raise source.unusable("needs a rate at a time above 0")
        if len(timed) > MOST_PILLARS:
            raise source.unusable(
                f"has {len(timed)} times: keep at most {MOST_PILLARS}. "
                "<--curve-column '*month*='> leaves out each heading with that word"
            )
        timed.sort(key=lambda point: point.when)
        for earlier, later in pairwise(timed):
            if later.when - earlier.when < _CLOSEST_TIMES:
                message = f"repeats the time of {source.counts} {earlier.line}"
                if later.line == earlier.line:
                    message = f"has two columns for {later.when:g} years: keep one"
                raise source.unusable(message, later.line)
        return timed
