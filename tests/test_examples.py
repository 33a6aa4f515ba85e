"""The files in examples/ give what the README says that they do."""

import json
import re
import runpy
import shlex
import subprocess
from pathlib import Path

import pytest

from tests.support.bodies import ok, problem
from tests.support.cases import REFERENCE
from tests.support.server import BONDGRID

ROOT = Path(__file__).parent.parent


def example(name):
    return json.loads((ROOT / "examples" / name).read_text())


@pytest.mark.parametrize(("name", "shown"), [("paper.json", "7.9605"), ("ten_year.json", "83.615")])
def test_the_readme_prices(server, name, shown):
    readme = (ROOT / "README.md").read_text()
    assert f"@examples/{name}" in readme
    assert f"({shown})" in readme
    reply = ok(server.post("/price", json=example(name)))
    assert f"{reply['price']:#.5g}" == shown
    assert (reply["tolerance_met"], reply["warnings"]) == (True, [])


def test_the_unstable_grid_is_cured_by_its_suggestion(server):
    body = example("unstable_grid.json")
    refusal = problem(server.post("/price", json=body), 422, "unstable_grid")
    reply = ok(server.post("/price", json=body | {"grid": refusal["suggested_grid"]}))
    assert reply["price"] == pytest.approx(7.9605, abs=0.005)


def test_the_readme_portfolio_has_no_warning():
    command = [BONDGRID, "price", "examples/portfolio.csv", "--curve", "examples/curve.csv"]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert len(run.stdout.splitlines()) == 6
    assert "warning" not in run.stderr


@pytest.mark.parametrize("name", ["quote", "fit"])
def test_the_manuals_holdings(name):
    manual = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8").replace("\\\n", "")
    start = f"python3 run.py {name} "
    line = next(line for line in manual.splitlines() if line.startswith(start))
    command = [BONDGRID, *shlex.split(line)[2:]]
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=True)
    assert "warning" not in run.stderr
    shown = manual.partition(line)[2].partition("```text\n")[2].partition("```")[0]
    printed = [row.split() for row in run.stdout.splitlines()]
    for row in (row.split() for row in shown.splitlines() if row != "..."):
        assert any(agree(row, other) for other in printed), row


def agree(shown, printed):
    def same(one, other):
        figures = [re.fullmatch(r"(-?[\d,]+\.?\d*)(bp,?)?", word) for word in (one, other)]
        if not all(figures):
            return one == other
        first, second = (float(figure[1].replace(",", "")) for figure in figures)
        return first == pytest.approx(second, rel=0.01)

    return len(shown) == len(printed) and all(map(same, shown, printed))


def test_the_notebook(capsys):
    runpy.run_path(str(ROOT / "examples" / "notebook.py"))
    printed = float(capsys.readouterr().out.split()[1].rstrip(","))
    assert printed == pytest.approx(REFERENCE["equity_rule_10y"].points[3][1]["price"], abs=0.001)
