"""Seeded random bonds with calls and puts, under `barrier` and `hazard_only`.

python -m tests.support.random_options --seed 6 --count 20 --output FILE
"""

from math import exp, inf, log, sqrt

import numpy as np

from tests.support.oracle_options import price_states
from tests.support.random_bonds import DAY, command_line, mostly, write_cases
from tests.support.random_rules import (
    PERIODS,
    cash_flows,
    draw_model,
    draw_state,
    draw_times,
    stored_case,
)

CALMEST_RATE = 0.003  # below this a kink stays sharper than the oracle's mesh


def options_case(seed, index):
    """Each schedule in turn. One case in three is under `hazard_only`."""
    rng = np.random.default_rng([seed, index])
    style, (calls, puts) = list(SCHEDULES.items())[index % len(SCHEDULES)]
    maturity = mostly(rng, (3, 10), (1.5, 3), (10, 20))
    model, usual_rate = draw_model(rng, maturity, "hazard_only" if index % 3 == 2 else "barrier")
    model["hazard"] = [piece | {"rate": min(piece["rate"], 0.12)} for piece in model["hazard"]]
    for piece in (model["rates"], *model["rates"].get("volatility_steps", [])):
        piece["volatility"] = max(piece["volatility"], CALMEST_RATE)

    # Near the par coupon, where an option is neither worthless nor sure to be used.
    hazard = np.mean([piece["rate"] for piece in model["hazard"]] or [0])
    par = usual_rate(maturity / 2) + hazard * (1 - model["recovery"])
    coupon_rate = round(max(0.005, par + rng.uniform(-0.005, 0.015)), 3)
    period = min(rng.choice([*PERIODS.values(), 1 / 2]), 1 / 2 if maturity < 4 else 1)
    times = np.arange(maturity, 6 * DAY, -period)[::-1]
    bond = cash_flows(rng, int(rng.choice([100, 100, 1, 1000])), times, coupon_rate, sinking=0.3)
    dates = [coupon["time"] for coupon in bond["coupons"]]
    for name, schedule in (("calls", calls), ("puts", puts)):
        if schedule:
            bond[name] = [_option(bond["face"], *each) for each in schedule(rng, dates)]

    states = _states(rng, bond, model, usual_rate)
    label = f"{seed}_{index}_{style}" + "_sinking" * ("redemptions" in bond)
    return stored_case(label, bond, model, states, price_states(bond, model, states))


def _option(face, share, time, until=None):
    option = {"time": round(float(time), 6), "price": round(float(face * share), 6)}
    return option if until is None else option | {"until": round(float(until), 6)}


def _bermudan_calls(rng, dates):
    chosen = dates[rng.integers(len(dates) // 2) : -1 : rng.integers(1, 3)]
    return zip(np.linspace(rng.uniform(1, 1.04), 1, len(chosen)).round(4), chosen, strict=True)


def _stepping_windows(rng, dates):
    starts = np.sort(rng.choice(dates[:-1], 2, replace=False))
    return [(round(rng.uniform(1.01, 1.04), 4), *starts), (1, starts[1], dates[-1])]


def _window_open_today(rng, dates):
    step = rng.uniform(0.2, 0.6) * dates[-1]
    return [(round(rng.uniform(1.01, 1.05), 4), 0, step), (1, step, dates[-1])]


def _calls_beside_coupons(rng, dates):
    chosen = np.sort(rng.choice(dates[:-1], 2, replace=False))
    return [(1.01, chosen[0] - rng.integers(1, 6) * DAY), (1, chosen[1] + rng.integers(1, 6) * DAY)]


def _par_call(rng, dates):
    return [(1, dates[-1] - rng.choice([1 / 12, 1 / 4, 1 / 2]), dates[-1])]


def _put_dates(rng, dates):
    times = sorted([rng.choice(dates[:-1]), rng.uniform(0.1, 0.9) * dates[-1]])
    return [(mostly(rng, (0.95, 1), 1), time) for time in times]


def _put_window(rng, dates):
    start = rng.uniform(0.1, 0.6) * dates[-1]
    return [(round(rng.uniform(0.93, 0.995), 4), start, start + rng.uniform(0.05, 0.3) * dates[-1])]


SCHEDULES = {
    "bermudan_call": (_bermudan_calls, None),
    "american_call": (_stepping_windows, None),
    "call_open_today": (_window_open_today, None),
    "put_dates": (None, _put_dates),
    "calls_beside_coupons": (_calls_beside_coupons, None),
    "call_and_put": (_bermudan_calls, _put_dates),
    "put_window": (None, _put_window),
    "par_call": (_par_call, None),
    "american_call_and_put": (_stepping_windows, _put_dates),
    "call_and_put_windows": (_window_open_today, _put_window),
}


def _states(rng, bond, model, usual_rate):
    """At time 0, at any time, on and before a payment, and on and before an option's first day."""
    firm = model.get("firm")
    volatility = firm["volatility"] if firm else 0
    safe = min(4, 0.1 + 2.5 * volatility * sqrt(bond["coupons"][-1]["time"]))

    def state(time, height):
        return draw_state(rng, usual_rate, time, firm and firm["debt"] * exp(height))

    start, between, on_date, shortly_before, lead = draw_times(rng, bond)
    states = [
        state(start, height) for height in (log(1.02), *safe * np.array([0.15, 0.35, 0.6, 1]))
    ]
    states += [state(time, rng.uniform(0.1, 1) * safe) for time in (between, between, on_date)]
    states.append(state(shortly_before, log(1.01) + rng.uniform(0, 2) * volatility * sqrt(lead)))

    options = bond.get("calls", []) + bond.get("puts", [])
    first_day = float(rng.choice([option["time"] for option in options if option["time"] > 0]))
    due = _near_exercise(bond, model, state(first_day, rng.uniform(0.4, 1) * safe))
    earlier = [max(0.0, round(first_day - days * DAY, 6)) for days in (0, 5, 30)]
    return states + [due | {"time": time} for time in earlier]


def _near_exercise(bond, model, state):
    """The state, moved in its rate to within 20 bp of where exercise starts, if that is near."""
    rates = (state["short_rate"] + np.linspace(-0.03, 0.03, 31)).round(5).tolist()
    trials = [state | {"short_rate": rate} for rate in rates]
    results = price_states(bond, model, trials, tolerance_bp=inf)
    flips = np.flatnonzero(np.diff([abs(result["duration"]) < 1e-6 for result in results]))
    return trials[flips[0]] if flips.size else state


def main():
    write_cases(command_line(__doc__).parse_args(), options_case)


if __name__ == "__main__":
    main()
