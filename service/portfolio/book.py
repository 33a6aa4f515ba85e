"""What a file asks to have priced, whatever its format, and what came of each request."""

from dataclasses import dataclass, field

from service.schemas.price import PriceReply, PriceRequest
from service.schemas.problem import InvalidRequestProblem, Problem


@dataclass(slots=True)
class Entry:
    """A row or a JSON request. Once priced it has a `reply` or a `problem`.

    `number` is its line in a portfolio, or its place in a JSON file, from 1.
    """

    number: int
    cells: list[str] = field(default_factory=list)
    request: PriceRequest | None = None
    reply: PriceReply | None = None
    problem: Problem | None = None


@dataclass(frozen=True, slots=True)
class Book:
    """`header` names each entry's cells, and `own_columns` are the places of those not priced.

    `origins` says which column or flag filled each request field.
    """

    name: str
    counts: str  # What an entry's number counts: "line" or "request".
    entries: list[Entry]
    header: list[str] = field(default_factory=list)
    own_columns: list[int] = field(default_factory=list)
    origins: dict[str, str] = field(default_factory=dict)

    def faults(self, entry: Entry) -> list[str]:
        """What is wrong with an entry, each under the name that the user gave the field."""
        if not isinstance(entry.problem, InvalidRequestProblem):
            return [entry.problem.detail] if entry.problem else []
        faults = []
        for error in entry.problem.errors:
            path = ".".join(map(str, error.loc[1:]))
            origin = self.origins.get(path.removesuffix(".0.rate"), path)
            message = error.msg.removeprefix(f"{path} ")
            faults.append(f"{origin}: {message}" if origin else message)
        return faults
