"""Works out a row's clean price from a bid and an ask, a market value, a yield or a spread."""

from collections.abc import Collection

from bondgrid.books.book import Holding
from bondgrid.books.errors import BadRowError, listed
from bondgrid.books.inputs.columns import COLUMNS
from bondgrid.books.inputs.sheet_values import Values
from bondgrid.books.inputs.source import Source
from bondgrid.books.parts import Parts
from bondgrid.instruments import resolve

# The inputs that can stand for a price, the best first. Each set is known by its first.
STAND_INS = (
    ("mid_price",),
    ("bid_price", "ask_price"),
    ("dirty_price",),
    ("market_value", "position"),
    ("yield_to_maturity",),
    ("yield_to_worst",),
    ("option_adjusted_spread",),
    ("z_spread",),
)
_HOW = {
    "bid_price": "halfway between bid_price and ask_price",
    "market_value": "from market_value and position, which must be in one currency",
}


def stand_in(given: Collection[str]) -> tuple[str, ...]:
    """Return the best of the given inputs that can stand for a price, or none."""
    return next((names for names in STAND_INS if all(name in given for name in names)), ())


def with_price(
    row: Holding, values: Values, value_kind: str | None, compounding: str | None
) -> Holding:
    """Return the row with the clean price that its `price_from` gives."""
    assert row.bond is not None
    name = row.inputs.price_from
    price = values[name]
    if name == "bid_price":
        if price > values["ask_price"]:
            raise BadRowError({name: "is above ask_price: are they yields or spreads?"})
        price = (price + values["ask_price"]) / 2
    elif name == "market_value":
        if not (price and values["position"]):
            raise BadRowError({name: "gives no price if it or position is 0: add clean_price"})
        price = abs(price / values["position"]) * values["face"]
    if COLUMNS[name].kind == "rate":
        price = _at_yield_or_spread(row, name, price, compounding)
    elif name == "dirty_price" or (name == "market_value" and value_kind == "dirty"):
        price -= resolve(row.bond).accrued_interest
    return row._replace(inputs=row.inputs._replace(clean_price=price))


def _at_yield_or_spread(
    row: Holding, name: str, value: float, compounding: str | None
) -> float | None:
    from bondgrid.books.models import rates_of, require_inputs
    from bondgrid.contract.quote import QuoteRequest
    from bondgrid.instruments.quoting import quote_bond

    assert row.bond is not None
    inputs, parts = row.inputs, Parts()
    given: Values = {"bond": row.bond, name: value}
    if name.endswith("spread") or row.bond.kind != "fixed_rate":
        if row.curve is None and inputs.short_rate is None:
            raise BadRowError({name: "gives a price only with a curve: pass <--curve FILE>"})
        if name == "option_adjusted_spread" and (row.bond.calls or row.bond.puts):
            require_inputs(inputs, ["rate_volatility"], "a call or put")
        given |= {"rates": rates_of(inputs, row.curve, parts, "rates")}
        given |= {"short_rate": inputs.short_rate, "spread_compounding": compounding}
    return quote_bond(parts.checked(parts.build("", QuoteRequest, **given))).clean_price


def note_stand_ins(source: Source, rows: list[Holding], value_kind: str | None) -> None:
    lines: dict[str, list[int]] = {}
    for row in rows:
        if row.inputs.price_from and not row.error:
            lines.setdefault(row.inputs.price_from, []).append(row.number)
    for name, numbers in lines.items():
        message = (
            f"took the price of {listed(source.counts, numbers)} {_HOW.get(name, f'from {name}')}"
        )
        if name == "market_value" and value_kind is None:
            message += (
                ". If that value has accrued interest in it, pass <--market-value-kind dirty>"
            )
        source.note("derived_price", 0, message, name)
