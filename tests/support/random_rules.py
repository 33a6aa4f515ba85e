"""Seeded random bonds without options: barrier, hazard_only, or equity with recovery of face.

python -m tests.support.random_rules --family barrier --seed 3 --count 20 --output FILE
"""

from math import exp, log, sqrt

import numpy as np

from tests.support import oracle, oracle_barrier, oracle_hazard
from tests.support.random_bonds import (
    DAY,
    add_volatility_steps,
    command_line,
    draw_hazard,
    draw_rates,
    mostly,
    write_cases,
)

PERIODS = {"annual": 1, "semiannual": 1 / 2, "quarterly": 1 / 4}
MOST_HIT_DATES = 14  # each date is one more field to roll back


def barrier_case(seed, index):
    rng = np.random.default_rng([seed, index])
    style, bond = _bond(rng, mostly(rng, (1, 12), (12, 30), (12, 30), 30))
    model, usual_rate = draw_model(rng, bond["coupons"][-1]["time"], "barrier")
    debt, volatility = model["firm"]["debt"], model["firm"]["volatility"]
    start, between, on_date, shortly_before, lead = draw_times(rng, bond)
    safe = min(4, 0.1 + 2.5 * volatility * sqrt(bond["coupons"][-1]["time"]))
    heights = {
        start: np.geomspace(log(1.01), safe, 5),
        between: np.exp(rng.uniform(log(0.02), log(safe), 3)),
        on_date: np.exp(rng.uniform(log(0.02), log(safe), 2)),
        shortly_before: log(1.01) + rng.uniform(0, 2, 2 + index % 2) * volatility * sqrt(lead),
    }
    states = [
        draw_state(rng, usual_rate, time, debt * exp(height))
        for time, each in heights.items()
        for height in each
    ]
    values = [oracle_barrier.price_states(bond, model, states)]
    if len(bond["coupons"]) <= MOST_HIT_DATES:
        values.append(oracle_barrier.hit_chances(bond, model, states))
    return stored_case(f"{seed}_{index}_{style}", bond, model, states, *values)


def hazard_only_case(seed, index):
    rng = np.random.default_rng([seed, index])
    style, bond = _bond(rng, mostly(rng, (1, 12), (12, 30)))
    model, usual_rate = draw_model(rng, bond["coupons"][-1]["time"], "hazard_only")
    states = [draw_state(rng, usual_rate, t) for t in draw_times(rng, bond)[:4] for _ in range(3)]
    values = oracle_hazard.price_states(bond, model, states)
    return stored_case(f"{seed}_{index}_{style}", bond, model, states, values)


def face_case(seed, index):
    """Three in four recover face. The rest recover firm value and always have redemptions."""
    rng = np.random.default_rng([seed, index])
    recovers_face = index % 4 < 3
    maturity = rng.uniform(3, 12)
    styles = ["annual", "semiannual", *["irregular", "zero"] * recovers_face]
    style, bond = _bond(rng, maturity, styles, sinking=0.4 if recovers_face else 1)
    model, usual_rate = draw_model(rng, bond["coupons"][-1]["time"], "equity")
    model["recovery_basis"] = "face" if recovers_face else "firm_value"
    face, volatility = bond["face"], model["firm"]["volatility"]
    start, between, on_date, shortly_before, lead = draw_times(rng, bond)
    safe = min(12, 1.5 * exp(2 * volatility * sqrt(maturity)))
    covers = {
        start: np.geomspace(0.6, safe, 5),
        between: np.exp(rng.uniform(log(0.6), log(3), 3)),
        on_date: np.exp(rng.uniform(log(0.4), log(3), 2)),
    }
    states = [
        draw_state(rng, usual_rate, time, face * cover)
        for time, each in covers.items()
        for cover in each
    ]
    times = [coupon["time"] for coupon in bond["coupons"]]
    due = draw_state(rng, usual_rate, min(time for time in times if time > shortly_before), face)
    boundary = max(oracle.default_boundaries(bond, model, [due])[0], default=face)
    for deviations in rng.uniform(-2, 2, 2):
        firm_value = _rounded(boundary * exp(deviations * volatility * sqrt(lead)), 6)
        states.append(due | {"firm_value": firm_value, "time": shortly_before})
    values = oracle.price_states(bond, model, states)
    return stored_case(f"{seed}_{index}_{style}", bond, model, states, values)


FAMILIES = {"barrier": barrier_case, "hazard_only": hazard_only_case, "face": face_case}


def cash_flows(rng, face, times, coupon_rate, sinking):
    """Coupons on what is outstanding. `sinking` is the chance of redemptions."""
    times, redemptions = np.round(times, 6), np.zeros(len(times))
    if times.size > 1 and rng.random() < sinking:
        dates = np.arange(rng.integers(times.size - 1), times.size - 1, rng.integers(1, 4))
        redemptions[dates] = round(face * rng.uniform(0.2, 0.9) / dates.size, 4)
    outstanding = face - redemptions.cumsum() + redemptions
    amounts = (coupon_rate * np.diff(times, prepend=0) * outstanding).round(6)
    coupons = [{"time": t, "amount": c} for t, c in np.transpose([times, amounts]).tolist()]
    bond = {"kind": "cash_flows", "face": face, "coupons": coupons}
    return bond | ({"redemptions": redemptions.tolist()} if redemptions.any() else {})


def draw_model(rng, maturity, rule):
    """A model, and the usual level of its short rate as a function of time."""
    rates, usual_rate = draw_rates(rng, maturity)
    rates["mean_reversion"] = min(rates["mean_reversion"], 1)
    hazard = [piece | {"rate": min(piece["rate"], 0.5)} for piece in draw_hazard(rng, maturity)]
    recovery = mostly(rng, (0.2, 0.6), 0, (0, 0.2), (0.6, 1), 1)
    model = {"rates": rates, "recovery": recovery, "hazard": hazard, "default_rule": rule}
    if rule != "hazard_only":
        model["firm"] = {
            "volatility": mostly(rng, (0.12, 0.45), 0.04, (0.04, 0.12), (0.45, 0.8), 0.8),
            "payout_rate": mostly(rng, (0, 0.08), 0),
        }
        model["correlation"] = mostly(rng, (-0.8, 0.8), -0.95, 0, 0.95)
    if rule == "barrier":
        model["firm"]["debt"] = int(rng.choice([1, 100, 100, 3000]))
    if rng.random() < 0.3:
        for owner in filter(None, (model.get("firm"), rates)):
            add_volatility_steps(rng, owner, maturity)
    return model, usual_rate


def draw_state(rng, usual_rate, time, firm_value=None):
    return {
        "firm_value": _rounded(firm_value, 6),
        "short_rate": round(usual_rate(time) + mostly(rng, (-0.025, 0.025), 0), 5),
        "time": time,
    }


def stored_case(label, bond, model, states, *values):
    points = [dict(state) for state in states]
    for results in values:
        for point, result in zip(points, results, strict=True):
            for key, value in result.items():
                point[key] = _rounded(value, 2 if "uncertainty" in key else 10)
    name = f"{label}_{bond['coupons'][-1]['time']:.1f}y_{model['default_rule']}"
    return {"name": name, "bond": bond, "model": model, "points": points}


def _bond(rng, maturity, styles=(*PERIODS, "semiannual", "uneven", "zero"), sinking=0.3):
    style, coupon_rate = str(rng.choice(styles)), round(rng.uniform(0.005, 0.11), 3)
    if style == "zero":
        times, coupon_rate = [maturity], 0
    elif style in PERIODS:
        times = np.arange(maturity, 6 * DAY, -PERIODS[style])[::-1][:60]
    else:
        shortest = 0.02 if style == "uneven" else 0.3
        gaps = np.exp(rng.uniform(log(shortest), log(3), rng.integers(3, 11)))
        times = 6 * DAY + (maturity - 6 * DAY) * gaps.cumsum() / gaps.sum()
        coupon_rate *= rng.choice([0, 1, 1, 2], gaps.size)
    bond = cash_flows(rng, int(rng.choice([100, 100, 100, 1, 1000])), times, coupon_rate, sinking)
    return style + "_sinking" * ("redemptions" in bond), bond


def draw_times(rng, bond):
    """Time 0, any time, a payment date, a time just before one, and how long before."""
    dates = [coupon["time"] for coupon in bond["coupons"]]
    between, on_date = round(rng.uniform(0, dates[-1]), 6), float(rng.choice(dates[:-1] or dates))
    lead = float(rng.choice([0.25, 1, 2, 5])) * DAY
    due = dates[-1] if rng.random() < 0.3 else float(rng.choice(dates))
    return 0.0, between, on_date, round(due - lead, 6), lead


def _rounded(value, digits):
    if isinstance(value, list):
        return [round(each, 8) for each in value]
    return None if value is None else float(f"{value:.{digits}g}")


def main():
    parser = command_line(__doc__)
    parser.add_argument("--family", choices=FAMILIES, required=True)
    arguments = parser.parse_args()
    write_cases(arguments, FAMILIES[arguments.family])


if __name__ == "__main__":
    main()
