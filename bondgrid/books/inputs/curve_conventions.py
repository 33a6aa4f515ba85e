"""Turns a curve's rates, however they are quoted, into continuously compounded zero rates."""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from bondgrid.books.inputs.curve_file import CurveFile, Point, scaled
from bondgrid.books.inputs.curve_words import MIXED
from bondgrid.books.inputs.source import Source
from bondgrid.curves.conversions import PERIODS, accrual_of, continuous_rate, rate_of_factor
from solver.basics import worded

# Riskless rates outside this range are rare, and percentages inside it are too.
_USUAL_DECIMALS = -0.02, 0.25
_NOTABLE_DECIMAL = 0.12
_FIRST_FACTORS = 0.9, 1.05
_SWAP_CURE = (
    "pass those of the fixed leg, as in <--curve-frequency 1> <--curve-day-count ACT/360> for "
    "SOFR or ESTR, or <--curve-frequency 1> <--curve-day-count ACT/365F> for SONIA"
)


@dataclass(frozen=True, slots=True)
class CurveFlags:
    """Holds what the user says of a curve. Each is the option of its name, after `curve_`."""

    kind: str | None = None
    unit: str | None = None
    frequency: int | None = None
    compounding: str | None = None
    day_count: str | None = None
    date: datetime.date | None = None
    column: Mapping[str, str] = field(default_factory=dict)


class Conventions:
    """Settles a file's kind of rate, unit, compounding and day count, or refuses the file."""

    def __init__(self, source: Source, file: CurveFile, flags: CurveFlags) -> None:
        self._source, self._flags = source, flags
        points = [point for day in file.days.values() for point in day]
        self._said = list({id(point.facts): point.facts for point in points}.values())
        self.kind = self._settle_kind(file.kind, flags.kind)
        self._unit = self._settle_unit([point for point in points if point.bare])
        if MIXED in self._told("day_count") and not flags.day_count:
            raise source.unusable("names two day counts: pass <--curve-day-count ACT/360> or other")
        self.frequency = self._settle_frequency(file.frequency) if self.kind == "par" else 2
        if self.kind == "zero":
            self._check_compounding()
        for name, is_used in (
            ("frequency", self.kind == "par" and not file.frequency),
            ("compounding", self.kind != "discount"),
            ("day_count", self.kind != "discount"),
        ):
            if getattr(flags, name) and not is_used:
                flag = f"<--curve-{name.replace('_', '-')}>"
                source.note("unused_input", 0, f"{flag} is not used by a curve of this kind")

    def zero_rates(self, points: list[Point]) -> list[float]:
        """Return the zero rate at each of a day's points, whose times are rising years."""
        rates = [self._rate(point) for point in points]
        return self._bootstrapped(points, rates) if self.kind == "par" else rates

    def _told(self, fact: str) -> set[Any]:
        return {facts.get(fact) for facts in self._said}

    def _settle_kind(self, in_file: str | None, flag: str | None) -> str:
        if in_file and flag and in_file != flag:
            said = "discount factors" if in_file == "discount" else in_file
            raise self._source.unusable(
                f"says that its rates are {said}, not {flag}: drop <--curve-kind>, or correct the "
                "heading"
            )
        if kind := in_file or flag:
            return kind
        raise self._source.unusable(
            "does not say what its rates are: pass <--curve-kind par> for par yields, such as the "
            "US Treasury's, <--curve-kind zero> for zero rates, or <--curve-kind discount> for "
            "discount factors"
        )

    def _settle_unit(self, bare: list[Point]) -> str:
        """Return the unit of the rates that have none of their own."""
        source, flag = self._source, self._flags.unit
        if flag and not bare:
            message = "<--curve-unit> is not used, as the file gives each rate's unit"
            source.note("unused_input", 0, message)
        if flag or not bare or self.kind == "discount":
            return "%" if flag == "percent" else ""
        lowest, highest = _USUAL_DECIMALS
        largest = max(bare, key=lambda point: abs(point.rate))
        unusual = [point for point in bare if not lowest <= point.rate < highest]
        usual, override = self._told("usual_unit"), "<--curve-unit> overrides that"
        if unusual and usual in ({"%"}, {"bp"}):
            return str(usual.pop())
        if not unusual and usual == {None}:
            if largest.rate >= _NOTABLE_DECIMAL:
                message = f"read {largest.rate:g} as {100 * largest.rate:g}%; {override}"
                source.note("guessed_unit", largest.line, message)
            return ""
        if _may_be_factors(bare):
            raise source.unusable(
                "looks like discount factors: pass <--curve-kind discount>, or else "
                "<--curve-unit percent> if they are rates"
            )
        if abs(largest.rate) > 1 and 2 * len(unusual) > len(bare):
            message = f"read the rates as percentages, as {largest.rate:g} must be one"
            source.note("guessed_unit", largest.line, f"{message}; {override}")
            return "%"
        line, _, rate, *_ = (unusual or [largest])[0]
        raise source.unusable(
            f"{rate:g} is ambiguous: pass <--curve-unit percent> for {rate:g}% or "
            f"<--curve-unit decimal> for {100 * rate:g}%",
            line,
        )

    def _settle_frequency(self, in_json: int | None) -> int:
        """Return the coupons a year of par yields. Swaps differ too much to have a default."""
        flags, told = self._flags, set[int | None]()
        stated = in_json or flags.frequency or PERIODS.get(flags.compounding or "")
        for facts in self._said:
            periods = PERIODS.get(facts.get("compounding", "")) or facts.get("swap_frequency")
            has_terms = (stated or periods) and self._day_count(facts) not in (None, MIXED)
            if "is_swap" in facts and not has_terms:
                message = "holds swap rates, but does not give their frequency and day count"
                raise self._source.unusable(f"{message}: {_SWAP_CURE}")
            told.add(0 if facts.get("compounding") == MIXED else periods)
        told.discard(None)
        if not stated and (len(told) > 1 or 0 in told):
            raise self._source.unusable(
                "does not give one frequency of coupons: pass <--curve-frequency 2> or another"
            )
        frequency = stated or next(iter(told), None) or 2
        message = f"bootstrapped as par yields with {frequency} coupons a year"
        self._source.note("bootstrapped_curve", 0, f"{message}; <--curve-frequency> overrides that")
        return frequency

    def _check_compounding(self) -> None:
        told = set() if self._flags.compounding else self._told("compounding")
        if MIXED in told or (None in told and told - {None, "continuous"}):
            raise self._source.unusable(
                "does not say clearly how each rate is compounded: pass "
                "<--curve-compounding continuous>, <--curve-compounding annual> or another"
            )
        if others := " and ".join(sorted(told - {None, "continuous"})):
            message = f"converted from {others} compounding; <--curve-compounding> overrides that"
            self._source.note("curve_compounding", 0, message)

    def _day_count(self, facts: Mapping[str, Any]) -> str | None:
        of_swaps = facts.get("swap_day_count") if self.kind == "par" else None
        return self._flags.day_count or facts.get("day_count") or of_swaps

    def _rate(self, point: Point) -> float:
        """Return a point as a continuous zero rate or a par yield, for a year of 365 days."""
        rate = scaled(point.rate, self._unit) if point.bare else point.rate
        years = float(point.when)
        if self.kind == "discount":
            if abs(zero_rate := rate_of_factor(rate, years)) > 1:
                message = f"has a discount factor of {rate:g} at {years:g} years"
                raise self._source.unusable(f"{message}: check it, and <--curve-unit>", point.line)
            return zero_rate
        accrual = accrual_of(self._day_count(point.facts))
        compounding = self._flags.compounding or point.facts.get("compounding")
        converted = continuous_rate(
            rate, years, compounding if self.kind == "zero" else None, accrual
        )
        if abs(rate) * accrual > 1 or math.isinf(converted):
            message = f"has a rate of {100 * rate:g}%: check it, and <--curve-unit>"
            raise self._source.unusable(message, point.line)
        if self.kind == "par" and compounding == "continuous":
            periods = max(self.frequency, 1 / years)
            return periods * math.expm1(rate / periods) * accrual
        return converted

    def _bootstrapped(self, points: list[Point], rates: list[float]) -> list[float]:
        from bondgrid.contract.curve import CurveRequest
        from bondgrid.curves.building import build_curve
        from solver import InvalidInputError

        yields = [{"time": p.when, "rate": rate} for p, rate in zip(points, rates, strict=True)]
        try:
            body = {"par_yields": yields, "frequency": self.frequency}
            reply = build_curve(CurveRequest.model_validate(body))
        except InvalidInputError as error:
            point = points[int(error.field.split(".")[1])]
            message = f"the yield at {point.when:g} years {worded(error.cure)}"
            raise self._source.unusable(message, point.line) from None
        for notice in reply.notices:
            if notice.code != "percentage":  # The unit has been settled.
                self._source.note(notice.code, 0, notice.message)
        return [pillar.zero_rate for pillar in reply.curve]


def _may_be_factors(points: list[Point]) -> bool:
    """Say whether numbers start near 1 and, on the whole, fall with time."""
    lowest, highest = _FIRST_FACTORS
    if not all(0 < point.rate < highest for point in points):
        return False
    ordered = sorted(points, key=lambda point: (isinstance(point.when, datetime.date), point.when))
    return ordered[0].rate > max(lowest, ordered[-1].rate)
