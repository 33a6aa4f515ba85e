"""Spreads a row's typed results over the columns of the output, and totals its positions."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from bondgrid.books.book import Holding
from bondgrid.books.inputs.needs import Command
from bondgrid.books.outputs.figures import SCALED_BY_POSITION, pillar_name

if TYPE_CHECKING:
    from bondgrid.contract.risk import RiskReply

Figures = dict[str, Any]

_AT_MARKET = "dirty_price", "accrued_interest", "yield_to_maturity", "yield_to_worst"


def figures_of(row: Holding, command: Command) -> Figures:
    """Return a row's results by column. One that has failed has none."""
    if row.error:
        return {}
    if command == "quote":
        assert row.quote is not None
        figures = row.quote._asdict()
    else:
        figures = _fit_figures(row) if command == "fit" else _price_figures(row)
    scaled = ["dv01"] if command == "quote" else []
    if row.risk:
        pillars = _pillar_dv01s(row.risk)
        figures |= _risk_figures(row.risk) | pillars
        scaled = [*SCALED_BY_POSITION, *pillars]
    if row.inputs.position is not None:
        figures |= _position_figures(figures, scaled, row.inputs.position / row.inputs.face)
    return figures


def _price_figures(row: Holding) -> Figures:
    assert row.reply is not None
    reply = row.reply
    return (vars(reply.quote) if reply.quote else {}) | vars(reply) | {"dirty_price": reply.price}


def _fit_figures(row: Holding) -> Figures:
    reply, residual = row.reply, row.fitted_residual_bp
    assert reply is not None
    assert reply.quote is not None
    spread = reply.quote.option_adjusted_spread
    return {name: getattr(row.quote, name) for name in _AT_MARKET} | {
        "model_clean_price": reply.quote.clean_price,
        "residual_bp": row.residual_bp,
        "residual_noise_bp": row.residual_noise_bp,
        "fitted_recovery": row.inputs.recovery,
        "verdict": row.verdict,
        "option_adjusted_spread": None
        if spread is None or residual is None
        else spread + residual / 10_000,
        "model_dirty_price": reply.price,
        "model_yield_to_worst": reply.quote.yield_to_worst,
        "model_option_adjusted_spread": spread,
        "error_estimate_bp": reply.error_estimate_bp,
        "tolerance_met": reply.tolerance_met,
        "equity_value": reply.equity_value,
    }


def default_probability(risk: "RiskReply") -> float | None:
    """Return the probability that the issuer defaults by the bond's maturity."""
    dates = risk.default_probabilities
    return dates[-1].cumulative_default if dates else None


def _risk_figures(risk: "RiskReply") -> Figures:
    slopes = {f"{name}_sensitivity": slope for name, slope in risk.sensitivities}
    return vars(risk) | slopes | {"default_probability": default_probability(risk)}


def _pillar_dv01s(risk: "RiskReply") -> Figures:
    dv01s: Figures = {}
    for pillar in risk.pillar_dv01:
        name = pillar_name(pillar.time)
        dv01s[name] = dv01s.get(name, 0.0) + pillar.dv01
    return dv01s


def _position_figures(figures: Figures, scaled: list[str], bonds: float) -> Figures:
    """Scale the figures to the amount held, valued at the row's price or else at the model's."""
    price = figures["dirty_price"]
    each = {"value": figures.get("model_dirty_price") if price is None else price}
    for name in scaled:
        each[name] = figures[name]
    if "jump_to_default" in each and "model_dirty_price" in figures:
        # A default loses what the position is valued at, which may not be the model's price.
        each["jump_to_default"] += each["value"] - figures["model_dirty_price"]
    if figures.get("equity_delta") is not None:
        each["equity_hedge"] = figures["equity_delta"] * figures["equity_value"]
    return {f"position_{n}": None if value is None else bonds * value for n, value in each.items()}


def is_in_totals(row: Holding, figures: Figures) -> bool:
    if row.error or row.inputs.position is None:
        return False
    # With no firm or no curve, a figure that needs one is not missing: it has no meaning.
    return not row.curve or None not in (figures.get("dv01", 0.0), figures.get("spread_dv01", 0.0))


def totals_of(rows: Sequence[tuple[Holding, Figures]], names: Sequence[str]) -> Figures:
    """Sum the positions and the named figures. `left_out` counts the rows that some total lacks."""
    totals: Figures = {
        "left_out": sum(not is_in_totals(*each) for each in rows),
        "position": math.fsum(row.inputs.position or 0.0 for row, _ in rows if not row.error),
    }
    for name in names:
        values = [value for _, figures in rows if (value := figures.get(name)) is not None]
        totals[name] = math.fsum(values) if values else None
    return totals
