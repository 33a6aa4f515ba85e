"""What a file asks to have answered, whatever its format, and what came of each row."""

import re
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Any

from bondgrid.books.errors import BadRowError
from bondgrid.books.inputs.columns import COLUMNS
from bondgrid.books.inputs.curve import ZeroCurve

if TYPE_CHECKING:
    from bondgrid.contract.issuer import IssuerReply
    from bondgrid.contract.price import PriceReply, PriceRequest
    from bondgrid.contract.problem import Problem

# A row's inputs, or its results, by column name.
Values = dict[str, Any]

_BY_FIELD = {column.field: column for column in COLUMNS.values()}
_CURVE_PATHS = "model.rates", "model.rates.curve", "rates.curve"
_FIELD_PATH = re.compile(r"\b(?:bond|model|state|equity|rates|firm)(?:\.\w+)+")


@dataclass(slots=True)
class Entry:
    """A row or a JSON request. Once answered it has `figures` or a `problem`.

    `number` is its line in a portfolio, or its place in a JSON file, from 1. `sections` are its
    results as the JSON output has them.
    """

    number: int
    cells: list[str] = field(default_factory=list)
    values: Values = field(default_factory=dict)
    curve: ZeroCurve | None = None
    request: "PriceRequest | None" = None
    reply: "PriceReply | None" = None
    figures: Values = field(default_factory=dict)
    sections: dict[str, Values] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    problem: "Problem | None" = None

    def fail(self, error: Exception) -> None:
        self.request, self.problem = None, as_problem(error)


@dataclass(slots=True)
class Issuer:
    """The rows that share an issuer and a settlement date, and the model fitted to them."""

    name: str
    settlement: date | None
    entries: list[Entry]
    fit: "IssuerReply | None" = None
    warnings: list[str] = field(default_factory=list)

    @property
    def sound(self) -> list[Entry]:
        return [entry for entry in self.entries if entry.problem is None]


@dataclass(slots=True)
class Book:
    """`header` names each entry's cells, and `positions` has the place of each input among them.

    `origins` says which column or flag filled each request field.
    """

    name: str
    counts: str  # What an entry's number counts: "line" or "request".
    entries: list[Entry]
    header: list[str] = field(default_factory=list)
    positions: dict[str, int] = field(default_factory=dict)
    origins: dict[str, str] = field(default_factory=dict)
    issuers: list[Issuer] = field(default_factory=list)

    @property
    def sound(self) -> list[Entry]:
        """The entries that have not failed."""
        return [entry for entry in self.entries if entry.problem is None]

    def faults(self, entry: Entry) -> list[str]:
        """What is wrong with an entry, each under the name that the user gave the field."""
        if entry.problem is None:
            return []
        faults = []
        for error in getattr(entry.problem, "errors", ()):
            path = ".".join(map(str, error.loc[1:]))
            origin, message = self._origin(path), self.reworded(error.msg.removeprefix(f"{path} "))
            faults.append(f"{origin}: {message}" if origin else message)
        return faults or [self.reworded(entry.problem.detail)]

    def reworded(self, message: str) -> str:
        """With the names of a portfolio's columns for the paths of a request's fields."""

        def name(path: re.Match[str]) -> str:
            known = (_BY_FIELD[each].name for each in self._fields(path[0]) if each in _BY_FIELD)
            return next(known, "--curve" if path[0] in _CURVE_PATHS else path[0])

        return _FIELD_PATH.sub(name, message) if self.header else message

    def _origin(self, path: str) -> str:
        fields = self._fields(path) if self.header else []
        given = [self.origins[each] for each in fields if each in self.origins]
        absent = [_BY_FIELD[each].name for each in fields if each in _BY_FIELD]
        return [*given, *absent, path][0]

    def _fields(self, path: str) -> list[str]:
        """The fields of the columns that could have filled a path. Those that are given lead."""
        bare = re.sub(r"\.\d+", "", path).replace(".until", ".date")
        fields = [bare, f"model.{bare}", bare.rpartition(".")[0]]
        return sorted(fields, key=lambda each: each not in self.origins)


def as_problem(error: Exception) -> "Problem":
    from bondgrid.contract.problem import FieldError
    from bondgrid.errors import as_error, invalid

    if not isinstance(error, BadRowError):
        return as_error(error).problem
    errors = [
        FieldError(loc=["body", *filter(None, path.split("."))], msg=message, type=error.kind)
        for path, message in error.faults.items()
    ]
    return invalid(errors[0].loc, errors[0].msg).problem.model_copy(update={"errors": errors})
