"""Lists the results that each command writes, in their order, and how each is shown."""

from typing import NamedTuple

FORMAT_VERSION = 1

# Named here and not taken from the replies, so that a new field there cannot move a column.
PRICE_FIGURES = (
    *("price", "clean_price", "accrued_interest", "yield_to_maturity", "z_spread"),
    *("macaulay_duration", "modified_duration", "riskless_price", "credit_spread", "duration"),
    *("convexity", "firm_delta", "equity_value", "error_estimate_bp", "tolerance_met"),
)
OPTION_FIGURES = ("yield_to_worst", "worst_date", "option_adjusted_spread", "recovery_rate")
QUOTE_FIGURES = (
    *("clean_price", "dirty_price", "accrued_interest", "yield_to_maturity", "macaulay_duration"),
    *("modified_duration", "yield_to_worst", "worst_date", "z_spread", "option_adjusted_spread"),
    *("dv01", "effective_duration", "effective_convexity"),
)
FIT_FIGURES = (
    *("model_clean_price", "residual_bp", "verdict", "accrued_interest", "yield_to_maturity"),
    *("yield_to_worst", "option_adjusted_spread", "model_dirty_price", "model_yield_to_worst"),
    *("model_option_adjusted_spread", "error_estimate_bp", "tolerance_met", "fitted_rule"),
    *("fitted_hazard", "fitted_firm_value", "fitted_firm_volatility"),
)
SMOOTH_FIGURES = ("residual_noise_bp", "fitted_recovery")
BY_COMMAND = {"price": PRICE_FIGURES, "quote": QUOTE_FIGURES, "fit": FIT_FIGURES}
_SENSITIVITIES = tuple(
    f"{name}_sensitivity"
    for name in ("hazard", "firm_volatility", "rate_volatility", "correlation", "recovery")
)
RISK_FIGURES = (
    *("dv01", "effective_duration", "spread_dv01", "jump_to_default", "equity_delta", "theta"),
    *("default_probability", *_SENSITIVITIES),
)
SCALED_BY_POSITION = ("dv01", "spread_dv01", "jump_to_default", "theta", *_SENSITIVITIES)


def pillar_name(years: float) -> str:
    return f"dv01_{12 * years:.3g}m" if years < 1 else f"dv01_{years:.4g}y"


class Shown(NamedTuple):
    """Gives a figure's heading, scale and decimals in a table for people."""

    heading: str
    scale: int = 1
    decimals: int = 4
    grouped: bool = False


def _money(heading: str) -> Shown:
    return Shown(heading, decimals=0, grouped=True)


SHOWN = {
    "price": Shown("price"),
    "clean_price": Shown("clean"),
    "model_clean_price": Shown("model"),
    "coupon_rate": Shown("coupon %", 100, 3),
    "maturity_date": Shown("maturity"),
    "yield_to_maturity": Shown("yield %", 100, 3),
    "yield_to_worst": Shown("to worst %", 100, 3),
    "z_spread": Shown("z-spread bp", 10_000, 1),
    "option_adjusted_spread": Shown("OAS bp", 10_000, 1),
    "credit_spread": Shown("credit spread bp", 10_000, 1),
    "residual_bp": Shown("residual bp", 1, 1),
    "residual_noise_bp": Shown("noise bp", 1, 1),
    "rms_residual_bp": Shown("rms residual bp", 1, 1),
    "duration": Shown("duration", 1, 3),
    "effective_duration": Shown("duration", 1, 3),
    "error_estimate_bp": Shown("error bp", 1, 2),
    "spread_dv01": Shown("spread dv01"),
    "jump_to_default": Shown("jump to default", 1, 2),
    "settlement_date": Shown("settlement"),
    "left_out": Shown("left out"),
    "position": _money("position"),
    "position_value": _money("value"),
    "position_spread_dv01": _money("spread dv01"),
    "position_jump_to_default": _money("jump to default"),
    "position_equity_hedge": _money("equity hedge"),
}


MONEY_AT_RISK = "pnl", "pnl_from", "pnl_to", "value_at_risk", "expected_shortfall", "worst_pnl"
_OF_A_STRESS = {
    "name": Shown("scenario"),
    "pnl": _money("profit"),
    "confidence": Shown("confidence %", 100, 2),
    "value_at_risk": _money("value at risk"),
    "expected_shortfall": _money("expected shortfall"),
    "tail_scenarios": Shown("scenarios in the tail"),
    "worst_pnl": _money("worst profit"),
}


def _dv01s(held: str) -> dict[str, Shown]:
    heading = f"dv01 ({held} held)"
    return {"dv01": Shown(heading), "position_dv01": _money(heading)}


# One name can stand for different figures in different commands, and the heading says which.
SHOWN_BY_COMMAND = {
    "quote": SHOWN | _dv01s("spread"),
    "stress": SHOWN | _OF_A_STRESS,
    "price": SHOWN | _dv01s("model"),
    "fit": SHOWN | _dv01s("model") | {"jump_to_default": Shown("model jump to default", 1, 2)},
}
