"""Bonds without options under `hazard_only`: Gaussian discount factors and one quadrature."""

import numpy as np

from tests.support.oracle_model import Model, measures


def price_states(bond, model, states):
    """Price each state. All three are as in a /price request with a `cash_flows` bond."""
    model = Model(bond, model, states)
    results = []
    for state in states:
        _, y, time = model.locate(state)
        rough, fine = (_value(model, y, time, nodes) for nodes in (10, 20))
        doubt = max(float(2e4 * abs(fine[0] - rough[0]) / model.face), 1e-5)
        riskless = model.riskless_price(time, y)
        results.append(measures(*fine) | {"riskless_price": riskless, "uncertainty_bp": doubt})
    return results


def _value(model, y, time, nodes):
    """The price, and its first two derivatives in the rate."""
    expected = [
        (date, amount * model.survival(time, date))
        for date, amount in model.payments.items()
        if date >= time
    ]
    # Each part of the face is recovered on any default before it is repaid.
    for date, amount in model.repaid.items():
        if date > time and amount > 0:
            defaults = model.default_times(time, date, nodes)
            expected += [(when, chance * model.recovery * amount) for when, chance in defaults]
    laws = [model.law(time, date) for date, _ in expected]
    values = np.exp([law.log_discount(y) for law in laws]) * [amount for _, amount in expected]
    return values @ np.vander([-law.loading for law in laws], 3, increasing=True)
