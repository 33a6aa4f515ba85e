"""Money that a heading gives in millions, or a price in percent, in the unit of a request."""

from collections.abc import Mapping
from typing import Any

from bondgrid.books.errors import quoted
from bondgrid.books.inputs.cells import Percentage
from bondgrid.books.inputs.columns import COLUMNS, POSITION, Column
from bondgrid.books.inputs.headings import Heading
from bondgrid.books.inputs.sheet import Sheet

_PRICES = [column for column in COLUMNS.values() if column.kind == "price"]


class Amounts:
    """A firm's amounts take the unit of the first that has one. A position is in single units."""

    def __init__(self, sheet: Sheet, headings: Mapping[Column, Heading]) -> None:
        self._powers = _firm_powers(sheet, headings)
        if POSITION in headings and (power := headings[POSITION].unit.power):
            self._powers[POSITION.name] = power

    def rescale(self, values: dict[str, Any]) -> None:
        for name, power in self._powers.items():
            if name in values:
                values[name] = values[name] * 10**power if power > 0 else values[name] / 10**-power


def prices_in_money(values: dict[str, Any]) -> None:
    """Turns each price that is a percentage of the face into the unit of the face."""

    def in_money(price: float) -> float:
        return price * (values["face"] / 100) if isinstance(price, Percentage) else price

    for column in _PRICES:
        if (value := values.get(column.name)) is not None:
            values[column.name] = (
                tuple((day, in_money(price)) for day, price in value)
                if column.schedule
                else in_money(value)
            )


def _firm_powers(sheet: Sheet, headings: Mapping[Column, Heading]) -> dict[str, int]:
    firm = {c.name: h for c, h in headings.items() if c.kind == "amount" and c is not POSITION}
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
            sheet.header.line, f"{message}: if it is not, give its own in its heading"
        )
    return {name: power - powers[first] for name, power in powers.items()}
