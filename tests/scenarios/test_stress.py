"""`bondgrid stress` and `stress_book`: their files, their scenarios and what they write."""

import json
import re
import shlex
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from python_calamine import CalamineWorkbook

import bondgrid
from service.cli.commands import _parser
from service.cli.stress_command import run
from tests.support.manual import NUMBER, ROOT
from tests.support.scenarios import PILLARS, RATES, at_market, bond

HERE = Path(__file__).parent
HOLDINGS = """Issuer,Sector,Coupon (%),Maturity,Price,Position
Rail,Transport,5,2031-08-22,99,2000000
=Paper,Materials,6,2029-03-01,101,-500000
"""
SCENARIOS = """name,curve 2Y (bp),curve 10Y (bp),spread,spread:transport (%),default:=paper
twist,-25,50,,,
wider,0,0,0.01,0.5,no
default,0,0,0,0,yes
"""
TERMS = {
    "frequency": 2,
    "day_count": "30/360",
    "issue_date": "2020-01-15",
    "settlement_date": "2026-05-04",
    "recovery": 0.4,
}
FILES = {
    "book.csv": HOLDINGS,
    "scenarios.csv": SCENARIOS,
    "curve.csv": "time,zero_rate\n" + "".join(f"{t},{rate}\n" for t, rate in PILLARS.items()),
    "days.csv": "Date,2Y,10Y\n2026-04-29,3.6,4.2\n2026-04-30,3.7,4.2\n2026-05-01,3.5,4.1\n"
    "2026-05-05,9,9\n",
    "spreads.csv": "date,Rail (bp)\n2026-05-01,95\n2026-04-30,110\n2026-04-29,100\n",
}
POSITIONS = [
    at_market(bond(maturity_date="2031-08-22"), amount=2e6, tags=["Rail"], recovery=0.4),
    at_market(
        bond(2, 0.06, maturity_date="2029-03-01"),
        amount=-5e5,
        clean_price=101,
        tags=["Paper"],
        recovery=0.4,
    ),
]


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, text in FILES.items():
        Path(name).write_text(text)


def stress(bonds="book.csv", **keywords):
    given = {"curve": "curve.csv", "scenarios": "scenarios.csv", "tag": "sector"} | TERMS | keywords
    return bondgrid.stress_book(bonds, **given)


def command(*flags):
    terms = [f"--{name.replace('_', '-')}={value}" for name, value in TERMS.items()]
    words = [
        "stress",
        "book.csv",
        "--curve",
        "curve.csv",
        "--scenarios",
        "scenarios.csv",
        "--tag",
        "Sector",
    ]
    return run(_parser().parse_args([*words, *terms, *flags]))


def codes(result):
    return {notice.code for notice in result.notices}


def test_a_file_gives_the_profits_of_the_same_request():
    shocks = [
        {"kind": "curve", "time": 2, "values": [-0.0025, 0, 0]},
        {"kind": "curve", "time": 10, "values": [0.005, 0, 0]},
        {"kind": "spread", "values": [0, 0.01, 0]},
        {"kind": "spread", "tag": "Rail", "values": [0, 0.005, 0]},
        {"kind": "default", "tag": "Paper", "values": [0, 0, 1]},
    ]
    settings = {"horizon_date": "2026-11-04", "confidence": [0.5]}
    reply = bondgrid.scenarios(positions=POSITIONS, shocks=shocks, detail="positions", **settings)
    result = stress(pd.read_csv("book.csv"), scenarios=pd.read_csv("scenarios.csv"), **settings)
    assert list(result.scenarios["pnl"]) == pytest.approx(reply.pnl)
    assert list(result.pnl["pnl"]) == pytest.approx(np.ravel(reply.position_pnl))
    assert list(result.pnl["scenario"][:3]) == ["twist", "wider", "default"]
    assert list(result.bonds["position_value"]) == pytest.approx(reply.values)
    assert result.totals["value_at_risk"] == pytest.approx(reply.value_at_risk[0])
    for table in (result.issuers, result.bonds):
        assert table["expected_shortfall"].sum() == pytest.approx(reply.expected_shortfall[0])


def test_a_history_gives_each_days_change_up_to_settlement():
    history = {"curve": "days.csv", "curve_kind": "par", "history": True, "scenarios": None}
    assert "no_credit_risk" in codes(stress(**history))
    result = stress(**history, spread_history="spreads.csv")
    yields = [{"time": 2, "rate": 0.035}, {"time": 10, "rate": 0.041}]
    rates = RATES | {"curve": bondgrid.curve(par_yields=yields).curve}
    reply = bondgrid.scenarios(
        positions=[each | {"rates": rates} for each in POSITIONS],
        shocks=[
            {"kind": "par_curve", "time": 2, "values": [0.001, -0.002]},
            {"kind": "par_curve", "time": 10, "values": [0, -0.001]},
            {"kind": "spread", "tag": "Rail", "values": [0.001, -0.0015]},
        ],
    )
    assert result.scenarios["name"].to_pylist() == ["2026-04-30", "2026-05-01"]
    assert result.scenarios["pnl"].to_pylist() == pytest.approx(reply.pnl)
    assert any("no credit risk for line 3" in warning for warning in result.warnings)


def test_a_fit_serves_in_place_of_a_file():
    hazards = pd.DataFrame({"hazard:Rail": [0, 0.01]})
    assert "unused_shock" in codes(stress(scenarios=hazards))
    fit = bondgrid.fit_book("book.csv", curve="curve.csv", **TERMS)
    result = bondgrid.stress_book(fit, scenarios=hazards)
    assert result.scenarios == stress(scenarios=hazards, fit=True).scenarios
    model = fit.models["Rail"].model.model_dump()
    model["hazard"][0]["rate"] += 0.01
    price = bondgrid.price(bond=POSITIONS[0]["bond"], model=model).quote.clean_price
    assert result.scenarios["pnl"].to_pylist() == pytest.approx([0, 2e4 * (price - 99)], rel=1e-3)

    standard = bondgrid.stress_book(fit)
    assert "standard_scenarios" in codes(standard)
    assert standard.scenarios["pnl"][0].as_py() < 0 < standard.scenarios["pnl"][1].as_py()


@pytest.mark.parametrize(
    ("text", "keywords", "field", "words"),
    [
        ("curve,sprad\n0,0.01\n", {}, "scenarios", "'sprad' names no shock"),
        ("name,spread\na,0\nb,25\n", {}, "scenarios", "line 3: column spread: looks like"),
        ("name,spread\na,wide\n", {}, "scenarios", "line 2: column spread: 'wide'"),
        ("curve 1Y,curve 12M\n0,0\n", {}, "scenarios", "give one shock"),
        (SCENARIOS, {"tag": "rating"}, "tag", "has no column 'rating'"),
        (SCENARIOS, {"horizon_date": "2020-01-01"}, "horizon_date", "on or after"),
        (SCENARIOS, {"confidence": 99}, "confidence", "between 0 and 1"),
        (SCENARIOS, {"scenarios": None, "history": True}, "history", "a row for each day"),
    ],
)
def test_a_refusal_says_where(text, keywords, field, words):
    Path("scenarios.csv").write_text(text)
    with pytest.raises(bondgrid.InvalidRequestError, match=words) as refusal:
        stress(**keywords)
    assert refusal.value.field == field


def test_no_total_hides_a_row_that_failed(capsys):
    Path("book.csv").write_text(HOLDINGS + "Mill,Materials,5,2030-01-01,100,\n")
    assert command() == 1
    out, err = capsys.readouterr()
    assert "These figures lack 1 of the 3 bonds." in out
    assert "line 4, column Position" in err
    assert stress().scenarios["left_out"].to_pylist() == [1] * 3


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("stress_v1.csv", ()),
        ("stress_v1.json", ()),
        ("positions_v1.csv", ("--detail", "positions")),
    ],
)
def test_the_formats_match_their_samples(name, flags):
    assert command("-o", name, *flags) == 0
    ours, sample = Path(name).read_text(), (HERE / name).read_text()
    assert NUMBER.sub("#", ours) == NUMBER.sub("#", sample)
    numbers = [[float(each[0]) for each in NUMBER.finditer(text)] for text in (ours, sample)]
    assert numbers[0] == pytest.approx(numbers[1], rel=1e-6)


def test_the_workbook_matches_its_sample_and_charts_every_scenario():
    assert command("-o", "out.xlsx") == 0
    ours, sample = map(CalamineWorkbook.from_path, ("out.xlsx", HERE / "stress_v1.xlsx"))
    assert ours.sheet_names == sample.sheet_names
    for name in ours.sheet_names:
        rows = (each.get_sheet_by_name(name).to_python() for each in (ours, sample))
        for row, expected in zip(*rows, strict=True):
            assert row == pytest.approx(expected)
    _, *bins = ours.get_sheet_by_name("Distribution").to_python()
    assert np.sum(bins, axis=0)[-2:].tolist() == [1, 2]
    with zipfile.ZipFile("out.xlsx") as archive:
        assert b"Distribution!$D$2" in archive.read("xl/charts/chart1.xml")


def test_the_readmes_command_gives_no_warning(monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    readme = (ROOT / "README.md").read_text().replace("\\\n", "")
    [line] = re.findall(r"^python3 run.py (stress .*)$", readme, re.MULTILINE)
    assert run(_parser().parse_args([*shlex.split(line), "--format", "json"])) == 0
    out, err = capsys.readouterr()
    document = json.loads(out)
    assert "warning" not in err
    assert document["scenarios"][0]["pnl"] == 0
    shares = [issuer["expected_shortfall"] for issuer in document["issuers"]]
    assert sum(shares) == pytest.approx(document["tail"][0]["expected_shortfall"])
