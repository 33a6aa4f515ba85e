"""`price` under the rules for small claims, `--risk`, and the totals of positions."""

import json
from pathlib import Path

import pytest

from bondgrid import running
from bondgrid.contract.price import PriceRequest
from bondgrid.jobs.risk import assess_risk
from solver.basics import StopFlag
from tests.books.samples import RATES, REQUEST, portfolio, quotes, read_book, records

FIRM = dict.fromkeys(["firm_value", "firm_debt", "firm_volatility", "correlation"])
CALL = {"call_date": "2029-09-15", "call_price": "101"}
CALLS = {"calls": [{"date": "2029-09-15", "price": 101, "until": "2031-09-15"}]}


def request(bond=(), **model):
    changes = {"bond": REQUEST["bond"] | dict(bond), "model": REQUEST["model"] | model}
    return PriceRequest.model_validate(REQUEST | changes)


@pytest.fixture(scope="module")
def risk():
    return assess_risk(request(default_rule="barrier"), StopFlag())[0]


def test_rows_of_one_file_can_have_any_rule(arguments):
    content = portfolio(
        CALL | {"default_rule": "Barrier"},
        {"recovery_basis": "face"},
        FIRM | {"default_rule": "hazard only"},
    )
    model = {"rates": RATES, "recovery": 0.4, "hazard": [{"rate": 0.01}]}
    no_firm = {"bond": REQUEST["bond"], "model": model | {"default_rule": "hazard_only"}}
    assert [row.request for row in read_book(arguments(content)).rows] == [
        request(CALLS, default_rule="barrier"),
        request(recovery_basis="face"),
        PriceRequest.model_validate(no_firm),
    ]


def test_hazard_only_needs_no_firm_column(bondgrid):
    content = portfolio(FIRM | CALL | {"default_rule": None})
    outcome = bondgrid("price", content, "--default-rule", "hazard_only")
    [row] = outcome.rows
    assert (outcome.status, outcome.err) == (0, "")
    assert float(row["option_adjusted_spread"]) < float(row["z_spread"])


def test_a_call_column_under_the_papers_rules_leaves_the_price_and_warns(bondgrid):
    rows = bondgrid("price", portfolio(CALL, {"call_date": "make-whole"}, {})).rows
    assert len({row["price"] for row in rows}) == 1
    assert ["calls and puts are left out" in row["warnings"] for row in rows] == [True, True, False]


def test_risk_adds_the_figures_of_its_route_after_the_other_columns(bondgrid, risk):
    content = portfolio({"default_rule": "barrier"})
    [plain], [row] = (bondgrid("price", content, *flags).rows for flags in ([], ["--risk"]))
    assert list(row.items())[: len(plain)] == list(plain.items())
    for name in ("dv01", "spread_dv01", "jump_to_default", "equity_delta", "theta"):
        assert float(row[name]) == getattr(risk, name)
    assert float(row["hazard_sensitivity"]) == risk.sensitivities.hazard
    assert [float(row["dv01_1y"]), float(row["dv01_10y"])] == [p.dv01 for p in risk.pillar_dv01]
    assert float(row["default_probability"]) == risk.default_probabilities[-1].cumulative_default


def test_risk_of_a_json_request(bondgrid, risk):
    content = request(default_rule="barrier").model_dump_json()
    outcome = bondgrid("price", content, "--risk", "--format", "json", curve=None, name="a.json")
    [item] = json.loads(outcome.out)["results"]
    assert (item["result"]["price"], item["risk"]["dv01"]) == (risk.result.price, risk.dv01)


def test_totals_by_issuer_and_for_the_book(bondgrid, risk):
    held = [
        {"issuer": "Example A", "Position ($m)": "3"},
        {"issuer": "Example B", "Position ($m)": "(0.5)"},
        {"issuer": "example a", "Position ($m)": "1", "face": "1000"},
        {"issuer": "Example B", "Position ($m)": "7", "recovery": "x"},
    ]
    content = portfolio(*(each | {"default_rule": "barrier"} for each in held))
    outcome = bondgrid("price", content, "--risk", "--summary", "totals.csv")
    totals = records(Path("totals.csv").read_text())
    assert [(row["issuer"], row["left_out"]) for row in totals] == [
        ("Example A", "0"),
        ("Example B", "1"),
        ("Total", "1"),
    ]
    hedge = risk.equity_delta * risk.result.equity_value
    each = {"value": risk.result.price, "dv01": risk.dv01, "equity_hedge": hedge}
    for name, figure in each.items():
        sums = [float(row[f"position_{name}"]) for row in totals]
        assert sums == pytest.approx([figure * bonds for bonds in (40_000, -5_000, 35_000)])
    assert "line 5: The totals leave out" in outcome.err


def test_the_table_of_a_fit_shows_its_curve_and_totals(bondgrid):
    flags = "--recovery", "0.4", "--risk", "--format", "table"
    bonds, curves, totals = bondgrid("fit", quotes({"position": "2e6"}), *flags).out.split("\n\n")
    assert "jump to default" in bonds
    assert "hazard_only" in curves
    value = 20_000 * (97.5 + 4.1 * 49 / 360)
    assert totals.splitlines()[-1].split()[:4] == ["Total", "1", "2,000,000", f"{value:,.0f}"]


def test_a_long_run_shows_progress_in_a_log(bondgrid, monkeypatch):
    monkeypatch.setattr(running, "_SECONDS_BETWEEN_LINES", 0)
    err = bondgrid("price", portfolio(*({"coupon_rate": f"{k}%"} for k in range(4)))).err
    assert err.splitlines() == ["progress: Pricing, 50% done", "progress: Pricing, 75% done"]


def test_the_tables_say_what_each_dv01_holds(bondgrid):
    content, table = quotes({"position": "2e6"}), ("--format", "table")
    assert bondgrid("quote", content, *table).out.count("dv01 (spread held)") == 2
    fitted = bondgrid("fit", content, "--recovery", "0.4", "--risk", *table)
    assert fitted.out.count("dv01 (model held)") == 2


@pytest.mark.parametrize("option", [CALL, {"put_date": "2029-09-15", "put_price": "100"}])
def test_the_table_has_no_credit_spread_for_a_bond_with_an_option(bondgrid, option):
    model = FIRM | {"default_rule": "hazard_only"}
    content = portfolio(model | option, model)
    spreads = [f"{1e4 * float(r['credit_spread']):.1f}" for r in bondgrid("price", content).rows]
    header, *lines = bondgrid("price", content, "--format", "table").out.splitlines()
    start = header.index("credit spread bp")
    assert [line[start : start + len("credit spread bp")].strip() for line in lines] == [
        "",
        spreads[1],
    ]
    assert "OAS bp" in header


@pytest.mark.parametrize("command", ["quote", "fit", "price"])
def test_each_command_warns_once_of_a_lognormal_rate_volatility(bondgrid, command):
    content = quotes({}, CALL | {"maturity_date": "2030-03-15", "clean_price": "70"})
    flags = "--rate-volatility", "15%", "--mean-reversion", "0.1", "--recovery", "0.4"
    for row in bondgrid(command, content, *flags, "--default-rule", "hazard_only").rows:
        assert row["warnings"].count("rate_volatility was read as 15%") == 1
        assert "lognormal" in row["warnings"]
