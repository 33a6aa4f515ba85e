"""Gives the riskless curve that a portfolio shares, as zero rates from each settlement date."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from itertools import pairwise
from typing import cast

from bondgrid.books.errors import BadRowError, quoted
from bondgrid.books.inputs.cells import Hints
from bondgrid.books.inputs.curve_file import Point, read_curve_file
from bondgrid.books.inputs.source import Source
from bondgrid.contract.dated import Frequency
from bondgrid.contract.numbers import LONGEST_YEARS
from bondgrid.curves.zero_curve import ZeroCurve
from solver.basics import worded

MOST_PILLARS = 200

_CLOSEST_TIMES = 1e-6
# Riskless rates outside this range are rare, and percentages inside it are too.
_USUAL_DECIMALS = -0.02, 0.25
_NOTABLE_DECIMAL = 0.12
_STALE_DAYS = 7


@dataclass(frozen=True, slots=True)
class CurveFlags:
    """Holds what the user says of a curve, for a file that does not."""

    kind: str | None = None
    unit: str | None = None
    frequency: int | None = None


class Curve:
    """Reads zero rates or par yields, at times, tenors or dates, for one day or for many."""

    def __init__(self, source: Source, hints: Hints, flags: CurveFlags) -> None:
        self._source, self._curves = source, dict[date, ZeroCurve]()
        file = read_curve_file(source, hints, flags.kind)
        self._days = file.days
        self._frequency = cast(Frequency, file.frequency or flags.frequency or 2)
        self._tenors = file.tenors
        self._kind = self._settle_kind(file.kind, flags.kind)
        self._percent = self._settle_unit(flags.unit) == "percent"
        if flags.frequency and (self._kind == "zero" or file.frequency):
            source.note(
                "unused_input",
                0,
                "<--curve-frequency> is not used: it is for par yields that give none",
            )
        if self._kind == "par":
            message = f"bootstrapped as par yields with {self._frequency} coupons a year"
            source.note("bootstrapped_curve", 0, f"{message}; <--curve-frequency> overrides that")

    def at(self, settlement: date) -> ZeroCurve:
        """Return the curve for a settlement date, or raise `BadRowError` if the file has none."""
        if settlement not in self._curves:
            points = self._in_years(self._points_for(settlement), settlement)
            rates = [self._decimal(point) for point in points]
            if self._kind == "par":
                rates = self._bootstrapped(points, rates)
            self._curves[settlement] = ZeroCurve(tuple(p.when for p in points), tuple(rates))
        return self._curves[settlement]

    def _settle_kind(self, in_file: str | None, flag: str | None) -> str:
        if in_file and flag and in_file != flag:
            message = f"says that its rates are {in_file}, not {flag}"
            raise self._source.unusable(f"{message}: drop <--curve-kind>, or correct the heading")
        if kind := in_file or flag:
            return kind
        raise self._source.unusable(
            "does not say what its rates are: pass <--curve-kind par> for par yields, such as the "
            "US Treasury's, or <--curve-kind zero> for continuously compounded zero rates"
        )

    def _settle_unit(self, flag: str | None) -> str | None:
        """Return the unit of the rates that have none of their own."""
        bare = [point for points in self._days.values() for point in points if point.bare]
        if flag and not bare:
            self._source.note(
                "unused_input", 0, "<--curve-unit> is not used, as the file gives each rate's unit"
            )
        if flag or not bare:
            return flag
        lowest, highest = _USUAL_DECIMALS
        largest = max(bare, key=lambda point: abs(point.rate))
        unusual = [point for point in bare if not lowest <= point.rate < highest]
        if not unusual:
            if largest.rate >= _NOTABLE_DECIMAL:
                message = f"read {largest.rate:g} as {100 * largest.rate:g}%"
                self._source.note(
                    "guessed_unit", largest.line, f"{message}; <--curve-unit> overrides that"
                )
            return "decimal"
        if abs(largest.rate) > 1 and 2 * len(unusual) > len(bare):
            message = f"read the rates as percentages, as {largest.rate:g} must be one"
            self._source.note(
                "guessed_unit", largest.line, f"{message}; <--curve-unit> overrides that"
            )
            return "percent"
        rate = unusual[0].rate
        raise self._source.unusable(
            f"{rate:g} is ambiguous: pass <--curve-unit percent> for {rate:g}% or "
            f"<--curve-unit decimal> for {100 * rate:g}%",
            unusual[0].line,
        )

    def _points_for(self, settlement: date) -> list[Point]:
        if None in self._days:
            return self._days[None]
        days = [day for day in self._days if day is not None]
        day = max((day for day in days if day <= settlement), default=None)
        if day is None:
            message = f"is before {min(days)}, the first day of {self._source.name}"
            raise BadRowError({"bond.settlement_date": message})
        age, points = (settlement - day).days, self._days[day]
        used = f"used the curve of {day} to settle {settlement}"
        if age > _STALE_DAYS:
            message = f"{used}, which is {age} days later: the curve is stale"
            self._source.note("stale_curve", points[0].line, message)
        else:
            self._source.note("curve_date", points[0].line, used)
        if blank := sorted(self._tenors.keys() - {point.when for point in points}):
            names = ", ".join(quoted(self._tenors[years]) for years in blank)
            self._source.note(
                "missing_tenor", points[0].line, f"has no rate for {names}, and was used without"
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
            raise source.unusable(f"has {len(timed)} times: keep at most {MOST_PILLARS}")
        timed.sort(key=lambda point: point.when)
        for earlier, later in pairwise(timed):
            if later.when - earlier.when < _CLOSEST_TIMES:
                message = f"repeats the time of {source.counts} {earlier.line}"
                if later.line == earlier.line:
                    message = f"has two columns for {later.when:g} years: keep one"
                raise source.unusable(message, later.line)
        return timed

    def _decimal(self, point: Point) -> float:
        rate = point.rate
        if point.bare and self._percent:
            rate = float(Decimal(repr(rate)).scaleb(-2))  # The very float that 0.041 is, for 4.1.
        if abs(rate) > 1:
            message = f"has a rate of {100 * rate:g}%: check it, and <--curve-unit>"
            raise self._source.unusable(message, point.line)
        return rate

    def _bootstrapped(self, points: list[Point], rates: list[float]) -> list[float]:
        from bondgrid.contract.curve import CurveRequest, ParYield
        from bondgrid.curves.bootstrap import build_curve
        from solver import InvalidInputError

        yields = [ParYield(time=p.when, rate=rate) for p, rate in zip(points, rates, strict=True)]
        try:
            reply = build_curve(CurveRequest(par_yields=yields, frequency=self._frequency))
        except InvalidInputError as error:
            point = points[int(error.field.split(".")[1])]
            message = f"the yield at {point.when:g} years {worded(error.cure)}"
            raise self._source.unusable(message, point.line) from None
        for notice in reply.notices:
            if notice.code != "percentage":  # The unit has been settled.
                self._source.note(notice.code, 0, notice.message)
        return [pillar.zero_rate for pillar in reply.curve]
