"""Curves as publishers give them are read right, or the run asks."""

import json
import math
import sys
from pathlib import Path

import pytest
import QuantLib

from bondgrid.books.errors import UnusableFileError
from tests.books.samples import RATES, faults, notes, quotes, read_book

HISTORY = """Date,3 Mo,1.5 Month,1 Yr,10 Yr
05/05/2026,3.9,3.9,3.9,4.9
05/01/2026,3.7,,3.5,4.2
04/30/2026,3.8,3.6,N/A,4.3
"""
SPOT = """"DATE","Curve - 10-year spot rate (SR_10Y)","Curve - 1-year 6-month spot rate (SR_1Y6M)"
"2020-06-01","-0.3","-0.65"
"2026-05-04","3.4","2.5"
"""
PAIR = (1, 10), (0.035, 0.042)


@pytest.fixture
def curve(arguments):
    def read(text, *flags, settlement="2026-05-04"):
        content = quotes({"issue_date": "2015-09-15", "settlement_date": settlement})
        book = read_book(arguments(content, *flags, curve=text, command="quote"))
        print(notes(book), file=sys.stderr)
        return book.rows[0].curve or faults(book, book.rows[0])

    return read


def test_a_history_gives_its_last_row_on_or_before_settlement(curve, capsys):
    zero = "--curve-kind", "zero"
    assert curve(HISTORY, *zero) == ((0.25, 1, 10), (0.037, 0.035, 0.042))
    notes = capsys.readouterr().err
    assert "line 3: used the curve of 2026-05-01" in notes
    assert "line 3: has no rate for '1.5 Month'" in notes
    assert curve(HISTORY, *zero, settlement="2026-04-30") == (
        (0.125, 0.25, 10),
        (0.036, 0.038, 0.043),
    )
    [fault] = curve(HISTORY, *zero, settlement="2026-04-29")
    assert "is before 2026-04-30, the first day of curve.csv" in fault


def test_small_percentages_are_settled_by_the_rest_of_the_history(curve, capsys):
    assert curve(SPOT, settlement="2020-07-01") == ((1.5, 10), (-0.0065, -0.003))
    assert "30 days later: the curve is stale" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        ("time,zero_rate\n1,3.5\n10,4.2\nAverage,3.85", []),
        ("Tenor,Spot rate\nyears,%\n1,3.5\n10,4.2", []),
        ("Zero curve\nTenor;Rate\n1Y;3,5\n10Y;4,2", []),
        ("tenor,yield\n1Y,350bp\n10Y,4.2%", ["--curve-kind", "zero"]),
        (
            "date,1Y spot,1Y par,1Y forward,10Y spot\n46146,3.5,3.6,3.7,4.2",
            ["--curve-kind", "zero"],
        ),
        (json.dumps({"curve": RATES["curve"], "warnings": []}), []),
    ],
)
def test_zero_rates_in_other_shapes(arguments, text, flags):
    name = "curve.json" if text.startswith("{") else "curve.csv"
    args = arguments(quotes(), *flags, "--curve", name, command="quote")
    Path(name).write_text(text)
    assert read_book(args).rows[0].curve == PAIR


def test_a_curve_that_ends_early_gets_a_note(curve, capsys):
    curve("time,zero_rate\n1,0.035")
    assert "for line 2, the curve ends well before maturity" in capsys.readouterr().err


def test_the_guides_curve(arguments):
    path = Path(__file__).parents[2] / "examples/guide/curve.json"
    [row] = read_book(arguments(quotes(), "--curve", str(path), command="quote")).rows
    pillars = [(each["time"], each["zero_rate"]) for each in json.loads(path.read_text())]
    assert list(zip(*row.curve, strict=True)) == pillars


@pytest.mark.parametrize("frequency", [1, 2])
def test_par_yields_give_quantlibs_bootstrap(curve, frequency):
    yields = {1: 0.036, 2: 0.0365, 5: 0.039, 10: 0.043, 30: 0.048}
    text = "time,par_yield\n" + "".join(f"{years},{rate}\n" for years, rate in yields.items())
    ours = curve(text, "--curve-frequency", str(frequency))

    today, count = QuantLib.Date(4, 5, 2026), QuantLib.Thirty360(QuantLib.Thirty360.BondBasis)
    ends = [today + QuantLib.Period(years, QuantLib.Years) for years in yields]
    par, period = QuantLib.makeQuoteHandle(100.0), QuantLib.Period(12 // frequency, QuantLib.Months)
    with QuantLib.SavedSettings():
        QuantLib.Settings.instance().evaluationDate = today
        helpers = [
            QuantLib.FixedRateBondHelper(
                par, 0, 100, QuantLib.MakeSchedule(today, end, period), [rate], count
            )
            for end, rate in zip(ends, yields.values(), strict=True)
        ]
        theirs = QuantLib.PiecewiseLogLinearDiscount(today, helpers, count)
        expected = [-math.log(theirs.discount(float(years))) / years for years in yields]
    assert ours.zero_rates == pytest.approx(expected, abs=1e-10)


def test_a_unit_that_is_ambiguous_is_settled_by_the_flag(curve):
    text = "time,zero_rate\n1,-0.65\n10,-0.2"
    assert curve(text, "--curve-unit", "percent") == ((1, 10), (-0.0065, -0.002))
    assert curve("time,zero_rate\n1,0.35", "--curve-unit", "decimal") == ((1,), (0.35,))


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        (HISTORY, [], "does not say what its rates are: pass --curve-kind par"),
        ("time,rate\n1,0.035", [], "does not say what its rates are"),
        (SPOT, ["--curve-kind", "par"], "says that its rates are zero, not par"),
        (HISTORY.replace("10 Yr", "zero_rate (%)").replace("N/A", ""), [], "is a history"),
        ("date,zero_rate\n2026-05-04,0.03\n2026-05-05,0.03\n2026-05-06,0.04", [], "is a history"),
        ("time,zero_rate\n1,-0.65\n10,-0.2", [], "line 2: -0.65 is ambiguous: pass --curve-unit"),
        ("time,zero_rate\n1,0.035\n5,0.04\n10,4.2", [], "line 4: 4.2 is ambiguous"),
        ("time,zero_rate\n1,3.5", ["--curve-unit", "decimal"], "has a rate of 350%"),
        ("date,1Y forward,2Y forward\n2026-05-04,3.5,3.6", [], "holds forward rates"),
        ("date,1Y spot,1Y par\n2026-05-04,3.5,3.6", [], "has both par yields and zero rates"),
        ("date,1Y spot,12M spot\n2026-05-04,3.5,3.6", [], "two columns for 1 years"),
        (SPOT + "2026-05-04,3.3,2.5", [], "line 4: repeats the date of line 3"),
        (SPOT.replace("3.4", "#REF!"), [], "line 3: column .*'#REF!' is not a number"),
        ("time,par_yield (%)\n1,1\n20,2\n30,90", [], "line 4: the yield at 30 years is too high"),
    ],
)
def test_a_curve_that_is_ambiguous_stops_the_run(curve, text, flags, cause):
    with pytest.raises(UnusableFileError, match=cause):
        curve(text, *flags)
