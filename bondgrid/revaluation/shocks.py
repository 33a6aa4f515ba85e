"""Checks a request's shocks, and adds up those that share a kind, a tag and a time."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bondgrid.contract.scenarios import ScenarioSet, Shock, ShockKind
from bondgrid.errors import Fault, InvalidRequestError
from bondgrid.revaluation.positions import Holding
from solver.basics import Floats, Notice, require

CURVE_KINDS: tuple[ShockKind, ...] = ("curve", "par_curve")


class _Sizes(NamedTuple):
    """A value outside `usual` gets a notice, and one over `largest` in size is refused."""

    usual: tuple[float, float]
    largest: float = 100.0


_SIZES: dict[ShockKind, _Sizes] = {
    "curve": _Sizes((-0.099, 0.099), 1),
    "par_curve": _Sizes((-0.099, 0.099), 1),
    "spread": _Sizes((-0.099, 0.249), 1),
    "hazard": _Sizes((-1, 0.99)),
    "recovery": _Sizes((-1, 1)),
    "firm_volatility": _Sizes((-0.99, 0.99)),
    "rate_volatility": _Sizes((-0.099, 0.099)),
    "equity": _Sizes((-1, 3)),
    "firm_value": _Sizes((-1, 3)),
    "default": _Sizes((0, 1)),
}
_NEEDS = {
    "hazard": "a model",
    "recovery": "a model or a recovery",
    "firm_volatility": "a model with a firm",
    "firm_value": "a model with a firm",
    "equity": "a model under barrier",
}


class Shift(NamedTuple):
    """Holds the sum of like shocks, and the index of the first in the request."""

    place: int
    values: Floats


@dataclass(frozen=True, slots=True)
class ShockTable:
    """Holds shifts by tag, kind and time. None stands for every position, and for no time.

    Each array has `columns` entries: today's market, which is never shocked, then the scenarios.
    """

    columns: int
    shifts: dict[str | None, dict[ShockKind, dict[float | None, Shift]]]

    def limited_to(self, tags: Collection[str]) -> "ShockTable":
        kept = [tag for tag in (None, *tags) if tag in self.shifts]
        return ShockTable(self.columns, {tag: self.shifts[tag] for tag in kept})

    def tags_with(self, kinds: Collection[ShockKind], tags: Sequence[str]) -> tuple[str, ...]:
        """Return those of the tags that have a shock of any of these kinds."""
        shifts = self.shifts
        return tuple([tag for tag in tags if any(kind in kinds for kind in shifts.get(tag, ()))])

    def by_time(self, kind: ShockKind, tags: Sequence[str]) -> list[dict[float | None, Shift]]:
        """Return the shifts of this kind for the whole book and for each of the tags."""
        return [self.shifts[tag][kind] for tag in (None, *tags) if kind in self.shifts.get(tag, ())]

    def total(self, kind: ShockKind, tags: Sequence[str]) -> Floats | None:
        """Return the sum of a kind that has no times, or None if nothing is shocked."""
        found = [each[None].values for each in self.by_time(kind, tags)]
        return sum(found[1:], found[0]) if found else None


def count_scenarios(scenarios: ScenarioSet) -> int:
    """Return how many scenarios there are, or refuse columns of unequal length."""
    lengths = {f"shocks.{n}.values": len(each.values) for n, each in enumerate(scenarios.shocks)}
    if scenarios.names:
        lengths["names"] = len(scenarios.names)
    first, count = next(iter(lengths.items()), ("", 1))
    for field, length in lengths.items():
        cure = f"has {length:,} entries, and <{first}> has {count:,}: give one for each scenario"
        require(length == count, field, cure)
    return count


def tabulate(scenarios: ScenarioSet) -> ShockTable:
    """Return the table of a request's shocks, or refuse the first that is at fault."""
    table = ShockTable(count_scenarios(scenarios) + 1, {})
    for place, shock in enumerate(scenarios.shocks):
        _check(shock, f"shocks.{place}")
        by_time = table.shifts.setdefault(shock.tag, {}).setdefault(shock.kind, {})
        values = np.concatenate(([0.0], shock.values))
        first, earlier = by_time.get(shock.time, (place, 0.0))
        by_time[shock.time] = Shift(first, earlier + values)
    return table


def _check(shock: Shock, field: str) -> None:
    cure = f"has no meaning for a {shock.kind} shock: leave it out"
    require(shock.time is None or shock.kind in CURVE_KINDS, f"{field}.time", cure)
    values = np.asarray(shock.values)
    if shock.kind == "default":
        if (wrong := (values != 0) & (values != 1)).any():
            require(False, f"{field}.values.{wrong.argmax()}", "must be 1 for a default, or else 0")
    elif abs(values[worst := np.abs(values).argmax()]) > _SIZES[shock.kind].largest:
        cure = "looks like a percentage or basis points: write 1%, or 100 bp, as 0.01"
        raise InvalidRequestError(Fault(f"{field}.values.{worst}", cure, "percentage"))


def shock_notices(
    shocks: Sequence[Shock], table: ShockTable, holdings: Sequence[Holding]
) -> Iterator[Notice]:
    """Question each shock that is of an odd size, touches nothing, or has a time to no effect."""
    tagged: dict[str | None, list[Holding]] = {None: list(holdings)}
    for holding in holdings:
        for tag in holding.tags:
            tagged.setdefault(tag, []).append(holding)
    for place, shock in enumerate(shocks):
        field, values = f"shocks.{place}", np.asarray(shock.values)
        low, high = _SIZES[shock.kind].usual
        value = values.max() if values.max() > high else values.min()
        if not low <= value <= high:
            message = (
                f"<{field}.values> has {value:g}, which was read as {100 * value:g}%. For "
                f"{value:g}%, write {value / 100:g}."
            )
            yield Notice("percentage", f"{field}.values", message)
        if shock.tag not in tagged:
            message = f"<{field}> touches nothing: no position has the tag {shock.tag!r}."
            yield Notice("unused_shock", f"{field}.tag", message)
        elif holdings and not any(each.responds_to(shock.kind) for each in tagged[shock.tag]):
            message = f"<{field}> touches nothing: it needs a position with {_NEEDS[shock.kind]}."
            yield Notice("unused_shock", f"{field}.kind", message)
        if shock.time and table.shifts[shock.tag][shock.kind].keys() <= {None, shock.time}:
            message = (
                f"<{field}> moves the whole curve, since no shock like it has another time. To "
                "move one point, add shocks of 0 at the times on either side."
            )
            yield Notice("lone_timed_shock", f"{field}.time", message)
