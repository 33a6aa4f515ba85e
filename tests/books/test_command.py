"""`bondgrid price`, from its arguments to its output and exit status."""

import csv
import io
import json
import os
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from bondgrid.books import solving
from bondgrid.contract.price import PriceRequest
from bondgrid.jobs.price import price_now
from service.cli.book_command import run
from tests.books.samples import REQUEST, ROW, portfolio, records

ROOT = Path(__file__).parents[2]
BONDGRID = [sys.executable, "-c", "from service.cli import main; raise SystemExit(main())"]


@pytest.fixture(scope="module")
def reply():
    return price_now(PriceRequest.model_validate(REQUEST))


@pytest.fixture
def price(arguments, capsys):
    def command(*args, **files):
        return run(arguments(*args, **files)), *capsys.readouterr()

    return command


def test_a_row_gets_the_reply_of_its_request_to_the_last_digit(price, reply):
    status, out, err = price(portfolio(), "--format", "csv")
    [row] = records(out)
    assert (status, err) == (0, "")
    assert {name: row[name] for name in ROW} == ROW
    assert float(row["price"]) == reply.price
    assert float(row["z_spread"]) == reply.quote.z_spread


def test_a_bad_row_is_named_and_the_rest_are_priced(price, reply):
    content = portfolio(
        {"issuer": "Example\non two lines"},
        {"recovery": "40", "coupon_rate": "4.5"},
        {"maturity_date": "2026-03-01"},
        {"firm_value": ""},
        {"hazard": "-1"},
        {},
    )
    content += "Example, Inc.," + content.splitlines()[-1] + "\nExample with no terms\n"
    status, out, err = price("Title\n" + content, "--format", "csv")
    assert status == 1
    good = repr(reply.price)
    assert [row["price"] for row in records(out)] == [good, "", "", "", "", good, "", ""]
    assert "column settlement_date: must be before 2026-03-01" in records(out)[2]["error"]
    for place in [
        "line 5, column coupon_rate: looks like a percentage",
        "line 5, column recovery",
        "line 6, column settlement_date",
        "lines 7, 11, column firm_value: is empty",
        "line 8, column hazard",
        "line 10, has 18 cells",
        "line 11, column coupon_rate: is empty",
    ]:
        assert f"error: book.csv, {place}" in err


def test_flags_fill_absent_columns_and_empty_cells_only(price, reply):
    content = portfolio({"settlement_date": None, "hazard": ""})
    flags = ["--settlement-date", "4 May 2026", "--hazard", "1%", "--recovery", "0.9"]
    _, out, _ = price(content, *flags, "--format", "csv")
    assert float(records(out)[0]["price"]) == reply.price


def test_without_a_curve_rates_are_vasicek(price):
    status, _, err = price(portfolio(), curve=None)
    assert (status, "needs --curve FILE" in err) == (2, True)

    rates = {"kind": "vasicek", "mean_reversion": 0.1, "volatility": 0.01, "long_term_mean": 0.05}
    request = REQUEST | {
        "model": REQUEST["model"] | {"rates": rates},
        "state": REQUEST["state"] | {"short_rate": 0.03},
    }
    content = portfolio({"long_term_mean": "5%", "short_rate": "3%"})
    _, out, _ = price(content, "--format", "csv", curve=None)
    assert float(records(out)[0]["price"]) == price_now(PriceRequest.model_validate(request)).price


def test_equal_rows_are_priced_once(price, monkeypatch):
    priced = []
    monkeypatch.setattr(solving, "price_now", lambda asked: priced.append(1) or price_now(asked))
    price(portfolio({}, {"issuer": "Example twin", "coupon_rate": "4.1%"}, {"hazard": "0"}))
    assert len(priced) == 2


def test_a_json_batch_keeps_its_order_and_a_bad_item_fails_alone(price, reply):
    content = json.dumps({"requests": [REQUEST | {"colour": 1}, REQUEST]})
    status, out, err = price(content, "--format", "json", curve=None, name="batch.json")
    bad, good = json.loads(out)["results"]
    assert status == 1
    assert "batch.json, request 1, colour: Unknown field" in err
    assert bad["error"]["code"] == "invalid_request"
    assert good == {"request": 2, "result": reply.model_dump(mode="json")}


def test_own_columns_survive_duplicates_and_clashes(price, reply):
    header, line = portfolio().splitlines()
    content = f"{header},note,note,Price,input_Price,coupon\n{line},a,b,99,98,c\n"
    names, cells = csv.reader(io.StringIO(price(content, "--format", "csv")[1]))
    assert list(zip(names, cells, strict=True))[len(ROW) :][:6] == [
        ("note", "a"),
        ("note", "b"),
        ("input_input_Price", "99"),
        ("input_Price", "98"),
        ("coupon", "c"),
        ("price", repr(reply.price)),
    ]
    [result] = json.loads(price(content, "--format", "json")[1])["results"]
    own = {"note": "a", "note_2": "b", "Price": "99", "input_Price": "98", "coupon": "c"}
    assert result["columns"] == ROW | own


def test_no_text_in_a_csv_can_become_a_formula(price):
    written = {
        "=1+1": "'=1+1",
        "\t@SUM(A1)": "'@SUM(A1)",
        "+A1": "'+A1",
        "-2+3": "'-2+3",
        "a;=1+1": "a;'=1+1",
        "-0.25": "-0.25",
        "-1,5%": "-1,5%",
        "A-": "A-",
    }
    _, out, _ = price(portfolio(*({"=own": text} for text in written)), "--format", "csv")
    assert [row["'=own"] for row in records(out)] == list(written.values())


def test_user_text_is_only_text_on_the_terminal(price, reply):
    content = portfolio({"issuer": "[red]\x1b[2J\u202e\nx"}, {"hazard": "\x1b]0;x\x07"})
    _, out, err = price(content)
    assert all(line.isprintable() for line in (out + err).split("\n"))
    _, priced, failed = out.splitlines()
    assert priced.split()[:4] == ["2", r"[red]\x1b[2J\u202e", "x", f"{reply.price:.4f}"]
    assert failed.endswith("failed")


@pytest.mark.parametrize("output", ["book.csv", "./curve.csv", "link.csv"])
def test_the_output_never_overwrites_an_input(arguments, capsys, output):
    args = arguments(portfolio(), "--output", output)
    os.link("book.csv", "link.csv")
    before = Path(output).read_bytes()
    assert run(args) == 2
    assert "is one of the inputs" in capsys.readouterr().err
    assert Path(output).read_bytes() == before


@pytest.mark.parametrize(
    ("output", "cause"), [("absent/out.csv", "cannot be written"), ("out.pdf", "pass --format")]
)
def test_an_impossible_output_is_refused(price, output, cause):
    status, _, err = price(portfolio(), "--output", output)
    assert (status, cause in err) == (2, True)


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_the_manuals_first_command_shows_progress_on_a_terminal():
    manual = (ROOT / "docs" / "command-line.md").read_text(encoding="utf-8")
    command = next(line for line in manual.splitlines() if line.startswith("python3 run.py price"))
    screen, terminal = os.openpty()
    with subprocess.Popen(
        [*BONDGRID, *shlex.split(command)[2:]],
        cwd=ROOT,
        env=os.environ | {"TERM": "xterm", "LC_ALL": "C"},
        stdout=subprocess.PIPE,
        stderr=terminal,
    ) as process:
        os.close(terminal)
        shown = b"".join(iter(lambda: read_screen(screen), b""))
        table = process.stdout.read().decode()
    os.close(screen)
    assert process.returncode == 0
    assert b"Pricing" in shown
    assert len(table.splitlines()) == 6
    assert "Example Société" in table


def read_screen(screen):
    try:
        return os.read(screen, 4096)
    except OSError:  # Linux's way of saying that the other end has closed.
        return b""
