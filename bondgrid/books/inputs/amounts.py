"""Converts money in millions, and prices in percent, to the unit of a request."""

from collections.abc import Mapping
from typing import Any

from bondgrid.books.errors import quoted
from bondgrid.books.inputs.cells import Percentage
from bondgrid.books.inputs.columns import COLUMNS, Column
from bondgrid.books.inputs.headings import Heading
from bondgrid.books.inputs.sheet import Sheet

_PRICES = frozenset(name for name, column in COLUMNS.items() if column.kind == "price")


class Amounts:
    """Puts a firm's amounts in the unit of the first that has one, and positions in units."""

    def __init__(self, sheet: Sheet, headings: Mapping[Column, Heading]) -> None:
        self._powers = _firm_powers(sheet, headings)
        for column, heading in headings.items():
            if column.of_holding and heading.unit.power:
                self._powers[column.name] = heading.unit.power

    def rescale(self, values: dict[str, Any]) -> None:
        for name, power in self._powers.items():
            if name in values:
                values[name] = values[name] * 10**power if power > 0 else values[name] / 10**-power


def prices_in_money(values: dict[str, Any]) -> None:
    """Turn each price that is a percentage of the face into the unit of the face."""
    scale = values["face"] / 100
    for name in _PRICES.intersection(values):
        if isinstance(value := values[name], Percentage):
            values[name] = value * scale
        elif isinstance(value, tuple):
            values[name] = tuple(
                (d, p * scale if isinstance(p, Percentage) else p) for d, p in value
            )


def _firm_powers(sheet: Sheet, headings: Mapping[Column, Heading]) -> dict[str, int]:
    firm = {c.name: h for c, h in headings.items() if c.kind == "amount" and not c.of_holding}
    with_currency = {each.unit.currency: each.text for each in firm.values() if each.unit.currency}
    if len(with_currency) > 1:
        names = " and ".join(map(quoted, with_currency.values()))
        message = f"columns {names} are in different currencies: convert them to one"
        raise sheet.source.unusable(message, sheet.header.line)
    powers = {name: each.unit.power for name, each in firm.items() if each.unit.power is not None}
    if not any(powers.values()):
        return {}
    first = next(iter(powers))
    for name in (name for name in firm if name not in powers):
        message = f"took {quoted(firm[name].text)} to be in the unit of {quoted(firm[first].text)}"
        sheet.source.note(
            "guessed_unit",
            sheet.header.line,
            f"{message}: if it is not, give its own in its heading",
        )
    return {name: power - powers[first] for name, power in powers.items()}
