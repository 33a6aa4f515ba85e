"""Finds which cells of a curve's sheet hold rates, and the day, time and meaning of each."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import NamedTuple

from bondgrid.books.errors import UnusableFileError, quoted
from bondgrid.books.inputs.columns import simplified
from bondgrid.books.inputs.curve_words import (
    OTHER_KINDS,
    Facts,
    facts_in,
    facts_in_prose,
    is_curve,
    renamed,
    role_of,
    time_unit,
)
from bondgrid.books.inputs.sheet import Row, Sheet
from bondgrid.books.inputs.spellings import date_readings, plain, tenor_years

NEEDS = (
    "columns named time and zero_rate or par_yield, or else a date and a column for each tenor. "
    "Say what other names mean, as in <--curve-column 'HEADER=zero_rate'>, with time, date or a "
    "tenor such as 10Y as other meanings"
)

_NUMBER = re.compile(r"[-+(]?\d*[.,]?\d+(e[-+]?\d+)?\)? ?(%|bps?)?")
_UNNAMED = re.compile(r"(unnamed\d+|x|index|v?1|column1)?")  # As pandas and R name an index.
_TIME_NAMES = ("time", "tenor", "maturity", "term", "years")
_RATE_NAMES = ("zerorate", "zero", "zeroyield", "spotrate", "spot", "paryield", "rate", "yield")
_RATE_KINDS = ("zero", "par", None, "discount", *OTHER_KINDS)
_OF_A_RATE = frozenset(("kind", "is_rate", "is_swap"))
_MOST_NAMED = 12


class Layout(NamedTuple):
    """Holds the positions of a curve's columns, and what is known of each column of `rates`.

    `names` are the headings as they are read. Without `time`, each column of rates has a tenor.
    """

    sheet: Sheet
    names: dict[int, str]
    day: int | None
    time: int | None
    rates: dict[int, Facts]


def is_number(text: str) -> bool:
    return _NUMBER.fullmatch(plain(text)) is not None


def header_score(cells: list[str], meanings: Mapping[str, str]) -> int:
    """Count what a row names. A heading that is understood whole counts twice."""
    if cells and (is_day(cells[0]) or is_number(cells[0])):
        return 0
    names = _names(cells, meanings).values()
    if any(map(is_number, names)):  # It is a row of rates, unless these may be tenors.
        first, *rest = names
        is_label = not re.search(r"\d", first) and "years" not in facts_in(first)
        are_tenors = is_label and len(rest) > 1 and all(map(is_number, filter(None, rest)))
        return 3 * (are_tenors or role_of(first) in ("date", "day"))
    score = 2 * len({role_of(name) for name in names} & {"day", "date", "time"})
    facts = [facts_in(name) for name in names if name and not role_of(name)]
    tenors = sum(2 - ("unknown" in each) for each in facts if "years" in each)
    return score + max(tenors, 2 * any(map(_is_rate, facts)))


def find_layout(sheet: Sheet, meanings: Mapping[str, str], wanted_kind: str | None) -> Layout:
    names = _names(sheet.header.cells, meanings)
    roles = {position: role_of(name) for position, name in names.items()}
    facts = {k: _facts_of(sheet, k, name) for k, name in names.items() if not roles[k]}
    times = [k for k, role in roles.items() if role == "time"]
    times.sort(key=lambda k: _rank(names[k], _TIME_NAMES))
    dates = [k for role in ("date", "day") for k in roles if roles[k] == role]
    rates = [k for k in facts if _is_rate(facts[k]) and facts[k].get("real") is not True]
    has_tenors = any("years" in facts[k] or is_number(names[k]) for k in facts)
    no_curve = not times and dates and not any(is_curve(facts[k]) for k in rates)
    if (has_tenors and not (rates and times)) or (no_curve and "series" not in roles.values()):
        return _wide(sheet, names, facts, dates)

    times = times or [k for k, role in roles.items() if role == "series" and dates]
    if not times and 0 in facts and _UNNAMED.fullmatch(simplified(names[0])) and not dates:
        times = [0]
    if not (rates and times + dates):
        unknown = (sheet.header.cells[k] for k in facts if "unknown" in facts[k])
        needs = NEEDS.replace("HEADER", _pattern(next(unknown, "HEADER"))) if times else NEEDS
        raise sheet.source.unusable(f"needs {needs}", sheet.header.line)
    time = (times + dates)[0]
    day = next((k for k in dates if times and _is_observed(sheet, k, roles[k], time)), None)
    rate = _best_rate(sheet, names, {k: facts[k] for k in rates}, wanted_kind)
    return Layout(sheet, names, day, time, {rate: facts[rate]})


def not_understood(sheet: Sheet, texts: Mapping[str, Facts], line: int) -> UnusableFileError:
    """Return the refusal of headings or labels, with the flags that would settle them."""
    first, facts = next(iter(texts.items()))
    if all(map(is_number, texts)):
        return sheet.source.unusable(
            f"does not give the unit of tenors such as {quoted(first)}: pass "
            "<--curve-column '*=*Y'> for years or <--curve-column '*=*M'> for months",
            line,
        )
    headers = list(map(_pattern, texts))
    cause = f"{quoted(facts['unknown'])} is unknown" if "unknown" in facts else "it names no tenor"
    kind = {"par": " par", "zero": " zero", "discount": " DF"}.get(facts.get("kind", ""), "")
    kind += f" {facts['compounding']} compounding" if "compounding" in facts else ""
    has_tenor = isinstance(facts.get("years"), float)
    tenor = f"{facts['years']:.8g}Y" if has_tenor else "TENOR"
    others = "" if has_tenor else " (with a tenor such as 10Y, or zero_rate or discount_factor)"
    leave_out = " ".join(f"<--curve-column '{header}='>" for header in headers[:_MOST_NAMED])
    return sheet.source.unusable(
        f"cannot read {quoted(first)}, as {cause}. Say what it is, as in "
        f"<--curve-column '{headers[0]}={tenor}{kind}'>{others}, or leave out what is not "
        f"understood with {leave_out}. A * there stands for any text",
        line,
    )


def _pattern(heading: str) -> str:
    """Return a heading as it can be pasted into `--curve-column`."""
    return re.sub(r"['=<>]", "*", heading)


def _names(cells: list[str], meanings: Mapping[str, str]) -> dict[int, str]:
    """Return the headings by position, as the user renames them, with a unit on bare tenors."""
    names = {
        k: name for k, cell in enumerate(cells) if (name := renamed(cell, meanings)) is not None
    }
    numbers = {k: name for k, name in names.items() if is_number(name)}
    unit = time_unit(first := names.get(0, ""))
    is_history = role_of(first) in ("date", "day") or _UNNAMED.fullmatch(simplified(first))
    if is_history and "0.5" in numbers.values() and 0 not in numbers:
        unit = "year"  # Nobody counts in half months.
    if unit and numbers:
        names |= {0: "date"} | {k: f"{name} {unit}" for k, name in numbers.items()}
    return names


def _facts_of(sheet: Sheet, position: int, name: str) -> Facts:
    unit = sheet.units[position]
    below = facts_in(unit.other) if unit.other else {}
    facts = {key: value for key, value in below.items() if key != "years"} | facts_in(name)
    return facts | ({"unit": unit.symbol} if unit.symbol else {})


def _is_rate(facts: Facts) -> bool:
    """Say whether a heading names rates at the times of another column, and nothing more."""
    is_whole = "unknown" not in facts and "years" not in facts and facts.get("kind") != "other"
    return is_whole and not _OF_A_RATE.isdisjoint(facts)


def _rank(name: str, names: tuple[str, ...]) -> int:
    return (*names, simplified(name)).index(simplified(name))


def _best_rate(
    sheet: Sheet, names: dict[int, str], rates: dict[int, Facts], wanted: str | None
) -> int:
    def rank(position: int) -> tuple[bool, int, int]:
        kind = rates[position].get("kind")
        order = (*_RATE_KINDS, kind).index(kind)
        return bool(wanted) and kind != wanted, order, _rank(names[position], _RATE_NAMES)

    best, *others = sorted(rates, key=rank)
    if others and rank(others[0]) == rank(best):
        other = sheet.header.cells[others[0]]
        message = f"columns {best + 1} and {others[0] + 1} both give the rate: remove one, or pass"
        raise sheet.source.unusable(f"{message} <--curve-column '{other}='>", sheet.header.line)
    return best


def _is_observed(sheet: Sheet, position: int, role: str | None, time: int) -> bool:
    """Say whether a column of dates has the days of a history, and not each tenor's maturity."""
    days, times = set(sheet.column(position)), set(sheet.column(time))
    repeats = len(days) < len(sheet.rows) or len(times) == 1 < len(days)
    return (repeats or role == "day") and any(map(is_day, days))


def is_day(text: str) -> bool:
    text = plain(text)
    return bool(date_readings(text, earliest_year=1970)) or (text.isdecimal() and len(text) == 5)


def _wide(sheet: Sheet, names: dict[int, str], facts: dict[int, Facts], dates: list[int]) -> Layout:
    """Lay out a history with a column for each tenor. Every column of numbers must be known."""
    undated = (k for k in names if "years" not in facts.get(k, {}))
    days = dates or [k for k in undated if any(map(is_day, sheet.column(k)))][:1]
    if not days and len(sheet.rows) > 1:
        message = "has a column for each tenor, so it needs one of dates, such as 2026-05-04"
        raise sheet.source.unusable(message, sheet.header.line)
    day = days[0] if days else None
    rates, unknown = {}, {}
    sheet, described = _without_descriptions(sheet, day)
    for position, own in facts.items():
        if position == day or not any(map(is_number, sheet.column(position))):
            if "years" not in own or "unknown" in own:
                continue
        elif position == 0 and _UNNAMED.fullmatch(simplified(names[0])):
            continue
        if simplified(names[position]).startswith("couponequivalent") and position - 1 in facts:
            own = {"years": facts[position - 1].get("years")} | own  # It follows its bill's rate.
        each = dict(_described(sheet, described, position)) | own
        if not is_curve(each) or (each.get("years") is not None and "unknown" not in each):
            rates[position] = each
        elif _is_rate(each):
            raise names_no_tenor(sheet, position)
        else:
            unknown[sheet.header.cells[position]] = each
    if unknown:
        raise not_understood(sheet, unknown, sheet.header.line)
    if not rates:
        raise sheet.source.unusable(f"needs {NEEDS}", sheet.header.line)
    return Layout(sheet, names, day, None, rates)


def names_no_tenor(sheet: Sheet, position: int) -> UnusableFileError:
    text = sheet.header.cells[position]
    return sheet.source.unusable(
        f"is a history, with a row a day, but its column {quoted(text)} names no tenor: head it "
        f"with one, or pass it as in <--curve-column '{text}=TENOR {text}'>, with a tenor such as "
        "10Y",
        sheet.header.line,
    )


def _without_descriptions(sheet: Sheet, day: int | None) -> tuple[Sheet, list[Row]]:
    """Split off the rows between the header and the first day, which describe each series."""
    if day is None:
        return sheet, []
    starts = (k for k, row in enumerate(sheet.rows) if re.search(r"\d", row.at(day)))
    start = next(starts, 0)
    return replace(sheet, rows=sheet.rows[start:]), sheet.rows[:start]


def _described(sheet: Sheet, rows: list[Row], position: int) -> Iterator[tuple[str, object]]:
    for row in rows:
        label, text = simplified(row.cells[0]), row.at(position)
        if "multiplier" in label and simplified(text) not in ("", "1", "one", "eins"):
            message = f"scales its rates by {quoted(text)}: apply that, and delete this line"
            raise sheet.source.unusable(message, row.line)
        if role_of(label) == "convention":
            yield from convention(sheet, row.cells[0], text, row.line).items()
        elif label != "frequency" and tenor_years(plain(text)) is None:
            yield from facts_in_prose(text).items()


def convention(sheet: Sheet, label: str, text: str, line: int) -> Facts:
    """Return what a cell under Compounding, Day count or Unit says. All of it must be known."""
    is_frequency = simplified(label).startswith(("comp", "coupon", "freq"))
    facts = facts_in(f"compounding {text}" if is_frequency and text else text)
    if "unknown" in facts:
        raise sheet.source.unusable(
            f"has the unknown {label} {quoted(text)}: pass <--curve-column '{label}='> with "
            "<--curve-compounding>, <--curve-day-count> or <--curve-unit> in its place",
            line,
        )
    return facts
