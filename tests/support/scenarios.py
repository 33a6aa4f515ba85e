"""Defines a cell by `bondgrid.price` and `bondgrid.quote`, and makes books to compare with it."""

import copy
from datetime import date, timedelta

import numpy as np
from scipy.optimize import brentq

import bondgrid

TODAY = date(2026, 5, 4)
PILLARS = {0.5: 0.036, 2: 0.0357, 5: 0.0378, 10: 0.0415, 30: 0.0452}
RATES = {
    "kind": "hull_white",
    "mean_reversion": 0.05,
    "volatility": 0.01,
    "curve": [{"time": time, "zero_rate": rate} for time, rate in PILLARS.items()],
}
HAZARD_ONLY = {
    "default_rule": "hazard_only",
    "rates": RATES,
    "recovery": 0.4,
    "hazard": [{"until": 2, "rate": 0.01}, {"rate": 0.02}],
}
BARRIER = HAZARD_ONLY | {
    "default_rule": "barrier",
    "firm": {"volatility": 0.25, "payout_rate": 0.02, "debt": 1000},
    "correlation": -0.2,
}


def bond(years=5.3, coupon_rate=0.05, **terms):
    return {
        "kind": "fixed_rate",
        "face": 100,
        "coupon_rate": coupon_rate,
        "frequency": 2,
        "day_count": "30/360",
        "issue_date": "2020-01-15",
        "settlement_date": str(TODAY),
        "maturity_date": day(years),
        **terms,
    }


def day(years):
    return str(TODAY + timedelta(round(365 * years)))


def at_market(terms=None, **fields):
    return {"bond": terms or bond(), "amount": 100, "rates": RATES, "clean_price": 99.0} | fields


def defined_profits(position, shocks, horizon=None):
    """Return a position's profit in each scenario, for 100 of face."""
    terms, model, state = position["bond"], position.get("model"), position.get("state", {})
    rates = model["rates"] if model else position["rates"]
    today, spread = _model_price(terms, model, state) if model else (None, 0.0)
    gap = 0.0
    if "clean_price" in position:
        quote = bondgrid.quote(bond=terms, clean_price=position["clean_price"], rates=rates)
        today, gap = quote.dirty_price, quote.option_adjusted_spread - spread
    later = terms | {"settlement_date": horizon or terms["settlement_date"]}
    ex_until = date.fromisoformat(later["settlement_date"])
    ex_until += timedelta(terms.get("ex_coupon_days", 0))
    flows = bondgrid.quote(bond=terms).cash_flows
    paid = sum(flow.amount for flow in flows if horizon and flow.date <= ex_until)
    own = [each for each in shocks if each.get("tag") in (None, *position.get("tags", ()))]
    profits = []
    for scenario in range(len(shocks[0]["values"])):
        now = [each | {"value": each["values"][scenario]} for each in own]
        price = 0.0
        if later["settlement_date"] < terms["maturity_date"]:
            price = _shocked_price(later, model, state, rates, now, gap)
        profits.append(price + paid - today)
    return np.array(profits)


def _model_price(terms, model, state):
    reply = bondgrid.price(bond=terms, model=model, state=state, tolerance_bp=0.1)
    return reply.price, reply.quote.option_adjusted_spread


def _shocked_price(terms, model, state, rates, shocks, gap):
    def total(kind):
        return sum(each["value"] for each in shocks if each["kind"] == kind)

    rates = rates | {"volatility": max(rates["volatility"] + total("rate_volatility"), 0)}
    rates["curve"] = shocked_curve(rates["curve"], shocks)
    added, spread = gap + total("spread"), 0.0
    if model:
        model, state = copy.deepcopy(model | {"rates": rates}), dict(state)
        model["recovery"] = float(np.clip(model["recovery"] + total("recovery"), 0, 1))
        for piece in model["hazard"]:
            piece["rate"] = max(piece["rate"] + total("hazard"), 0)
        if firm := model.get("firm"):
            firm["volatility"] += total("firm_volatility")
            shares = state["firm_value"] - firm["debt"] if model["default_rule"] == "barrier" else 0
            state["firm_value"] += state["firm_value"] * total("firm_value") + shares * total(
                "equity"
            )
        price, spread = _model_price(terms, model, state)
        if not added:
            return price
    return price_at_spread(terms, rates, spread + added)


def price_at_spread(terms, rates, spread):
    """Return a dirty price. A spread discounts just as a hazard with no recovery does."""
    curve = [each | {"zero_rate": each["zero_rate"] + min(spread, 0)} for each in rates["curve"]]
    model = HAZARD_ONLY | {"rates": rates | {"curve": curve}, "recovery": 0}
    model["hazard"] = [{"rate": max(spread, 0)}]
    return bondgrid.price(bond=terms, model=model, tolerance_bp=0.1).price


def shocked_curve(curve, shocks):
    times = [pillar["time"] for pillar in curve]
    zeros = np.array([pillar["zero_rate"] for pillar in curve])
    if (moves := _shift(shocks, "par_curve", times)).any():
        yields = [
            {"time": time, "rate": _par_yield(times, zeros, time) + move}
            for time, move in zip(times, moves, strict=True)
        ]
        zeros = np.array([pillar.zero_rate for pillar in bondgrid.curve(par_yields=yields).curve])
    zeros = zeros + _shift(shocks, "curve", times)
    return [{"time": time, "zero_rate": rate} for time, rate in zip(times, zeros, strict=True)]


def _shift(shocks, kind, times):
    own = [each for each in shocks if each["kind"] == kind]
    total = np.full(len(times), sum(each["value"] for each in own if "time" not in each), float)
    for tag in {each.get("tag") for each in own if "time" in each}:
        points = sorted((s["time"], s["value"]) for s in own if "time" in s and s.get("tag") == tag)
        total += np.interp(times, *zip(*points, strict=True))
    return total


def _par_yield(times, zeros, maturity):
    due = np.arange(maturity, 1e-9, -0.5)[::-1]
    factors = np.exp(-np.interp(due, [0, *times], [0, *(zeros * times)]))
    return brentq(lambda rate: rate * np.diff(due, prepend=0) @ factors + factors[-1] - 1, -1, 1)
