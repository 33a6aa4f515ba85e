"""Words notices and errors in the user's own terms: a file's columns, and flags or keywords.

Besides the paths of a request, as in `<bond.face>`, a book's templates mark options as they are
typed on the command line, as in `<--curve-kind par>`. Python shows that as `curve_kind='par'`.
"""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from keyword import iskeyword
from typing import TYPE_CHECKING

from bondgrid.books.inputs.columns import COLUMNS
from solver.basics import worded

if TYPE_CHECKING:
    from bondgrid.errors import Error

_MARKED_OPTION = re.compile(r"<(--[a-z-]+)(?: ([^>']*|[^>']*'.*?'))?>")
_BY_FIELD = {column.field: column for column in COLUMNS.values()}
_CURVE_PATHS = "model.rates", "model.rates.curve", "rates.curve"
_ROOTS = frozenset(
    ("bond", "model", "state", "equity", "rates", "firm", "grid", "target", *COLUMNS)
)


def keyword_of(flag: str) -> str:
    name = flag.removeprefix("--").replace("-", "_")
    return name + "_" * iskeyword(name)


def marked_words(option: str) -> list[str]:
    """Return a marked option, such as `<--column issuer='Long Name'>`, as a program's arguments."""
    flag, _, value = option[1:-1].partition(" ")
    if value.startswith("'"):
        return [flag, value[1:-1]]
    name, quote, header = value.partition("='")
    return [flag, f"{name}={header[:-1]}" if quote else value]


def curve_cures(template: str) -> list[list[str]]:
    """Return each run of a curve's options that a template marks side by side.

    There are none if an option lacks its value, since the rest alone might misread the file.
    """
    cures, end = list[list[str]](), None
    for marked in _MARKED_OPTION.finditer(template):
        if not (marked[1].startswith("--curve-") and marked[2]):
            return []
        if marked.start() - 1 != end:
            cures.append([])
        cures[-1].append(marked[0])
        end = marked.end()
    return cures


def marked_option(template: str) -> str | None:
    """Return the keyword of the first option that a template marks."""
    marked = _MARKED_OPTION.search(template)
    return keyword_of(marked[1]) if marked else None


def as_flags(template: str) -> str:
    """Show each marked option as it is typed on the command line."""
    return _MARKED_OPTION.sub(lambda marked: marked[0][1:-1], template)


def as_keywords(template: str) -> str:
    """Show each marked option as it is passed in Python."""
    template = template.replace("> <--", ">, <--")
    return _MARKED_OPTION.sub(lambda m: f"{keyword_of(m[1])}={_argument(m[1], m[2])}", template)


def _argument(flag: str, value: str | None) -> str:
    if flag == "--curve-column" and value:
        header, _, meaning = value.strip("'").partition("=")
        return repr({header: meaning})
    if flag in ("--group-issuers", "--fit"):
        return "True"
    if value is None or (value.isupper() and "/" not in value):  # A placeholder, such as FILE.
        return ""
    if flag in ("--curve-frequency", "--frequency"):
        return value
    if flag == "--column":
        name, equals, header = value.partition("=")
        shown = header if header.startswith("'") or header == "HEADER" else repr(header)
        return f"{{{name!r}: {shown if equals else '...'}}}"
    return repr([value] if flag == "--percent" else value)


@dataclass(frozen=True, slots=True)
class Naming:
    """Calls each input what the user calls it.

    `origins` says which column or option filled each field of a request. It is None for a file of
    requests, whose paths stay as they are. `options` is `as_flags` or `as_keywords`.
    """

    origins: Mapping[str, str] | None
    options: Callable[[str], str] = as_flags

    def message(self, template: str) -> str:
        return self.options(worded(template, self._name))

    def field(self, path: str | None) -> str | None:
        """Return the name of the column or the keyword that stands for a path."""
        return path and (self._column(path) or ("curve" if path in _CURVE_PATHS else path))

    def faults(self, error: "Error | None") -> list[str]:
        """Say what is wrong with a row, under the name that the user gave each field."""
        faults = [] if error is None else error.faults
        named = error is not None and error.code == "invalid_request"
        places = (self.origin(each.field) if named and each.field else "" for each in faults)
        return [
            f"{self.options(place)}: " * bool(place) + self.message(each.template)
            for place, each in zip(places, faults, strict=True)
        ]

    def origin(self, path: str) -> str:
        """Return the column or the marked option that filled a path, or that could have."""
        origins = self.origins or {}
        given = (origins[each] for each in self._fields(path) if each in origins)
        return next(given, None) or self._column(path) or path

    def _name(self, path: str) -> str:
        if path.partition(".")[0] not in _ROOTS and self.origins is not None:
            return f"<{path}>"  # It is the user's own text.
        is_curve = self.origins is not None and path in _CURVE_PATHS
        return self._column(path) or ("<--curve>" if is_curve else path)

    def _column(self, path: str) -> str | None:
        return next((_BY_FIELD[f].name for f in self._fields(path) if f in _BY_FIELD), None)

    def _fields(self, path: str) -> list[str]:
        """Return the fields of the columns that could have filled a path, the given ones first."""
        if (origins := self.origins) is None:
            return []
        steps = ["date" if s == "until" else s for s in path.split(".") if not s.isdecimal()]
        fields = map(".".join, (steps, ["model", *steps], steps[:-1]))
        return sorted(fields, key=lambda each: each not in origins)
