"""The library with no server: one price, then a surface read at many states."""

import numpy as np

import bondgrid

coupons = [{"time": n / 2, "amount": 2.5} for n in range(1, 21)]
bond = {"kind": "cash_flows", "face": 100, "coupons": coupons}
model = {
    "rates": {
        "kind": "vasicek",
        "mean_reversion": 0.15,
        "long_term_mean": 0.04,
        "volatility": 0.01,
    },
    "firm": {"volatility": 0.25, "payout_rate": 0.02},
    "correlation": -0.25,
    "recovery": 0.4,
    "hazard": [{"rate": 0.01}],
    "default_rule": "equity",
}

state = bondgrid.State(firm_value=130, short_rate=0.04)
reply = bondgrid.price(bond=bond, model=model, state=state, tolerance_bp=0.1)
print(f"price {reply.price:.4f}, to within {reply.error_estimate_bp:.2f} bp")

firm_values = np.array([80, 100, 130, 200, 400])
surface = bondgrid.surface(bond=bond, model=model)
in_a_year = surface.query(firm_value=firm_values, short_rate=0.05, time=1)
for value, spread in zip(firm_values, in_a_year.credit_spread, strict=True):
    print(f"in a year, at V = {value}: a spread of {1e4 * spread:.0f} bp")
