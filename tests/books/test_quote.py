"""`bondgrid quote` gives the figures of /quote, and of QuantLib."""

import json
import os
import random
import subprocess
import sys
from calendar import monthrange
from datetime import date, timedelta
from pathlib import Path

import pytest

from benchmarks import quantlib_quotes
from bondgrid.books import quoting
from bondgrid.books.outputs.figures import QUOTE_FIGURES
from bondgrid.contract.quote import QuoteRequest
from bondgrid.instruments.quoting import quote_bond
from solver import InvalidInputError
from tests.books.samples import RATES, REQUEST, portfolio, quotes, records

ROOT = Path(__file__).parents[2]
FUND = """Example Income Fund
Holdings as of,"May 01, 2026"

Name,Asset Class,Par Value,Price,YTM (%),Maturity,Coupon (%),Accrual Date
EXAMPLE CASH FUND,Money Market,"900,000.00",1,3.5,-,3.4,-
EXAMPLE RAIL CO,Fixed Income,"4,000,000.00",97.5,4.63,"Sep 15, 2031",4.1,"Jan 12, 2026"
EXAMPLE RAIL CO,Fixed Income,"1,000,000.00",99.2,5.1,"Sep 01, 2033",5,"Feb 10, 2026"
EXAMPLE 10Y NOTE,Futures,12,110.5,0,"Jun 18, 2026",0,-
EXAMPLE MILLS,Fixed Income,"500,000.00",95.25,5.2,"Feb 28, 2035",4.5,"Feb 28, 2025"

"Made up."
"""
CONVENTIONS = "--settlement-date", "2026-05-04", "--frequency", "2", "--day-count", "30/360"
MODEL = "--rate-volatility", "0.01", "--mean-reversion", "0.1"


def reply(clean_price=97.5, rates=RATES, **terms):
    body = {"bond": REQUEST["bond"] | terms, "clean_price": clean_price, "rates": rates}
    return quote_bond(QuoteRequest.model_validate(body))


def assert_is(row, expected):
    for name in QUOTE_FIGURES:
        value = getattr(expected, name)
        if isinstance(value, float):
            assert float(row[name]) == pytest.approx(value, rel=1e-9, abs=1e-11), name
        else:
            assert row[name] == str(value or ""), name


def random_terms(draw):
    """With more month ends, stubs and last periods than any market has."""

    def near(day, spread):
        day += timedelta(draw.randint(*spread))
        last = monthrange(day.year, day.month)[1]
        return day.replace(day=min(last, draw.choice([day.day, 15, 28, 29, 30, 31, 31])))

    today = draw.choice([date(2026, 5, 4), date(2026, 8, 31), date(2027, 2, 28), date(2028, 3, 30)])
    maturity = near(today, draw.choice([(20, 500), (500, 12_000)]))
    issue = min(today, near(today, draw.choice([(-300, 0), (-4000, 0)])))
    terms = {
        "face": 100,
        "coupon_rate": draw.choice([0, 0.02125, 0.05, 0.0875, 0.0875, 0.3]),
        "frequency": draw.choice([1, 2, 2, 3, 4, 6, 12]),
        "day_count": draw.choice(["30/360", "30/360 BOND", "30E/360", "ACT/ACT", "ACT/360"]),
        "issue_date": issue,
        "maturity_date": maturity,
        "settlement_date": today,
        "yield_convention": draw.choice(["compounded", "street", "annual"]),
    }
    if draw.random() < 0.3:
        terms["end_of_month"] = draw.random() < 0.5
    if draw.random() < 0.3:
        year = issue.year + 1
        last = monthrange(year, maturity.month)[1]
        terms["first_coupon_date"] = date(year, maturity.month, min(maturity.day, last))
    return terms


def test_bonds_in_arrays_get_the_reply_of_quote_with_every_warning_and_error(bondgrid, monkeypatch):
    draw, one_by_one = random.Random(0), []
    bonds = [(random_terms(draw), round(draw.uniform(70, 125), 2)) for _ in range(3000)]
    alone = quoting._quoted_alone
    monkeypatch.setattr(quoting, "_quoted_alone", lambda row: one_by_one.append(1) or alone(row))
    content = portfolio(*(terms | {"clean_price": price} for terms, price in bonds), row={})
    results = json.loads(bondgrid("quote", content, "--format", "json").out)["results"]
    assert len(one_by_one) < 0.01 * len(bonds)

    for (terms, price), item in zip(bonds, results, strict=True):
        try:
            expected = reply(price, **terms).model_dump(
                mode="json", exclude={"to_worst", "workouts"}
            )
        except InvalidInputError as error:
            assert item["error"]["errors"][0]["loc"][1:] == error.field.split(".")  # noqa: PT017
            continue
        flows = zip(item["result"].pop("cash_flows"), expected.pop("cash_flows"), strict=True)
        for ours, theirs in flows:
            assert (ours["date"], ours["time"]) == (theirs["date"], theirs["time"]), terms
            assert abs(ours["amount"] - theirs["amount"]) < 1e-11, terms
        if item["result"]["warnings"][:1] and "A short first" in item["result"]["warnings"][0]:
            del item["result"]["warnings"][0], item["result"]["notices"][0]  # Only a file has it.
        assert expected.pop("discount_margin") is None
        for name in ("warnings", "notices", "worst_date"):
            assert item["result"].pop(name) == expected.pop(name), terms
        assert item["result"] == pytest.approx(expected, rel=1e-9, abs=1e-11), terms


def test_yields_and_z_spreads_are_quantlibs(bondgrid):
    dates = [
        ("2026-01-12", "2031-09-15"),
        ("2016-07-01", "2056-07-01"),
        ("2024-11-20", "2027-11-20"),
    ]
    content = quotes(*({"issue_date": issue, "maturity_date": end} for issue, end in dates))
    ours = bondgrid("quote", content).rows
    with quantlib_quotes.ql.SavedSettings():
        quantlib_quotes.main("book.csv", "curve.csv", "theirs.csv")
    for row, theirs in zip(ours, records(Path("theirs.csv").read_text()), strict=True):
        for name in ("yield_to_maturity", "z_spread"):
            assert float(row[name]) == pytest.approx(float(theirs[name]), abs=1e-8)


def output_and_modules(*flags):
    script = "import sys; from service.cli import main; main(); print(*sys.modules)"
    root = os.environ | {"PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-c", script, "quote", *flags]
    run = subprocess.run(command, env=root, capture_output=True, text=True, check=True)
    return run.stdout.split()


def test_ordinary_bonds_load_no_large_library(arguments):
    arguments(quotes(), command="quote")
    words = output_and_modules("book.csv", "--curve", "curve.csv")
    assert f"{100 * reply().yield_to_maturity:.3f}" in words
    assert {"numba", "scipy", "QuantLib"}.isdisjoint(words)


def test_par_yields_and_yields_to_worst_load_no_compiler():
    book, curve = ROOT / "examples/holdings.csv", ROOT / "examples/par_yields.csv"
    words = output_and_modules(book, "--curve", curve, "--settlement-date", "2026-05-04")
    assert "6.995" in words  # The callable bond's yield to worst.
    assert {"numba", "scipy"}.isdisjoint(words)


def test_a_funds_holdings_need_only_flags(bondgrid):
    outcome = bondgrid("quote", FUND, *CONVENTIONS)
    first, stub, february = outcome.rows
    assert outcome.status == 0
    assert_is(first, reply())
    assert float(first["position_dv01"]) == pytest.approx(40_000 * reply().dv01)
    assert "give first_coupon_date" in stub["warnings"]
    assert "set end_of_month to false" in february["warnings"]
    for message in [
        "line 5: skipped 'EXAMPLE CASH FUND' as not a bond",
        "line 8: skipped 'EXAMPLE 10Y NOTE' as not a bond: it is 'Futures'",
        "read 'Accrual Date' as issue_date",
        "pass --column issuer=Name",
        "warning: book.csv, line 7: The first coupon",
        "warning: book.csv, line 9: Coupons were taken to fall on month ends",
    ]:
        assert message in outcome.err


def test_a_bond_with_no_maturity_or_no_price_is_an_error_and_fails_alone(bondgrid):
    outcome = bondgrid("quote", quotes({"maturity_date": "-"}, {"clean_price": ""}, {}))
    assert outcome.status == 1
    assert [row["error"][:26] for row in outcome.rows] == [
        "column maturity_date: is e",
        "column clean_price: is emp",
        "",
    ]


def test_with_no_curve_there_are_yields_and_a_note(bondgrid):
    outcome = bondgrid("quote", quotes(), curve=None)
    assert_is(outcome.rows[0], reply(rates=None))
    assert "for spreads and dv01, pass --curve" in outcome.err


def test_vasicek_rates_need_no_curve(bondgrid):
    flags = "--long-term-mean", "5%", "--short-rate", "3%", *MODEL
    [row] = bondgrid("quote", quotes(), *flags, curve=None).rows
    rates = {"kind": "vasicek", "mean_reversion": 0.1, "volatility": 0.01, "long_term_mean": 0.05}
    body = {"bond": REQUEST["bond"], "clean_price": 97.5, "rates": rates, "short_rate": 0.03}
    assert_is(row, quote_bond(QuoteRequest.model_validate(body)))


def exercise(day, price, until=None):
    return {"date": day, "price": price, "until": until}


FIRST_CALL = {"call_date": "2030-01-20", "call_price": "98"}


@pytest.mark.parametrize(
    ("cells", "terms"),
    [
        (FIRST_CALL, {"calls": [exercise("2030-01-20", 98, "2031-09-15")]}),
        (FIRST_CALL | {"call_style": "European"}, {"calls": [exercise("2030-01-20", 98)]}),
        (
            FIRST_CALL | {"call_style": "bermudan"},
            {
                "calls": [
                    exercise(d, 98)
                    for d in ("2030-01-20", "2030-03-15", "2030-09-15", "2031-03-15")
                ]
            },
        ),
        (
            {"calls": "15 Sep 2029 @ 99; 2028-09-15 100.5", "notice_days": "30"},
            {
                "calls": [
                    exercise("2028-09-15", 100.5, "2029-09-14"),
                    exercise("2029-09-15", 99, "2031-09-15"),
                ],
                "notice_days": 30,
            },
        ),
        ({"put_date": "2029-03-15", "put_price": "100"}, {"puts": [exercise("2029-03-15", 100)]}),
        ({"call_date": "N/A", "call_price": "-"}, {}),
        (
            {"coupon_steps": "2028-03-15: 5.5%", "redemptions": "2029-03-15 25; 2030-03-15 25"},
            {
                "coupon_steps": [{"date": "2028-03-15", "rate": 0.055}],
                "redemptions": [{"date": f"{y}-03-15", "amount": 25} for y in (2029, 2030)],
            },
        ),
        ({"day_count": "ACT/365"}, {"day_count": "ACT/365F"}),
        (
            {"day_count": "Act/365 CA", "calendar": "canada", "ex_coupon_business_days": "5"},
            {"day_count": "ACT/365 CA", "calendar": "canada", "ex_coupon_business_days": 5},
        ),
    ],
)
def test_a_row_can_carry_options_and_conventions(bondgrid, cells, terms):
    [row] = bondgrid("quote", quotes(cells), *MODEL).rows
    assert_is(row, reply(**terms))


def test_only_a_row_with_options_needs_rate_volatility(bondgrid):
    callable_bond, straight = bondgrid("quote", quotes(FIRST_CALL, {})).rows
    expected = reply(calls=[exercise("2030-01-20", 98, "2031-09-15")])
    assert float(callable_bond["yield_to_worst"]) == expected.yield_to_worst
    assert float(callable_bond["z_spread"]) == pytest.approx(expected.z_spread, abs=1e-12)
    assert (callable_bond["option_adjusted_spread"], callable_bond["dv01"]) == ("", "")
    assert "--rate-volatility" in callable_bond["warnings"]
    assert_is(straight, reply())
    [row] = bondgrid("quote", quotes(FIRST_CALL), "--short-rate", "3%").rows
    assert row["error"].startswith("rate_volatility: is needed")


@pytest.mark.parametrize(
    ("cells", "fault"),
    [
        ({"call_date": "2030-01-20"}, "call_price: is empty"),
        ({"call_price": "101"}, "call_date: is empty, but call_price is not"),
        (FIRST_CALL | {"call_date": "#N/A"}, "column call_date: '#N/A' is not a date"),
        (FIRST_CALL | {"call_date": "2040-01-20"}, "column call_date: must be on or before"),
        ({"calls": "2040-01-20 100"}, "column calls: must be on or before"),
        ({"calls": "2028-09-15; 102"}, "column calls: '2028-09-15; 102' is not dates with values"),
        (FIRST_CALL | {"calls": "2030-01-20 99"}, "column calls: has two prices for one date"),
    ],
)
def test_a_faulty_option_names_its_column(bondgrid, cells, fault):
    [row] = bondgrid("quote", quotes(cells), *MODEL).rows
    assert row["error"].startswith(fault)


def test_columns_under_other_names(bondgrid):
    content = quotes({"clean_price": "1", "Mid": "97.5", "coupon_rate": None, "Cpn.": "4.1"})
    flags = "--column", "price=mid", "--column", "coupon_rate=Cpn.", "--percent", "coupon"
    assert_is(bondgrid("quote", content, *flags).rows[0], reply())
    outcome = bondgrid("quote", content, "--column", "clean_price=Bid")
    assert (outcome.status, "has no column 'Bid' for --column" in outcome.err) == (2, True)


def test_a_price_in_percent_of_face(bondgrid):
    content = quotes({"face": "1000", "clean_price": None, "Price (%)": "97.5"})
    assert_is(bondgrid("quote", content).rows[0], reply(975, face=1000))


def test_an_amount_held_is_not_taken_for_the_unit_of_prices(bondgrid):
    content = quotes({"Face Value": "5000000"})
    assert "--column position=HEADER" in bondgrid("quote", content).rows[0]["error"]
    assert_is(bondgrid("quote", content, "--column", "position=Face Value").rows[0], reply())


def test_what_one_curve_and_a_fixed_coupon_cannot_cover_is_told(bondgrid):
    content = quotes({"Currency": "USD"}, {"Currency": "EUR", "Coupon Type": "Floating"})
    err = bondgrid("quote", content, "--recovery", "0.4").err
    assert "holds bonds in 'EUR, USD'" in err
    assert "line 3: coupon_type is not fixed" in err
    assert "--recovery is not used by quote" in err


def test_many_like_warnings_are_cut_short(bondgrid):
    stubs = ({"issue_date": f"2026-03-{day:02}"} for day in range(1, 15))
    outcome = bondgrid("quote", quotes(*stubs))
    assert all("first_coupon_date" in row["warnings"] for row in outcome.rows)
    assert outcome.err.count("first_coupon_date") == 5
    assert "lines 7, 8, 9, 10, 11 and 4 more" in outcome.err
