"""Revalues books in many scenarios, beside QuantLib and `/price/batch`, in CPU time.

BENCHMARK_RIVAL may name the `bondgrid` command of another release, whose batch is then the rival.
"""

import os
import time

import numpy as np
import psutil
import QuantLib as ql  # noqa: N813

import bondgrid
from benchmarks.measure import Row, check, duration
from tests.support.scenarios import BARRIER, HAZARD_ONLY, PILLARS, RATES, TODAY, bond, day
from tests.support.server import BONDGRID, live_server

SCENARIOS = 1000
SAMPLED_BONDS, SAMPLED_SCENARIOS = 300, 40
SAMPLED_CELLS = 600


def _cpu(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def _curve_shocks(chance, count):
    moves = chance.normal(0, 0.002, count) + chance.normal(0, 0.0008, (len(PILLARS), count))
    return [{"kind": "curve", "time": t, "values": v} for t, v in zip(PILLARS, moves, strict=True)]


def _straight_book(bonds, count, with_hazards):
    """Return a request with ten sectors, each with its own shocks of spread or of hazard."""
    chance = np.random.default_rng(1)
    flat = HAZARD_ONLY | {"hazard": [{"rate": 0.02}]}
    market = {"model": "flat"} if with_hazards else {"rates": "curve", "clean_price": 98.0}
    positions = [
        {"bond": bond(chance.uniform(1, 25), round(chance.uniform(0.03, 0.07), 4))}
        | {"amount": 100, "tags": [str(n % 10)], **market}
        for n in range(bonds)
    ]
    kind = "hazard" if with_hazards else "spread"
    credit = [
        {"kind": kind, "tag": str(n), "values": chance.normal(0, 0.002, count)} for n in range(10)
    ]
    named = {"curves": {"curve": RATES}, "models": {"flat": flat}}
    return {"positions": positions, "shocks": _curve_shocks(chance, count) + credit, **named}


def _quantlib_cells(book, with_hazards):
    """Return the CPU seconds of a cell, and the sampled bonds' profits by scenario."""
    today, years = ql.Date.from_date(TODAY), ql.Actual365Fixed()
    ql.Settings.instance().evaluationDate = today
    curve, bonds, quotes = ql.RelinkableYieldTermStructureHandle(), [], []
    dates = [today + round(365 * time) for time in PILLARS]
    times = np.array([years.yearFraction(today, date) for date in dates])

    def move_curve(moves):
        factors = np.exp(-times * (np.array(list(PILLARS.values())) + moves))
        curve.linkTo(ql.DiscountCurve([today, *dates], [1.0, *factors], years))

    move_curve(0.0)
    for position in book["positions"][:SAMPLED_BONDS]:
        terms, quote = position["bond"], ql.SimpleQuote(0.02)
        ends = (ql.DateParser.parseISO(terms[name]) for name in ("issue_date", "maturity_date"))
        schedule = ql.MakeSchedule(*ends, ql.Period(6, ql.Months), backwards=True)
        thirty = ql.Thirty360(ql.Thirty360.BondBasis)
        priced = ql.FixedRateBond(0, 100, schedule, [terms["coupon_rate"]], thirty, ql.Unadjusted)
        if with_hazards:
            hazard = ql.FlatHazardRate(today, ql.QuoteHandle(quote), years)
            engine = ql.RiskyBondEngine(
                ql.DefaultProbabilityTermStructureHandle(hazard), 0.4, curve
            )
        else:
            price = ql.BondPrice(position["clean_price"], ql.BondPrice.Clean)
            basis = years, ql.Continuous, ql.Annual
            quote.setValue(ql.BondFunctions.zSpread(priced, price, curve.currentLink(), *basis))
            spreaded = ql.ZeroSpreadedTermStructure(curve, ql.QuoteHandle(quote))
            engine = ql.DiscountingBondEngine(ql.YieldTermStructureHandle(spreaded))
        priced.setPricingEngine(engine)
        bonds.append(priced)
        quotes.append((quote, quote.value()))
    values, moves = [each.NPV() for each in bonds], np.array([s["values"] for s in book["shocks"]])

    def loop():
        for column in moves.T[:SAMPLED_SCENARIOS]:
            move_curve(column[: len(PILLARS)])
            credit = column[len(PILLARS) :].tolist()
            for n, (quote, start) in enumerate(quotes):
                quote.setValue(start + credit[n % 10])
            yield [each.NPV() for each in bonds]

    seconds, prices = _cpu(lambda: list(loop()))
    return seconds / (SAMPLED_BONDS * SAMPLED_SCENARIOS), (np.array(prices) - values).T


def _worst_error(ours, theirs):
    """Return the largest difference, in tolerances."""
    return float((np.abs(ours - theirs) / np.maximum(0.01, 0.005 * np.abs(theirs))).max())


def straight_bonds():
    for with_hazards, engine in ((False, "DiscountingBondEngine"), (True, "RiskyBondEngine")):
        book = _straight_book(3000, SCENARIOS, with_hazards)
        sample = book | {"positions": book["positions"][:SAMPLED_BONDS], "detail": "positions"}
        ours = np.array(bondgrid.scenarios(**sample).position_pnl)[:, :SAMPLED_SCENARIOS]
        seconds, _ = _cpu(lambda book=book: bondgrid.scenarios(**book))
        a_cell, theirs = _quantlib_cells(book, with_hazards)
        check(_worst_error(ours, theirs), 1, "in tolerances, a cell")
        rival = a_cell * 3000 * SCENARIOS
        credit = "hazard" if with_hazards else "spread"
        work = f"3,000 straight bonds in 1,000 scenarios of curve and {credit}"
        yield Row(work, duration(seconds), f"`{engine}`: {duration(rival)}", rival / seconds)


def _issuers_book():
    """Return 25 issuers of 8 bonds. Half have a firm, and each has one callable bond."""
    chance, positions = np.random.default_rng(2), []
    shocks = _curve_shocks(chance, SCENARIOS)
    for issuer in range(25):
        tag, has_firm = str(issuer), issuer % 2 == 0
        model = (BARRIER if has_firm else HAZARD_ONLY) | {
            "hazard": [{"rate": round(chance.uniform(0.005, 0.03), 4)}]
        }
        state = {"firm_value": chance.uniform(1800, 4000)} if has_firm else {}
        for number in range(8):
            years = chance.uniform(1, 20) if number else chance.uniform(5, 10)
            terms = bond(years, round(chance.uniform(0.03, 0.07), 4))
            if not number:
                terms["calls"] = [{"date": day(years / 2), "until": day(years), "price": 100}]
            held = {"bond": terms, "amount": 100, "tags": [tag]}
            positions.append(held | {"model": model, "state": state})
        shocks.append({"kind": "hazard", "tag": tag, "values": chance.normal(0, 0.0025, SCENARIOS)})
        if has_firm:
            shocks.append(
                {"kind": "equity", "tag": tag, "values": chance.normal(0, 0.1, SCENARIOS)}
            )
    return {"positions": positions, "shocks": shocks, "detail": "positions"}


def _request(position, shocks, scenario):
    """Return the /price request of one cell."""
    own = {
        each.get("time", each["kind"]): float(each["values"][scenario])
        for each in shocks
        if each.get("tag") in (None, *position["tags"])
    }
    curve = [{"time": time, "zero_rate": rate + own[time]} for time, rate in PILLARS.items()]
    model, state = position["model"], position["state"]
    hazard = [{"rate": max(model["hazard"][0]["rate"] + own["hazard"], 0)}]
    if state:
        debt = model["firm"]["debt"]
        state = {"firm_value": debt + (state["firm_value"] - debt) * (1 + own["equity"])}
    model = model | {"rates": RATES | {"curve": curve}, "hazard": hazard}
    return {"bond": position["bond"], "model": model, "state": state}


def issuers():
    book = _issuers_book()
    positions, shocks = book["positions"], book["shocks"]
    bondgrid.scenarios(**book | {"positions": positions[1:3] + positions[8:10]})
    seconds, reply = _cpu(lambda: bondgrid.scenarios(**book))
    cells = [(n % len(positions), n) for n in range(SAMPLED_CELLS)]
    requests = [_request(positions[place], shocks, scenario) for place, scenario in cells]
    with live_server(command=(os.environ.get("BENCHMARK_RIVAL", BONDGRID),)) as server:
        first = [_request(position, shocks, -1) for position in positions[:16]]
        server.post("/price/batch", json={"requests": first})
        process = psutil.Process(server.process.pid)
        before = sum(process.cpu_times()[:2])
        results = server.post("/price/batch", json={"requests": requests}).json()["results"]
        rival = (sum(process.cpu_times()[:2]) - before) / len(cells) * len(positions) * SCENARIOS
    ours = np.array([reply.position_pnl[place][scenario] for place, scenario in cells])
    theirs = np.array([each["result"]["price"] for each in results])
    theirs -= [reply.values[place] for place, _ in cells]
    check(_worst_error(ours, theirs), 2, "in tolerances, a cell")  # Each side has one.
    met = "" if reply.tolerance_met else ", over the tolerance"
    work = "200 bonds of 25 issuers in 1,000 scenarios of curve, hazards and shares"
    yield Row(work, duration(seconds) + met, f"`/price/batch`: {duration(rival)}", rival / seconds)


def growth():
    def seconds(bonds, count):
        book = _straight_book(bonds, count, with_hazards=False)
        return _cpu(lambda: bondgrid.scenarios(**book))[0]

    seconds(10, 10)
    base = seconds(1000, 500)
    for work, sizes in (("positions", (10_000, 500)), ("scenarios", (1000, 5000))):
        more = seconds(*sizes)
        beside = f"1,000 bonds in 500 scenarios: {duration(base)}"
        yield Row(f"Ten times the {work}", duration(more), beside, more / base)
