"""Seeded random bonds, from ordinary to awkward, with the oracle's values at 24 states each.

python -m tests.support.random_bonds --seed 2 --count 40 --output FILE
"""

import argparse
import json
from functools import partial
from math import exp, log, sqrt
from pathlib import Path

import numpy as np

from tests.support.oracle import default_boundaries, price_states
from tests.support.oracle_model import Model

DAY = 1 / 365
# The forward rate jumps at a knot, where a short rate is ambiguous: these miss round dates.
CURVE_TIMES = [0.2521, 1.0055, 2.0027, 5.0082, 10.0137, 20.0219]


def random_case(seed, index, awkward=False):
    """One case with its values. It depends on the seed and the index alone."""
    rng = np.random.default_rng([seed, index])
    style, bond = draw_bond(rng)
    maturity = bond["coupons"][-1]["time"]
    rates, usual_rate = draw_rates(rng, maturity)
    model = {
        "rates": rates,
        "firm": {
            "volatility": mostly(rng, (0.12, 0.45), (0.03, 0.12), (0.45, 0.9)),
            "payout_rate": mostly(rng, (0, 0.08), 0),
        },
        "correlation": mostly(rng, (-1, 1), -1, 0, 1),
        "recovery": mostly(rng, (0.1, 0.8), 0, 1, (0.8, 1)),
        "hazard": draw_hazard(rng, maturity),
        "default_rule": str(rng.choice(["debt_value", "equity"])),
    }
    if awkward:
        style = _make_awkward(rng, bond, model)
    states = _states(rng, bond, model, usual_rate)
    values = price_states(bond, model, states)
    return {
        "name": f"{seed}_{index}_{style}_{maturity:.1f}y_{model['default_rule']}",
        "bond": bond,
        "model": model,
        "points": [state | _shorten(value) for state, value in zip(states, values, strict=True)],
    }


def _make_awkward(rng, bond, model):
    """Give a bond volatility steps, very uneven periods, or an input at the end of its range."""
    coupons, firm, rates = bond["coupons"], model["firm"], model["rates"]
    style = str(rng.choice(["steps", "uneven", "extreme"], p=[0.3, 0.25, 0.45]))
    if style == "steps":
        for owner in (firm, rates):
            add_volatility_steps(rng, owner, coupons[-1]["time"])
        return style
    # The oracle's one mesh must resolve the shortest period over the whole life.
    del coupons[int(rng.integers(3, 9)) :]
    if style == "uneven":
        gaps = np.exp(rng.uniform(log(3 * DAY), log(5), len(coupons)))
        gaps[0] += 6 * DAY
        for coupon, time in zip(coupons, gaps.cumsum().round(6).tolist(), strict=True):
            coupon["time"] = time
        return style
    ends = [
        (firm, "volatility", 0.005),
        (firm, "volatility", 3),
        (firm, "payout_rate", 1),
        (rates, "volatility", min(0.2, round(1 / coupons[-1]["time"] ** 1.5, 4))),
        (rates, "mean_reversion", 10),
        (model, "hazard", [{"rate": 100}]),
        (model, "hazard", [{"rate": 5}]),
        (model, "recovery", 0.001),
        (coupons[0], "amount", 3 * bond["face"]),
    ]
    owner, name, value = ends[rng.integers(len(ends))]
    owner[name] = value
    return f"extreme_{name}"


def add_volatility_steps(rng, owner, maturity):
    times = np.unique(rng.uniform(0.01, maturity, rng.integers(4)).round(3))
    owner["volatility_steps"] = [
        {"time": float(time), "volatility": round(owner["volatility"] * factor, 4)}
        for time, factor in zip(times, rng.uniform(0.4, 2, 4).tolist(), strict=False)
    ]


def mostly(rng, usual, *unusual):
    """Draw from `usual` two times in three. Each option is a number or a (low, high) range."""
    option = usual if rng.random() < 2 / 3 else unusual[rng.integers(len(unusual))]
    return round(rng.uniform(*option), 4) if isinstance(option, tuple) else option


def draw_bond(rng):
    face = int(rng.choice([100, 100, 100, 1, 1000]))
    style = str(
        rng.choice(
            ["annual", "semiannual", "quarterly", "monthly", "irregular", "zero"],
            p=[0.22, 0.33, 0.15, 0.06, 0.17, 0.07],
        )
    )
    maturity = mostly(rng, (1, 10), (0.1, 1), (8, 12), (12, 30))
    maturity = min(maturity, {"monthly": rng.uniform(1, 4), "quarterly": 12}.get(style, 30))
    coupon_rate = round(rng.uniform(0.005, 0.11), 3)
    if style == "zero":
        times, amounts = [maturity], [0]
    elif style == "irregular":
        periods = rng.uniform(0.15, 1.5, max(2, round(maturity * 0.9)))
        periods *= maturity / periods.sum()
        times = periods.cumsum()
        amounts = coupon_rate * periods * rng.choice([0, 0.5, 1, 1, 2], periods.size)
    else:
        period = 1 / {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}[style]
        if rng.random() < 0.4:
            maturity = period * max(1, round(maturity / period))
        times = np.arange(maturity, DAY, -period)[::-1]
        amounts = np.full(times.size, coupon_rate * period)
        if times.size > 2 and rng.random() < 0.2:  # a final stub, with a coupon to match
            stub = rng.uniform(0.3, 0.9)
            times[-1] = times[-2] + stub * period
            amounts[-1] *= stub
    coupons = [
        {"time": round(float(time), 6), "amount": round(float(face * amount), 6)}
        for time, amount in zip(times, amounts, strict=True)
    ]
    return style, {"kind": "cash_flows", "face": face, "coupons": coupons}


def draw_rates(rng, maturity):
    """The rate model, and the usual level of its short rate as a function of time."""
    reversion = mostly(rng, (0.02, 0.5), 0, (0.5, 1.5))
    volatility = mostly(rng, (0.003, 0.015), 0, (0, 0.003), (0.015, 0.03), (0.015, 0.03))
    # Keep the log of the discount to maturity within a standard deviation of about 0.6.
    exposure = sqrt(maturity) * min(maturity / sqrt(3), 1 / max(reversion, 1e-9))
    rates = {"mean_reversion": reversion, "volatility": min(volatility, round(0.6 / exposure, 4))}
    level = mostly(rng, (0.01, 0.07), (-0.01, 0.005), (0.07, 0.12))
    if rng.random() < 0.6:
        start = level + mostly(rng, (-0.01, 0.01), (-0.04, -0.02), (0.03, 0.09))
        rates = {"kind": "vasicek", **rates, "long_term_mean": level}
        return rates, lambda time: level + (start - level) * exp(-reversion * time)
    times = np.array(CURVE_TIMES[: rng.integers(1, len(CURVE_TIMES) + 1)])
    forwards = level + rng.uniform(-0.03, 0.02) * np.exp(-times / 3)
    forwards += rng.normal(0, 0.003, times.size)
    zero_rates = np.cumsum(forwards * np.diff(times, prepend=0)) / times
    curve = [
        {"time": float(time), "zero_rate": round(float(rate), 5)}
        for time, rate in zip(times, zero_rates, strict=True)
    ]
    rates = {"kind": "hull_white", **rates, "curve": curve}
    return rates, lambda time: float(forwards[np.searchsorted(times[:-1], time)])


def draw_hazard(rng, maturity):
    kind = rng.choice(["none", "flat", "steps"], p=[0.25, 0.4, 0.35])
    if kind == "none":
        return []
    if kind == "flat":
        return [{"rate": mostly(rng, (0.001, 0.04), (0.04, 0.3))}]
    ends = np.unique(rng.uniform(0.02 * maturity, 1.1 * maturity, rng.integers(1, 4)).round(4))
    pieces = [*({"until": float(end)} for end in ends), {}]
    return [p | {"rate": mostly(rng, (0.001, 0.06), 0, (0.06, 0.5), (1, 2))} for p in pieces]


def _states(rng, bond, model, usual_rate):
    face, volatility = bond["face"], model["firm"]["volatility"]

    def state(time, cover, rate_shift):
        return {
            "firm_value": float(f"{face * cover:.6g}"),
            "short_rate": round(usual_rate(time) + rate_shift, 5),
            "time": round(float(time), 6),
        }

    def scattered(time):
        cover = exp(rng.uniform(log(0.6), log(3)))
        return state(time, cover, rng.uniform(-0.03, 0.03))

    dates = list(Model(bond, model, [state(0, 1, 0)]).payments)
    safe = min(12, 1.5 * exp(2 * volatility * sqrt(dates[-1])))
    covers = [0.35, 0.55, *np.geomspace(0.75, safe, 10)] * np.exp(rng.uniform(-0.03, 0.03, 12))
    states = [state(0, cover, 0) for cover in covers]
    states += [scattered(rng.uniform(0, dates[-1])) for _ in range(5)]
    states += [scattered(rng.choice(dates[:-1] or dates)) for _ in range(2)]

    leads = [5 * DAY, 5 * DAY, DAY, DAY, DAY / 4]
    due = [scattered(rng.choice([date for date in dates if date > lead])) for lead in leads]
    boundaries = default_boundaries(bond, model, due)
    for lead, on_date, crossings in zip(leads, due, boundaries, strict=True):
        boundary = rng.choice(crossings) if crossings else on_date["firm_value"]
        firm_value = boundary * exp(rng.uniform(-2, 2) * volatility * sqrt(lead))
        time = round(on_date["time"] - lead, 6)
        states.append(on_date | {"firm_value": float(f"{firm_value:.6g}"), "time": time})
    return states


def _shorten(values):
    digits = {"duration": 6, "convexity": 5, "firm_delta": 6, "uncertainty_bp": 2}
    return {
        key: None if value is None else float(f"{value:.{digits.get(key, 10)}g}")
        for key, value in values.items()
    }


def command_line(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--seed", type=int, required=True)
    parser.add_argument("--count", type=int, required=True)
    parser.add_argument("--output", type=Path, required=True)
    return parser


def write_cases(arguments, make_case):
    lines = []
    for index in range(arguments.count):
        case = make_case(arguments.seed, index)
        lines.append(json.dumps(case, separators=(",", ":"), allow_nan=False))
        # Replaced in one step, so that the file can be read while the run goes on.
        draft = arguments.output.with_suffix(".draft")
        draft.write_text("[\n" + ",\n".join(lines) + "\n]\n")
        draft.replace(arguments.output)
        print(case["name"], flush=True)


def main():
    parser = command_line(__doc__)
    parser.add_argument("--awkward", action="store_true", help=_make_awkward.__doc__)
    arguments = parser.parse_args()
    write_cases(arguments, partial(random_case, awkward=arguments.awkward))


if __name__ == "__main__":
    main()
