"""The solver with no service: one price, then a surface read at many states."""

import numpy as np

from solver import Bond, Hazard, Model, State, Vasicek, price, solve

bond = Bond(face=100, times=tuple(n / 2 for n in range(1, 21)), coupons=(2.5,) * 20)
model = Model(
    rates=Vasicek(mean_reversion=0.15, long_term_mean=0.04, volatility=0.01),
    firm_volatility=0.25,
    payout_rate=0.02,
    correlation=-0.25,
    recovery=0.4,
    hazard=Hazard(rates=(0.01,)),
    default_rule="equity",
)

valuation = price(bond, model, State(firm_value=130, short_rate=0.04), tolerance_bp=0.1)
print(f"price {valuation.price:.4f}, to within {valuation.error_estimate_bp:.2f} bp")

firm_values = np.array([80, 100, 130, 200, 400])
in_a_year = solve(bond, model).evaluate(firm_values, short_rate=0.05, time=1.0)
for value, spread in zip(firm_values, in_a_year["credit_spread"], strict=True):
    print(f"in a year, at V = {value}: a spread of {1e4 * spread:.0f} bp")
