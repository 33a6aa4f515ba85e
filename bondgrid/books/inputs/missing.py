"""Refuses a portfolio that lacks an input, and names every flag that it needs at once."""

import re
from collections.abc import Collection, Mapping
from datetime import date

from bondgrid.books.inputs.columns import COLUMNS, ISSUER, POSITION, Column, simplified
from bondgrid.books.inputs.headings import Heading, column_flag
from bondgrid.books.inputs.lookalikes import possible_issuers, resembled
from bondgrid.books.inputs.needs import VASICEK, Needs
from bondgrid.books.inputs.prices import STAND_INS, stand_in
from bondgrid.books.inputs.sheet import Sheet
from bondgrid.books.inputs.spellings import date_readings

_MOST_SUGGESTIONS = 3
_USUAL = {
    "frequency": "2",
    "day_count": "30/360",
    "issue_date": "1990-01-01",
    "recovery": "40%",
    "mean_reversion": "0.03",
    "rate_volatility": "1%",
}
_DATE_IN_TITLE = re.compile(r"\d{1,4}[-/. ]\w{1,9}[-/. ]\d{2,4}|[a-z]{3,9} \d\d?, \d{4}")


def check_columns(
    sheet: Sheet,
    needs: Needs,
    headings: Mapping[Column, Heading],
    shared: Mapping[Column, object],
    in_percent: Collection[Column],
) -> None:
    """Raise if an input is missing. `in_percent` are the columns that look like percentages."""
    given = {column.name for column in (*headings, *shared)}
    given |= {"clean_price"} if stand_in(given) else set()
    rules = {simplified(str(shared.get(COLUMNS["default_rule"], "")))}
    if heading := headings.get(COLUMNS["default_rule"]):
        rules.update(map(simplified, sheet.column(heading.position)))
    missing = [name for name in needs.of_file("hazardonly" not in rules) if name not in given]
    if not missing:
        if POSITION.name in given and ISSUER.name not in given:
            message = f"has no issuer column. For totals by issuer, {_issuer_cure(sheet, headings)}"
            sheet.source.note("no_issuer", sheet.header.line, message)
        return

    cures, flags = [], []
    inputs = [name for name in missing if name not in (*VASICEK, "issuer")]
    if inputs:
        wanted = [*inputs, *(["position"] if POSITION in needs.columns else [])]
        flags = _flags(sheet, headings, [name for name in wanted if name not in given])
        flags += [f"<--percent {column.name}>" for column in in_percent]
        cures.append(f"lacks {', '.join(inputs)}: add each as a column, or pass {' '.join(flags)}")
    if "clean_price" in missing:
        others = ", ".join(" with ".join(names) for names in STAND_INS)
        cures[-1] += f". For a price, any of these will do: {others}"
    if any(name in VASICEK for name in missing):
        flags.append("<--curve FILE>")
        cures.append(
            "needs <--curve FILE>, or else long_term_mean and short_rate for Vasicek rates"
        )
    if "issuer" in missing:
        likely = issuer_headers(sheet, headings)
        flags.append(column_flag(ISSUER, likely[0]) if likely else "<--issuer NAME>")
        cures.append(f"has no issuer column: {_issuer_cure(sheet, headings)}")
    error = sheet.source.unusable("; it also ".join(cures), sheet.header.line)
    error.cures = [flags]
    raise error


def _flags(sheet: Sheet, headings: Mapping[Column, Heading], names: list[str]) -> list[str]:
    """Return a flag for each input: for a column that looks like it, or with its usual value."""
    absent, found = [COLUMNS[name] for name in names], dict[Column | None, str]()
    for text, cells in _own_columns(sheet, headings):
        found.setdefault(resembled(text, cells, absent), text)
    usual = _USUAL | {"settlement_date": str(_day_in(sheet.title) or date.today())}
    return [
        column_flag(column, found[column])
        if column in found
        else f"<{column.flag} {usual[column.name]}>"
        if column.name in usual
        else column_flag(column, "HEADER")
        for column in absent
        if column in found or column is not POSITION
    ]


def _day_in(title: str) -> date | None:
    texts = _DATE_IN_TITLE.findall(title[:2000].lower())
    days = {day for text in texts for day in date_readings(text, earliest_year=1970).values()}
    return days.pop() if len(days) == 1 else None


def _own_columns(sheet: Sheet, headings: Mapping[Column, Heading]) -> list[tuple[str, list[str]]]:
    taken = {heading.position for heading in headings.values()}
    return [(text, sheet.column(k)) for k, text in enumerate(sheet.header.cells) if k not in taken]


def issuer_headers(sheet: Sheet, headings: Mapping[Column, Heading]) -> list[str]:
    """Return the headers of the unread columns that could name the issuer, likeliest first."""
    return possible_issuers(_own_columns(sheet, headings))[:_MOST_SUGGESTIONS]


def _issuer_cure(sheet: Sheet, headings: Mapping[Column, Heading]) -> str:
    likely = [column_flag(ISSUER, text) for text in issuer_headers(sheet, headings)]
    if not likely:
        return "add one, or pass <--issuer NAME> if all the bonds have the same"
    return f"pass {' or '.join(likely)} if that names it"
