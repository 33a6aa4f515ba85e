"""Steers the requests that schemathesis makes up, so that they reach the solver and finish soon.

Left alone, nearly all break a rule that no schema can state, and a few of the rest take minutes.
Requests that are meant to be invalid go as they are.
"""

import copy
import random
from datetime import date, timedelta
from pathlib import Path

import httpx
import schemathesis

from bondgrid.contract.quote import QUOTES
from tests.support.bodies import PAPER, as_surface, changed, desk

LONGEST_YEARS = 3
LOWEST_FIRM_VOLATILITY = 0.1
HIGHEST_RATE_VOLATILITY = 0.05
MOST_QUOTES = 7

# Options under `barrier` cost the most, and more still on a surface or in a search.
LONGEST_DAYS_WITH_OPTIONS = 200
HIGHEST_RATE_VOLATILITY_WITH_OPTIONS = 0.01

ISSUER_RULES = ("barrier", "hazard_only")
RULES = ("debt_value", "equity", *ISSUER_RULES)
ROUTE_RULES = {
    "/calibrate/equity": ("equity", "barrier"),
    "/calibrate/issuer": ISSUER_RULES,
    "/cds": ISSUER_RULES,
}
OPTIONS = ("calls", "puts")
SCHEDULES = (*OPTIONS, "coupon_steps", "redemptions")

DOMAIN = as_surface(PAPER)["domain"]
AXES = DOMAIN | {"time": {"min": 0, "max": 1}}
DATED = as_surface(desk(0.05, "2027-05-15", None, {"model.firm.debt": 5}))
SURFACES = (
    as_surface(PAPER),
    changed(DATED, {"model.default_rule": "barrier"}),
    changed(
        DATED,
        {
            "bond.calls": [{"date": "2026-11-15", "until": "2027-05-15", "price": 100}],
            "model.default_rule": "hazard_only",
            "model.firm": ...,
            "model.correlation": ...,
            "domain.firm_value": ...,
        },
    ),
)

# In the run's own folder: "route feature", for each rule and schedule of each successful request.
REACHED = Path("reached.txt")


@schemathesis.check
def no_server_error_inside_a_batch(context, response, case):
    if case.path == "/price/batch" and response.status_code == 200:
        for item in response.json()["results"]:
            assert "result" in item or item["error"]["status"] < 500, item
    if case.path == "/scenarios" and response.status_code == 200:
        assert all(item["error"]["status"] < 500 for item in response.json()["errors"])


@schemathesis.hook
def after_call(context, case, response):
    if response.status_code == 200 and isinstance(case.body, dict):
        with REACHED.open("a", encoding="utf-8") as tally:
            tally.writelines(f"{case.path} {feature}\n" for feature in features(case.body))


def features(request):
    if request.get("model"):
        yield request["model"].get("default_rule", "debt_value")
    for bond in bonds(request):
        yield from filter(bond.get, SCHEDULES)
        yield from ["floating_rate"] * (bond["kind"] == "floating_rate")


def bonds(request):
    return [holder["bond"] for holder in request.get("quotes", [request]) if "bond" in holder]


@schemathesis.hook
def before_call(context, case, kwargs):
    if case.meta is None or not case.meta.generation.mode.is_positive:
        return
    # Seeded by the request itself, so that a failure can be replayed.
    chance = random.Random(repr((case.body, case.query)))
    reconciling = chance.random() < 0.8
    body = copy.deepcopy(case.body)
    if "{id}" in case.path:
        if reconciling and case.meta.phase.name != "stateful":
            point_at(chance.choice(SURFACES), case)
    elif case.path == "/scenarios" and isinstance(body, dict):
        reconcile_book(body, chance)
        case.body = body
    elif isinstance(body, dict):
        for request in body.get("requests", [body]):
            if reconciling:
                reconcile(request, case.path, chance)
            make_cheap(request)
        case.body = body


def point_at(surface, case):
    url = f"{case.operation.base_url.rstrip('/')}/surface"
    solved = httpx.post(url, json=surface, timeout=None, trust_env=False)
    case.path_parameters = {"id": solved.json()["id"]}
    if case.path.endswith(("spread", "duration")):
        case.query = inside(surface, case.query or {}, fold)
    elif isinstance(case.body, dict):
        columns = [case.body[name] for name in AXES if case.body.get(name)]
        length = min(map(len, columns), default=1)
        case.body = inside(
            surface,
            case.body,
            lambda column, axis: [fold(value, axis) for value in (column or [0])[:length]],
        )


def inside(surface, fields, folded):
    """The same query or body, with its points folded into the domain."""
    fields = fields | {name: folded(fields.get(name), axis) for name, axis in AXES.items()}
    if "firm" not in surface["model"]:
        del fields["firm_value"]
    return fields


def fold(value, axis):
    return axis["min"] + float(value or 0) % (axis["max"] - axis["min"])


def reconcile(request, path, chance):
    """Make the fields agree with one another."""
    if path == "/curve":
        reconcile_curve(request)
        return
    if path == "/calibrate/issuer":
        request["quotes"] = request.get("quotes", [])[:MOST_QUOTES]
    rule = None if path == "/quote" else chance.choice(ROUTE_RULES.get(path, RULES))
    settlement = date(2026, 1, 1) + timedelta(chance.randrange(1500))
    if path == "/cds" and not request.get("model"):
        reconcile_swap_quote(request, settlement, chance)
        return
    if path in ("/cds", "/calibrate/issuer"):
        reconcile_swaps(request, settlement, chance)
    for bond in bonds(request):
        bond["face"] = min(max(bond["face"], 1e-9), 1e15)  # leaves room for a firm's value
        if "coupons" in bond:
            bond["coupons"] = rising(bond["coupons"], "time")
        else:
            reconcile_term_sheet(bond, settlement, rule, chance)
    if path == "/quote":
        reconcile_quote(request, chance)
        return
    reconcile_model(request, rule)
    reconcile_grid(request, chance)
    if path != "/surface" or request.get("state"):
        reconcile_state(request, chance)
    if path in CALIBRATIONS:
        CALIBRATIONS[path](request, chance)
    if rule == "hazard_only":
        remove_firm(request)


def reconcile_book(book, chance):
    """Give the shocks one length and a usual size, and each position a model or a price."""
    count = chance.randint(1, 4)
    for name in ("names", "horizon_date", "tolerance_bp"):
        book.pop(name, None)
    for shock in book["shocks"]:
        size = 0.01 if shock["kind"] != "default" else 0
        shock["values"] = [size * chance.uniform(-1, 1) for _ in range(count)]
        if "curve" not in shock["kind"]:
            shock.pop("time", None)
    for model in (book.get("models") or {}).values():
        make_cheap({"model": model})
    del book["positions"][MOST_QUOTES:]
    for position in book["positions"]:
        if isinstance(position.get("model"), dict):
            reconcile(position, "/price", chance)
            make_cheap(position)
            for name in ("rates", "recovery", "clean_price"):
                position.pop(name, None)
        elif isinstance(position.get("rates"), dict):
            reconcile_rates(position["rates"])
            make_cheap({"rates": position["rates"], "bond": position["bond"]})
            position["clean_price"] = position["bond"]["face"] * chance.uniform(0.5, 1.2)


def reconcile_term_sheet(bond, settlement, rule, chance):
    """New dates, and new schedules on them."""
    for name in ("first_coupon_date", "penultimate_coupon_date", "perpetual", *SCHEDULES):
        bond.pop(name, None)
    if bond.get("ex_coupon_business_days") is not None:
        bond.pop("ex_coupon_days", None)
    option_odds = {None: 0.5, "hazard_only": 0.5, "barrier": 0.25}.get(rule, 0)
    options = [name for name in OPTIONS if chance.random() < option_odds]
    life = chance.randrange(1, LONGEST_DAYS_WITH_OPTIONS if options and rule == "barrier" else 1000)
    issue, maturity = settlement - timedelta(chance.randrange(1000)), settlement + timedelta(life)
    bond["issue_date"], bond["maturity_date"] = str(issue), str(maturity)
    bond["settlement_date"] = str(settlement)

    if bond["kind"] == "floating_rate":
        reconcile_resets(bond, rule, chance)

    def some_day():
        return str(settlement + timedelta(chance.randint(-5, life)))

    for name in options:
        first, last = sorted([some_day(), some_day()])
        premium = chance.uniform(0, 0.05 if name == "calls" else -0.05)
        until = chance.choice([None, last])
        bond[name] = [{"date": first, "until": until, "price": bond["face"] * (1 + premium)}]
    if chance.random() < 0.3:
        bond["coupon_steps"] = [{"date": some_day(), "rate": chance.uniform(0, 0.2)}]
    # A year before maturity is a coupon date at any frequency.
    if chance.random() < 0.4 and maturity.month != 2:
        repaid = maturity.replace(year=maturity.year - 1)
        if repaid > issue:
            bond["redemptions"] = [{"date": str(repaid), "amount": bond["face"] * chance.random()}]


def reconcile_curve(request):
    kinds = [name for name in ("par_yields", "zero_rates", "discount_factors") if request.get(name)]
    for name in kinds[1:]:
        del request[name]
    for name in kinds[:1]:
        request[name] = rising(request[name], "time")
    if not kinds:
        request["par_yields"] = [{"time": 2, "rate": 0.04}]
    if not request.get("zero_rates"):
        request.pop("compounding", None)
    if request.get("discount_factors"):
        request.pop("day_count", None)


def reconcile_swap(holder, today, years):
    """Give a swap new dates, and take its quotes away."""
    swap = holder["cds"]
    swap["trade_date"], swap["maturity_date"] = str(today), f"{today.year + years}-06-20"
    swap["recovery"] = min(swap["recovery"], 0.9)
    swap.pop("accrual_start", None)
    for name in ("par_spread", "quoted_spread", "upfront"):
        holder.pop(name, None)


def reconcile_swap_quote(request, today, chance):
    reconcile_swap(request, today, chance.randint(1, 10))
    request["quoted_spread"] = chance.uniform(0, 0.2)
    request["rates"] = request.get("rates") or copy.deepcopy(PAPER["model"]["rates"])
    request["short_rate"] = request.get("short_rate") or 0
    reconcile_rates(request["rates"])
    for name in ("state", "tolerance_bp"):
        request.pop(name, None)


def reconcile_swaps(request, today, chance):
    """Settle the swap that a model prices, or those that it is fitted to."""
    if "cds" in request:
        reconcile_swap(request, today, 1)
        for name in ("rates", "short_rate"):
            request.pop(name, None)
    elif not request["quotes"] and not request.get("cds_quotes"):
        request["cds_quotes"] = [{"cds": {"coupon": 0.01, "notional": 1, "recovery": 0.4}}]
    if quotes := request.get("cds_quotes"):
        del quotes[LONGEST_YEARS - 1 :]
        request.pop("hazard_until", None)
        for years, quote in enumerate(quotes, start=1):
            reconcile_swap(quote, today, years)
            quote["par_spread"] = chance.uniform(0.05, 0.1)


def reconcile_resets(bond, rule, chance):
    """Let a floater reset on its own coupon dates, or fix its coupon if the rule needs that."""
    for name in ("first_reset_date", "reset_years", "reset_frequency"):
        bond.pop(name, None)
    if chance.random() < 0.3:
        bond["reset_years"] = 1
    if rule not in (None, *ISSUER_RULES):
        bond["kind"] = "fixed_rate"
        for name in ("margin", "floor", "reset_years", "reset_day_count"):
            bond.pop(name, None)


def reconcile_quote(request, chance):
    usable = QUOTES if request.get("rates") else QUOTES[:3]
    given = [name for name in usable if request.get(name) is not None] or ["clean_price"]
    kept = chance.choice(given)
    for name in {*QUOTES} - {kept}:
        request.pop(name, None)
    if kept == "clean_price":
        request[kept] = request["bond"]["face"] * chance.uniform(0.5, 1.2)
    if request.get("rates"):
        reconcile_rates(request["rates"])
        request["short_rate"] = request.get("short_rate") or 0


def reconcile_rates(rates):
    if "curve" in rates:
        rates["curve"] = rising(rates["curve"], "time")
    reconcile_steps(rates)


def reconcile_steps(part):
    if steps := part.get("volatility_steps"):
        part["volatility_steps"] = rising(steps, "time")


def reconcile_model(request, rule):
    model = request["model"]
    model["default_rule"] = rule
    if rule != "equity":
        model.pop("recovery_basis", None)
    if hazard := model.get("hazard"):
        model["hazard"] = [*rising(hazard[:-1], "until"), {"rate": hazard[-1]["rate"]}]
    firm = model["firm"] = model.get("firm") or {}
    firm["volatility"] = firm.get("volatility") or LOWEST_FIRM_VOLATILITY
    if rule == "barrier":
        firm["debt"] = min(max(firm.get("debt") or 1, 1e-9), 1e15)
    reconcile_rates(model["rates"])
    reconcile_steps(firm)


def reconcile_grid(request, chance):
    if chance.random() < 0.8:  # few made-up grids are stable
        request.pop("grid", None)
    if request.get("grid"):
        request.pop("tolerance_bp", None)
    for box in (request.get("grid"), request.get("domain")):
        for name in ("firm_value", "short_rate"):
            if box and (ends := box.get(name)):
                ends["min"], ends["max"] = sorted(ends.values())


def reconcile_state(request, chance):
    faces = (bond["face"] for bond in bonds(request))
    debt = request["model"]["firm"].get("debt") or next(faces, 100)
    state = request["state"] = request.get("state") or {}
    state["firm_value"] = debt * chance.lognormvariate(0.5, 1)
    state["short_rate"] = state.get("short_rate") or 0
    state.pop("equity_value", None)
    state["time"] = 0 if "cds" in request else chance.choice([0, 0, 0, chance.random()])


def reconcile_price_fit(request, chance):
    if request["model"]["default_rule"] == "hazard_only":
        request["solve_for"] = "hazard"
    reconcile_target(request, chance)


def reconcile_equity_fit(request, chance):
    value = request["state"].pop("firm_value")
    request["equity"] = {"value": value, "volatility": chance.uniform(0.2, 1)}
    del request["model"]["firm"]["volatility"]


def reconcile_issuer_fit(request, chance):
    request["model"].pop("hazard", None)
    request["state"]["time"] = 0
    if ends := request.get("hazard_until"):
        request["hazard_until"] = sorted({*ends})
    if request.get("equity"):
        reconcile_equity_fit(request, chance)
    for quote in request["quotes"]:
        reconcile_target(quote, chance)


CALIBRATIONS = {
    "/calibrate/price": reconcile_price_fit,
    "/calibrate/equity": reconcile_equity_fit,
    "/calibrate/issuer": reconcile_issuer_fit,
}


def reconcile_target(holder, chance):
    if chance.random() < 0.8:  # few made-up targets can be met
        measure = "credit_spread" if "coupons" in holder["bond"] else "option_adjusted_spread"
        holder["target"] = {"measure": measure, "value": chance.uniform(0, 0.2)}


def remove_firm(request):
    del request["model"]["firm"]
    request["model"].pop("correlation", None)
    request.pop("equity", None)
    request.pop("grid", None)
    for name in ("state", "domain"):
        (request.get(name) or {}).pop("firm_value", None)


def rising(items, key):
    by_time = {max(round(item.get(key) or 0, 3), 0.001): item for item in items}
    return [by_time[time] | {key: time} for time in sorted(by_time)]


def make_cheap(request):
    """Keep out of the corners where one solve takes seconds."""
    model = request.get("model") or request
    firm, rates = model.get("firm") or {}, model.get("rates")
    if not rates:
        return
    highest = HIGHEST_RATE_VOLATILITY
    for bond in bonds(request):
        bond.pop("perpetual", None)
        if "coupons" in bond:
            life = max(coupon["time"] for coupon in bond["coupons"])
            for coupon in bond["coupons"]:
                coupon["time"] *= min(1, LONGEST_YEARS / life)
                coupon["amount"] = min(coupon["amount"], bond["face"])  # the tolerance is of face
        elif firm and (any(map(bond.get, OPTIONS)) or bond.get("floor") is not None):
            highest = HIGHEST_RATE_VOLATILITY_WITH_OPTIONS
    for piece in volatilities(firm):
        piece["volatility"] = max(piece["volatility"], LOWEST_FIRM_VOLATILITY)
    for piece in volatilities(rates):
        piece["volatility"] = min(piece["volatility"], highest)
    if request.get("tolerance_bp"):
        request["tolerance_bp"] = max(request["tolerance_bp"], 1)


def volatilities(part):
    pieces = [part, *(part.get("volatility_steps") or [])]
    return [piece for piece in pieces if piece.get("volatility")]
