"""Tells ordinary calls and puts from those that have no fixed price, or that wait on an event."""

import re

from bondgrid.books.errors import quoted
from bondgrid.books.inputs.columns import COLUMNS, in_words
from bondgrid.books.inputs.sheet_values import Faults, Values
from solver.basics import Notice

RIGHTS = "call", "put"

# The first to match wins.
_LEFT_OUT = {
    "make-whole call": r"make ?whole|mwc?|m w|spens|canada call|doomsday",
    "change-of-control option": r"(change|chg) (of |in )?(control|ctrl)|coc|c o c|poison|takeover",
    "option on an event": r"tax|taxation|regulatory|clean ?up|claw ?(back)?|special|extraordinary"
    r"|event|asset sale|fundamental change|death|survivors?|estate|rating",
}
_STYLES = {
    "american": r"american|any ?time|continuous(ly)?",
    "bermudan": r"bermudan?|discrete",
    "european": r"european|once|one ?time",
}
_ORDINARY = re.compile(
    r"\b(par|call|callable|put|putt?able|optional|ordinary|regular|standard|normal|fixed|price|hard"
    r"|schedule|scheduled|issuer|investor|holder|full|only|at|and|none|n a)\b"
)
_ALSO_ORDINARY = re.compile(r"\b(par|schedule|scheduled|optional)\b")


def settle_options(values: Values, faults: Faults) -> list[Notice]:
    """Act on `call_type` and `put_type`: set the style, or take the option out of the values."""
    notices = []
    for right in RIGHTS:
        inputs = {f"{right}_date", f"{right}s", f"{right}_price"}
        if not (text := values.get(f"{right}_type")) or inputs.isdisjoint([*values, *faults]):
            continue
        words, field = in_words(text), COLUMNS[f"{right}_type"].field
        kind, style = _first(_LEFT_OUT, words), _first(_STYLES, words)
        if kind and not (_ALSO_ORDINARY.search(words) and _starts_later(right, values)):
            for name in inputs:
                values.pop(name, None)
                faults.pop(name, None)
            message = (
                f"The {kind} is left out, as it cannot be used at will at a fixed price. If the "
                f"bond also has an ordinary {right}, give that one's date and price."
            )
            notices.append(Notice("event_option", field, message))
        elif style and not kind:
            values.setdefault(f"{right}_style", style)
        elif _ORDINARY.sub("", words).strip():
            message = (
                f"{right}_type is {quoted(text)}, but this is priced as an ordinary {right}, at "
                "its date and price. If it is not one, leave them empty."
            )
            notices.append(Notice("ignored_feature", field, message))
    return notices


def _first(patterns: dict[str, str], words: str) -> str | None:
    return next((name for name, p in patterns.items() if re.search(rf"\b({p})\b", words)), None)


def _starts_later(right: str, values: Values) -> bool:
    """Say whether an option is yet to open. A make-whole call is open from the bond's issue."""
    day, today = values.get(f"{right}_date"), values.get("settlement_date")
    return not (day and today) or day > today
