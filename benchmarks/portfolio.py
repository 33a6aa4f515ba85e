"""A thousand different bonds, through the command line and through `/price/batch`."""

import csv
import random
import resource
import statistics
import subprocess
import tempfile
from datetime import date, timedelta
from pathlib import Path

from benchmarks.measure import Row, check, duration, timed
from tests.support.server import BONDGRID, live_server

COUNT = 1000
SETTLEMENT = date(2026, 5, 4)
CURVE = Path(__file__).parent.parent / "examples" / "curve.csv"


def _holding(draw):
    return {
        "coupon_rate": round(draw.uniform(0.02, 0.08), 4),
        "frequency": 2,
        "day_count": "30/360",
        "issue_date": "2025-01-15",
        "maturity_date": str(SETTLEMENT + timedelta(draw.randint(365, 30 * 365))),
        "settlement_date": str(SETTLEMENT),
        "firm_value": round(draw.uniform(120, 400)),
        "firm_volatility": round(draw.uniform(0.15, 0.4), 4),
        "payout_rate": 0.02,
        "hazard": round(draw.uniform(0, 0.03), 4),
        "recovery": 0.4,
        "correlation": -0.25,
        "default_rule": "equity",
        "mean_reversion": 0.15,
        "rate_volatility": 0.01,
    }


def _holdings():
    draw = random.Random(0)
    return [_holding(draw) for _ in range(COUNT)]


def _request(holding, curve):
    terms = (
        "coupon_rate",
        "frequency",
        "day_count",
        "issue_date",
        "maturity_date",
        "settlement_date",
    )
    rates = {"mean_reversion": holding["mean_reversion"], "volatility": holding["rate_volatility"]}
    return {
        "bond": {"kind": "fixed_rate", "face": 100} | {name: holding[name] for name in terms},
        "model": {
            "rates": {"kind": "hull_white", "curve": curve} | rates,
            "firm": {
                "volatility": holding["firm_volatility"],
                "payout_rate": holding["payout_rate"],
            },
            "hazard": [{"rate": holding["hazard"]}],
        }
        | {name: holding[name] for name in ("recovery", "correlation", "default_rule")},
        "state": {"firm_value": holding["firm_value"]},
    }


def batch():
    pillars = csv.DictReader(CURVE.read_text().splitlines())
    curve = [{name: float(value) for name, value in pillar.items()} for pillar in pillars]
    body = {"requests": [_request(holding, curve) for holding in _holdings()]}
    with live_server() as server:
        seconds, reply = timed(lambda: server.post("/price/batch", json=body))
        results = [item["result"] for item in reply.json()["results"]]
        check(max(result["error_estimate_bp"] for result in results), 1, "by its estimate, a bond")
        surfaces = (server.get(f"/surface/{result['surface_id']}") for result in results[::5])
        size = statistics.mean(surface.json()["size_bytes"] for surface in surfaces)
    yield Row(
        "`/price/batch`: the same bonds",
        f"{duration(seconds)}, {size / 1e3:.0f} kB of arrays a bond",
    )


def thousand_bonds():
    holdings = _holdings()
    with tempfile.TemporaryDirectory() as folder:
        portfolio, prices = Path(folder, "portfolio.csv"), Path(folder, "prices.csv")
        with portfolio.open("w", newline="") as file:
            writer = csv.DictWriter(file, holdings[0])
            writer.writeheader()
            writer.writerows(holdings)
        command = [BONDGRID, "price", portfolio, "--curve", CURVE, "--output", prices]
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        seconds, _ = timed(lambda: subprocess.run(command, check=True, capture_output=True))
        cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        rows = csv.DictReader(prices.read_text(encoding="utf-8-sig").splitlines())
        check(max(float(row["error_estimate_bp"]) for row in rows), 1, "by its estimate, a bond")
    yield Row(
        "`bondgrid price`: 1,000 bonds of 1 to 30 years, equity rule, 1 bp",
        f"{duration(seconds)}, {duration(cpu / COUNT)} of CPU a bond",
    )
