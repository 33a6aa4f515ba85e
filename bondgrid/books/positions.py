"""A bond's figures for the amount held, and their sums."""

import math
from collections.abc import Sequence

from bondgrid.books.book import Entry, Values
from bondgrid.books.outputs.figures import SCALED_BY_POSITION, is_pillar


def add_position_figures(entry: Entry) -> None:
    """A position is valued at the row's own price, or else at the model's."""
    if "position" not in entry.values:
        return
    figures, bonds = entry.figures, entry.values["position"] / entry.values["face"]
    price = figures.get("dirty_price")
    each = {"value": figures.get("model_dirty_price") if price is None else price}
    each |= {n: v for n, v in figures.items() if n in SCALED_BY_POSITION or is_pillar(n)}
    if "jump_to_default" in each and "model_dirty_price" in figures:
        # A default loses what the position is valued at, which may not be the model's price.
        each["jump_to_default"] += each["value"] - figures["model_dirty_price"]
    if figures.get("equity_delta") is not None:
        each["equity_hedge"] = figures["equity_delta"] * figures["equity_value"]
    held = {name: None if value is None else bonds * value for name, value in each.items()}
    entry.sections["position"] = held
    figures.update({f"position_{name}": value for name, value in held.items()})


def totals_of(entries: Sequence[Entry], names: Sequence[str]) -> Values:
    """Of the figures with these names. `left_out` counts the rows that some total lacks."""
    held = [entry for entry in entries if entry.problem is None and "position" in entry.values]
    totals: Values = {"position": math.fsum(entry.values["position"] for entry in held)}
    for name in names:
        figures = [entry.figures[name] for entry in held if entry.figures.get(name) is not None]
        totals[name] = math.fsum(figures) if figures else None
    return {"left_out": sum(not is_in_totals(entry) for entry in entries)} | totals


def is_in_totals(entry: Entry) -> bool:
    if entry.problem or "position" not in entry.values:
        return False
    # With no firm or no curve, a figure that needs one is not missing: it has no meaning.
    needed = ("dv01", "spread_dv01") if entry.curve else ()
    return all(entry.figures.get(name, 0.0) is not None for name in needed)
