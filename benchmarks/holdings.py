"""A fund's holdings through `bondgrid quote` and `bondgrid fit`, from start-up to the file."""

import csv
import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from datetime import date
from pathlib import Path
from statistics import median
from typing import NamedTuple

from benchmarks.measure import Row, check, duration
from bondgrid.contract.price import PriceRequest
from bondgrid.jobs.price import price_now
from tests.support.server import BONDGRID

BONDS, BONDS_AN_ISSUER = 3000, 7.5
SETTLEMENT = date(2026, 5, 4)
# At whole years, so that QuantLib's dated pillars are the same curve.
CURVE = {1: 0.0355, 2: 0.0357, 3: 0.0363, 5: 0.0378, 7: 0.0394, 10: 0.0415, 20: 0.0448, 30: 0.0452}
FIT_FLAGS = "--recovery", "0.4", "--mean-reversion", "0.05", "--rate-volatility", "0.01"
RIVAL = Path(__file__).with_name("quantlib_quotes.py")
TERMS = "coupon_rate", "frequency", "day_count", "issue_date", "maturity_date", "settlement_date"
# A child's peak memory starts at its parent's, so each command is started by a small process.
LAUNCHER = """
import resource, subprocess, sys, time
start = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, capture_output=True)
usage = resource.getrusage(resource.RUSAGE_CHILDREN)
print(time.perf_counter() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1e3)
"""


class Cost(NamedTuple):
    seconds: float
    cpu: float
    megabytes: float


def _issuer(draw, number):
    """Every other one has listed shares, and so is fitted under the barrier rule."""
    equity = round(draw.uniform(5_000, 80_000))
    shares = {
        "equity_value": equity,
        "equity_volatility": round(draw.uniform(0.2, 0.32), 3),
        "firm_debt": round(equity * draw.uniform(0.1, 0.4)),
    }
    firm = shares if number % 2 else dict.fromkeys(shares, "")
    return {"issuer": f"Example {number}"} | firm, draw.uniform(0.007, 0.025)


def _bond(draw, spread):
    year, month = SETTLEMENT.year + draw.randint(1, 30), draw.randint(1, 12)
    maturity, coupon = date(year, month, draw.choice((1, 15))), draw.randint(16, 56) / 800
    years = (maturity - SETTLEMENT).days / 365
    level = 0.036 + 0.009 * (1 - math.exp(-years / 10))
    rate = level + spread * (0.8 + years / 60) + draw.gauss(0, 2e-4)
    annuity = (1 - (1 + rate / 2) ** (-2 * years)) / rate
    return {
        "coupon_rate": coupon,
        "frequency": 2,
        "day_count": "30/360",
        "issue_date": maturity.replace(year=draw.randint(2015, 2025)),
        "maturity_date": maturity,
        "settlement_date": SETTLEMENT,
        "clean_price": round(100 + 100 * (coupon - rate) * annuity, 4),
        "position": draw.randint(1, 50) * 100_000,
    }


def holdings(count):
    draw = random.Random(0)
    issuers = [_issuer(draw, number) for number in range(round(count / BONDS_AN_ISSUER))]
    owners = issuers + draw.choices(issuers, k=count - len(issuers))
    return [issuer | _bond(draw, spread) for issuer, spread in owners]


def _save(path, rows):
    with path.open("w", newline="") as file:
        writer = csv.DictWriter(file, rows[0])
        writer.writeheader()
        writer.writerows(rows)
    return path


def _save_curve(folder):
    rows = [{"time": time, "zero_rate": rate} for time, rate in CURVE.items()]
    return _save(folder / "curve.csv", rows)


def _records(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def _run(*command):
    # An installed package has its bytecode, whatever this shell asks for.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}
    launch = [sys.executable, "-S", "-c", LAUNCHER, *command]
    figures = subprocess.run(launch, env=environment, check=True, stdout=subprocess.PIPE).stdout
    return Cost(*map(float, figures.split()))


def _shown(cost):
    return f"{duration(cost.seconds)}, {duration(cost.cpu)} of CPU, {cost.megabytes:.0f} MB"


def _quotes_beside_quantlib(rows, folder, rounds):
    bonds, curve = _save(folder / "bonds.csv", rows), _save_curve(folder)
    ours, theirs = folder / "ours.csv", folder / "theirs.csv"
    commands = (
        (BONDGRID, "quote", bonds, "--curve", curve, "--output", ours),
        (sys.executable, RIVAL, bonds, curve, theirs),
    )
    costs = [[_run(*command) for command in commands] for _ in range(rounds)]
    gaps = (
        abs(float(one[name]) - float(other[name]))
        for one, other in zip(_records(ours), _records(theirs), strict=True)
        for name in ("yield_to_maturity", "z_spread")
    )
    check(1e4 * max(gaps), 0.001, "beside QuantLib's, a yield or a spread")
    return [Cost(*map(median, zip(*each, strict=True))) for each in zip(*costs, strict=True)]


def quotes(count=BONDS):
    # A bond in its last period gets a warning, and is quoted on its own.
    short = {"maturity_date": date(2026, 7, 1), "issue_date": date(2016, 7, 1), "clean_price": 100}
    books = {
        f"{count:,} bonds": holdings(count),
        "the same, some with warnings": [
            row | short if number % 50 == 0 else row for number, row in enumerate(holdings(count))
        ],
        f"{10 * count:,} bonds": holdings(10 * count),
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, rows in books.items():
            ours, theirs = _quotes_beside_quantlib(
                rows, Path(folder), 5 if len(rows) == count else 1
            )
            beside = f"a QuantLib script: {_shown(theirs)}"
            yield Row(
                f"`bondgrid quote`: {name}", _shown(ours), beside, ours.seconds / theirs.seconds
            )


def _cpu_a_price(rows, fitted):
    """The mean over the book, of each bond under its issuer's fitted model, with no start-up."""
    models = {fit["issuer"]: {n: fit[n] for n in ("model", "state")} for fit in fitted["issuers"]}
    requests = [
        PriceRequest.model_validate(
            {"bond": {"kind": "fixed_rate", "face": 100} | {name: row[name] for name in TERMS}}
            | models[row["issuer"]]
        )
        for row in rows
    ]
    for request in requests[:20]:
        price_now(request)
    start = time.process_time()
    prices = [price_now(request).price for request in requests]
    seconds = time.process_time() - start
    written = (each["result"]["model_dirty_price"] for each in fitted["results"])
    check(100 * max(abs(a - b) for a, b in zip(prices, written, strict=True)), 1, "a fitted price")
    return seconds / len(requests)


def _fit(rows, folder, *flags):
    bonds = _save(folder / "bonds.csv", rows)
    return _run(BONDGRID, "fit", bonds, "--curve", _save_curve(folder), *FIT_FLAGS, *flags)


def _fit_with_risk(rows, folder):
    cost = _fit(rows, folder, "--risk", "--output", folder / "risk.csv")
    results = _records(folder / "risk.csv")
    check(max(float(row["error_estimate_bp"]) for row in results), 1, "by its estimate, a bond")
    return cost


def fits(count=BONDS):
    rows = holdings(count)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        _fit(rows, folder, "--output", folder / "fits.json")
        prices = 30 * count * _cpu_a_price(rows, json.loads((folder / "fits.json").read_text()))
        cost = _fit_with_risk(rows, folder)
    work = f"`bondgrid fit --risk`: {count:,} bonds of {count / BONDS_AN_ISSUER:,.0f} issuers"
    yield Row(work, _shown(cost), f"30 prices a bond: {duration(prices)} of CPU", cost.cpu / prices)


def fit_growth(count=BONDS):
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_fit_with_risk(holdings(n), Path(folder)) for n in (count, 10 * count))
    work, beside = f"`bondgrid fit --risk`: {10 * count:,} bonds", f"{count:,}: {_shown(small)}"
    yield Row(work, _shown(large), beside, large.seconds / small.seconds)


def _smooth_fit(rows, folder):
    # The prices were made from yields, so they do not have the recovery of `FIT_FLAGS`.
    flags = "--smooth", "--recovery", "implied"
    cost = _fit(rows, folder, *flags, "--output", folder / "smooth.csv")
    misses = (abs(float(row["residual_bp"] or 0)) for row in _records(folder / "smooth.csv"))
    check(median(misses), 5, "left out of the smooth fit, the median bond")
    return cost


def smooth_fits(count=BONDS):
    rows = holdings(count)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        plain = _fit(rows, folder, "--output", folder / "plain.csv")
        smooth = _smooth_fit(rows, folder)
    work, beside = f"`bondgrid fit --smooth`: {count:,} bonds", f"`fit`: {_shown(plain)}"
    yield Row(work, _shown(smooth), beside, smooth.seconds / plain.seconds)


def smooth_growth(count=BONDS):
    with tempfile.TemporaryDirectory() as folder:
        small, large = (_smooth_fit(holdings(n), Path(folder)) for n in (count, 10 * count))
    work, beside = f"`bondgrid fit --smooth`: {10 * count:,} bonds", f"{count:,}: {_shown(small)}"
    yield Row(work, _shown(large), beside, large.seconds / small.seconds)


BENCHMARKS = {
    "quote": quotes,
    "fit": fits,
    "fit-growth": fit_growth,
    "smooth": smooth_fits,
    "smooth-growth": smooth_growth,
}
