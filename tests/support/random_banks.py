"""Seeded random bonds of banks: a firm volatility of 1% to 3%, under `barrier`.

python -m tests.support.random_banks --seed 7 --count 8 --output FILE
"""

from math import exp

import numpy as np

from tests.support import oracle_barrier, oracle_options
from tests.support.random_bonds import command_line, write_cases
from tests.support.random_rules import cash_flows, draw_state, stored_case


def bank_case(seed, index):
    """Every other bond has a par call, a year before maturity or from a third of its life on."""
    rng = np.random.default_rng([seed, index])
    maturity = (30, 11, 12, 6)[index % 4] - rng.uniform(0, 0.4)
    level, volatility = round(rng.uniform(0.02, 0.05), 4), round(rng.uniform(0.01, 0.03), 3)
    model = {
        "default_rule": "barrier",
        "rates": {
            "kind": "hull_white",
            "mean_reversion": round(rng.uniform(0.04, 0.15), 3),
            "volatility": round(rng.uniform(0.005, 0.011), 4),
            "curve": [{"time": 2, "zero_rate": level}, {"time": 10, "zero_rate": level + 0.005}],
        },
        "firm": {
            "debt": 1000,
            "volatility": volatility,
            "payout_rate": round(rng.uniform(0, level), 4),
        },
        "correlation": round(rng.uniform(-0.5, 0.5), 2),
        "recovery": 0.4,
        "hazard": [{"rate": 0.005}],
    }
    bond = cash_flows(rng, 100, np.arange(maturity, 0, -0.5)[::-1], level + 0.012, sinking=0)
    dates = [coupon["time"] for coupon in bond["coupons"]]
    if index % 2:
        window = {"time": dates[len(dates) // 3], "until": dates[-1]}
        bond["calls"] = [{"price": 100} | ({"time": dates[-3]} if index % 4 == 1 else window)]
    states = [
        draw_state(rng, lambda _: level, 0.0, 1000 * exp(deviations * volatility))
        for deviations in (1.5, 3, 5, 12)
    ]
    oracle = oracle_options if index % 2 else oracle_barrier
    values = oracle.price_states(bond, model, states, tolerance_bp=0.02)
    return stored_case(f"{seed}_{index}_bank", bond, model, states, values)


if __name__ == "__main__":
    write_cases(command_line(__doc__).parse_args(), bank_case)
