"""Compilation ahead of the first request."""

import gc

import numpy as np

from solver.engine.pricing import price, solve
from solver.inputs.contract import Bond, Grid, Model, State, Vasicek
from solver.model.rates import discount_factors


def warm_up() -> None:
    """Compile everything, or load it from the disk cache, by pricing a small bond both ways."""
    bond = Bond(face=1.0, times=(0.5, 1.0), coupons=(0.05, 0.05))
    rates = Vasicek(mean_reversion=0.1, long_term_mean=0.03, volatility=0.01)
    model = Model(rates=rates, firm_volatility=0.3, recovery=0.5)
    state = State(firm_value=2.0, short_rate=0.03)
    collecting = gc.isenabled()
    gc.disable()  # the compiler makes millions of objects, and frees few
    try:
        solve(bond, model)
        price(bond, model, state, grid=Grid(dx=0.2, dr=0.02, dt=0.05, scheme="central"))
        discount_factors(rates, state, np.ones(1))
    finally:
        if collecting:
            gc.enable()
