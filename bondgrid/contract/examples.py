"""The request examples of the OpenAPI document. The tests send each one."""

from pydantic import JsonValue

from bondgrid.contract.dated import EXAMPLE_BOND

_PAPER: dict[str, JsonValue] = {
    "bond": {
        "kind": "cash_flows",
        "face": 10,
        "coupons": [{"time": 0.5, "amount": 1}, {"time": 1, "amount": 1}],
    },
    "model": {
        "rates": {
            "kind": "vasicek",
            "mean_reversion": 0.379,
            "long_term_mean": 0.098,
            "volatility": 0.077,
        },
        "firm": {"volatility": 1.0, "payout_rate": 0.05},
        "recovery": 0.5,
        "hazard": [{"until": 0.5, "rate": 0.1}, {"rate": 0.3}],
    },
}

_DATED_MODEL: dict[str, JsonValue] = {
    "rates": {
        "kind": "hull_white",
        "mean_reversion": 0.1,
        "volatility": 0.01,
        "curve": [{"time": 1, "zero_rate": 0.035}, {"time": 10, "zero_rate": 0.042}],
    },
    "firm": {"volatility": 0.25, "payout_rate": 0.02},
    "correlation": -0.25,
    "recovery": 0.4,
    "hazard": [{"rate": 0.01}],
    "default_rule": "equity",
}
_DATED: dict[str, JsonValue] = {"bond": EXAMPLE_BOND, "model": _DATED_MODEL}

PRICE: list[JsonValue] = [
    {**_PAPER, "state": {"firm_value": 20.276, "short_rate": 0.04}},
    {**_DATED, "state": {"firm_value": 200}, "tolerance_bp": 0.1},
]
BATCH: list[JsonValue] = [{"requests": PRICE}]
SURFACE: list[JsonValue] = [
    {
        **_PAPER,
        "domain": {"firm_value": {"min": 5, "max": 40}, "short_rate": {"min": 0, "max": 0.1}},
    }
]
CALIBRATE_PRICE: list[JsonValue] = [
    {
        **_DATED,
        "state": {"firm_value": 200},
        "target": {"measure": "clean_price", "value": 88.5},
        "solve_for": "hazard",
    }
]
CALIBRATE_EQUITY: list[JsonValue] = [
    {
        "bond": EXAMPLE_BOND,
        "model": {**_DATED_MODEL, "firm": {"payout_rate": 0.02, "debt": 9000}},
        "equity": {"value": 12000, "volatility": 0.35},
    }
]
_SWAP: dict[str, JsonValue] = {
    "trade_date": "2026-05-04",
    "maturity_date": "2031-06-20",
    "coupon": 0.01,
    "notional": 10_000_000,
    "recovery": 0.4,
}
_NO_FIRM: dict[str, JsonValue] = {
    "rates": _DATED_MODEL["rates"],
    "recovery": 0.4,
    "default_rule": "hazard_only",
}
CALIBRATE_ISSUER: list[JsonValue] = [
    {
        "model": {
            "rates": _DATED_MODEL["rates"],
            "firm": {"payout_rate": 0.02, "debt": 4500},
            "recovery": 0.4,
            "default_rule": "barrier",
        },
        "equity": {"value": 12000, "volatility": 0.25},
        "quotes": [
            {
                "bond": {**EXAMPLE_BOND, "maturity_date": maturity},
                "target": {"measure": "z_spread", "value": spread},
            }
            for maturity, spread in (("2028-09-15", 0.006), ("2031-09-15", 0.009))
        ],
    },
    {
        "model": _NO_FIRM,
        "cds_quotes": [
            {"cds": {**_SWAP, "maturity_date": "2029-06-20"}, "par_spread": 0.006},
            {"cds": _SWAP, "quoted_spread": 0.009},
        ],
        "quotes": [{"bond": EXAMPLE_BOND, "target": {"measure": "clean_price", "value": 96.5}}],
    },
]
QUOTE: list[JsonValue] = [
    {"bond": EXAMPLE_BOND, "clean_price": 98.5},
    {
        "bond": EXAMPLE_BOND,
        "z_spread": 0.012,
        "spread_compounding": "coupon_frequency",
        "rates": _DATED_MODEL["rates"],
    },
]
CDS: list[JsonValue] = [
    {"cds": _SWAP, "rates": _DATED_MODEL["rates"], "quoted_spread": 0.015},
    {"cds": _SWAP, "model": {**_NO_FIRM, "hazard": [{"rate": 0.02}]}},
]
QUERY: list[JsonValue] = [
    {
        "firm_value": [11.13, 20.276, 33.4],
        "short_rate": [0.04],
        "time": [0],
        "measures": ["price", "credit_spread", "error_estimate_bp"],
    }
]
SCENARIOS: list[JsonValue] = [
    {
        "curves": {"treasury": _DATED_MODEL["rates"]},
        "positions": [
            {
                "bond": EXAMPLE_BOND,
                "amount": 1_000_000,
                "tags": ["Example Paper"],
                "rates": "treasury",
                "recovery": 0.4,
                "clean_price": 98.5,
            }
        ],
        "names": ["steeper", "wider", "default"],
        "shocks": [
            {"kind": "curve", "time": 1, "values": [-0.0025, 0, 0]},
            {"kind": "curve", "time": 10, "values": [0.005, 0, 0]},
            {"kind": "spread", "values": [0, 0.01, 0]},
            {"kind": "default", "tag": "Example Paper", "values": [0, 0, 1]},
        ],
        "detail": "tags",
    }
]
