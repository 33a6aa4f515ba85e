"""Each publisher's layout gives the right curve, or a refusal whose flags then give it."""

import math
import re
import shlex

import pandas as pd
import pytest

import bondgrid as library
from bondgrid.books.errors import UnusableFileError
from tests.books.samples import quotes, read_book

DAY = "2026-05-04"
ROW = f"\n{DAY},3.5,4.2\n"
TIMES, RATES = (1, 10), (0.035, 0.042)
FACTORS = f"{math.exp(-0.035)},{math.exp(-0.42)}"
ANNUAL = math.log(1.035), math.log(1.042)
SEMIANNUAL = 2 * math.log(1.0175), 2 * math.log(1.021)
BUBA = "BBSIS.D.I.ZST.ZI.EUR.S1311.B.A604.R{}XX.R.A.A._Z._Z.A"
ECB = "YC.B.U2.EUR.4F.G_N_A.SV_C_YM."


@pytest.fixture
def curve(arguments):
    def read(text, flags=""):
        given = arguments(quotes(), *shlex.split(flags), curve=text, command="quote")
        return read_book(given).rows[0].curve

    return read


# fmt: off
ZERO_RATES = {
    "canada": (f"Date, ZC100YR, ZC1000YR, \n{DAY}, 0.035, 0.042, \n2026-05-05, na, na, ", ""),
    "bank of england": (",UK OIS spot curve,\nMaturity,,\nyears:,1,10\nRefresh,," + ROW, ""),
    "its short end": (",Spot curve,\nmonths:,12,120\nyears:,1,10" + ROW, ""),
    "fitted by the fed": (
        "Series,Compounding,Code\nZero-coupon,Continuous,SVENYXX\nPar,Semiannual,SVENPYXX\n\n"
        f"Date,BETA0,SVEN1F01,SVENPY01,SVENY01,SVENY10\n{DAY},4,5,6,3.5,4.2", "--curve-kind zero"),
    "described series": (
        "Title,Zero-coupon yield - 1 yrs,Zero-coupon yield - 10 yrs\nFrequency,Annual,Annual\n"
        "Units,Per cent per annum,Per cent per annum\nPublication date,2026-05-05,2026-05-05\n"
        "Series ID,XZY100D,XZY1000D" + ROW, ""),
    "ecb, long": (
        f"KEY,FREQ,TIME_PERIOD,OBS_VALUE,UNIT\n{ECB}SR_1Y,B,{DAY},3.5,PCPA\n"
        f"{ECB}IF_1Y,B,{DAY},9,PCPA\n{ECB}BETA0,B,{DAY},9,PCPA\n{ECB}SR_10Y,B,{DAY},4.2,PCPA", ""),
    "r": ('"","X1.Yr","X10.Yr"' + ROW, "--curve-kind zero"),
    "r with row numbers": (f'"","Date","1Y","10Y"\n"1",{DAY},3.5,4.2', "--curve-kind zero"),
    "beside other numbers": ("tenor,zero,a,b\n1Y,3.5,0.5,1\n10Y,4.2,0.5,2", ""),
    "pandas": ("Unnamed: 0,1Y,10Y" + ROW, "--curve-kind zero"),
    "long": (
        f"date,tenor,zero_rate\n2026-05-01,1Y,9\n{DAY},1Y,3.5\n2026-05-01,10Y,9\n{DAY},10Y,4.2",
        ""),
    "long, of two kinds": (
        f"date,tenor,type,rate\n{DAY},1,zero,3.5\n{DAY},1,par,9\n{DAY},10,zero,4.2",
        "--curve-kind zero"),
    "with maturities": ("tenor,date,zero\n1Y,2027-05-04,3.5\n10Y,2036-05-04,4.2", ""),
    "months": ("Tenor (months),Spot rate (bp)\n12,350\n120,420", ""),
    "months in the title": ("A simple zero curve (months)\nTenor,Rate\n12,3.5\n120,4.2", ""),
    "melted": (f"date,variable,value\n{DAY},1Y spot,3.5\n{DAY},10Y spot,4.2", ""),
    "factors": (f"Date,Discount factor - 1 yrs,Discount factor - 10 yrs\n{DAY},{FACTORS}", ""),
    "factors by flag": (f"Date,1Y,10Y\n{DAY},{FACTORS}", "--curve-kind discount"),
    "renamed": ("When,G1,G10,Gold\n2026-05-04,3.5,4.2,2000",
                "--curve-column Gold= --curve-column 'G*=*Y zero' --curve-column When=date"),
    "overridden": ("Annually compounded\nDate,1Y spot,10Y spot" + ROW,
                   "--curve-compounding continuous"),
    "a chosen day": ("Date,1Y spot,10Y spot\n2020-01-02,3.5,4.2\n2026-05-04,9,9",
                     "--curve-date 2020-01-02"),
}
# fmt: on


@pytest.mark.parametrize(("text", "flags"), ZERO_RATES.values(), ids=ZERO_RATES)
def test_zero_rates(curve, text, flags):
    times, rates = curve(text, flags)
    assert (times, rates) == (TIMES, pytest.approx(RATES, abs=1e-14))


@pytest.mark.parametrize(
    ("text", "flags", "expected"),
    [
        ("Zero rates annually compounded\nTenor,Zero Rate\n1Y,3.5%\n10Y,4.2%", "", ANNUAL),
        ("time,zero\n1,3.5\n10,4.2\n\nRates are compounded annually.", "", ANNUAL),
        ("Tenor,Zero rate (semi-annual)\n1Y,3.5\n10Y,4.2", "", SEMIANNUAL),
        ("time,zero\n1,3.5\n10,4.2", "--curve-compounding annual", ANNUAL),
        ("time,zero,Compounding\n1,3.5,Annual\n10,4.2,2", "", (ANNUAL[0], SEMIANNUAL[1])),
        (
            "time,zero,Compounding\n1,3.5,Simple\n10,4.2,Simple",
            "",
            (ANNUAL[0], math.log(1.42) / 10),
        ),
        ("time,zero,Day count\n1,3.6,ACT/360\n10,3.6,ACT/360", "", (0.0365, 0.0365)),
        (
            f'"";{BUBA.format("01")};{BUBA.format("01")}_FLAGS;{BUBA.format("10")}\n'
            f"unit;percent;;percent\nunit multiplier;one;;one\n{DAY};3,5;;4,2\n"
            "2026-05-05;.;No value available;.",
            "",
            ANNUAL,
        ),
    ],
)
def test_zero_rates_are_made_continuous(curve, text, flags, expected):
    assert curve(text, flags).zero_rates == pytest.approx(expected, abs=1e-14)


@pytest.mark.parametrize(
    ("text", "flags", "frequency", "accrual"),
    [
        (f"observation_date,DGS1,DGS10,DFII10,T10Y2Y\n{DAY},3.5,4.2,1.9,0.5", "", 2, 1),
        ('"Unit:","Percent:_Per_Year"\nTime Period,RIFLGFCY01_N.B,RIFLGFCY10_N.B' + ROW, "", 2, 1),
        (f"date,series_id,value\n{DAY},DGS1,3.5\n{DAY},DGS10,4.2", "", 2, 1),
        ("Interest Rate,,(Unit : %)\nDate,1Y,10Y\n2026/5/4,3.5,4.2", "--curve-kind par", 2, 1),
        ("tenor,SOFR swap rate\n1Y,3.5\n10Y,4.2", "", 1, 365 / 360),
        ("tenor,swap\n1Y,3.5\n10Y,4.2", "--curve-frequency 1 --curve-day-count 30/360", 1, 1),
    ],
)
def test_each_par_bond_is_worth_par(curve, text, flags, frequency, accrual):
    found = curve(text, flags)
    assert found.times == TIMES
    for years, rate in zip(TIMES, RATES, strict=True):
        factors = found.discount_factors(
            pd.Series(range(1, years * frequency + 1)).values / frequency
        )
        assert rate * accrual / frequency * sum(factors) + factors[-1] == pytest.approx(
            1, abs=1e-12
        )


@pytest.mark.parametrize("second", ["COUPON EQUIVALENT", "13 WEEKS COUPON EQUIVALENT"])
def test_bills_give_their_coupon_equivalent_yields(curve, second):
    [years], [rate] = curve(f"Date,13 WEEKS BANK DISCOUNT,{second}\n{DAY},4.1,4.2")
    assert (years, math.exp(rate * years)) == pytest.approx((91 / 365, 1 + 0.042 * 91 / 365))


def test_a_json_body_keeps_its_compounding(arguments):
    given = arguments(quotes(), "--curve", "curve.json", command="quote")
    given.curve.write_text('{"zero_rates": [{"time": 1, "rate": 0.035}], "compounding": "annual"}')
    assert read_book(given).rows[0].curve.zero_rates == pytest.approx(ANNUAL[:1], abs=1e-14)


def test_bare_tenors_with_a_half_are_years(curve):
    assert curve(",0.5,10" + ROW, "--curve-kind zero") == ((0.5, 10), RATES)


def test_hundredths_of_a_year(curve):
    assert curve(f"Date,ZC025YR,ZC2500YR\n{DAY},0.04,0.05").times == (0.25, 25)


@pytest.mark.parametrize(
    ("text", "cause", "cure"),
    [
        ("Date,1Y spot,10Y spot\n2026-04-02,3.5,4.2", "32 days earlier", "--curve-date [-0-9]+"),
        ("Date,1Y spot,10Y spot lagged" + ROW, "'lagged' is unknown", "--curve-column '.*?'"),
        (f"Date,1Y spot,10Y spot,Gold\n{DAY},3.5,4.2,9", "'Gold'", "--curve-column 'Gold='"),
        ("Spot curve\n,1,10" + ROW, "unit of tenors", "--curve-column '.*?'"),
        ("Spot curve\nDate,1,10" + ROW, "unit of tenors", "--curve-column '.*?'"),
    ],
)
def test_a_refusal_gives_the_flag_that_cures_it(curve, text, cause, cure):
    with pytest.raises(UnusableFileError, match=cause) as refusal:
        curve(text)
    assert curve(text, re.search(cure, str(refusal.value))[0]) == (TIMES, RATES)


@pytest.mark.parametrize(
    ("text", "flags", "cause"),
    [
        ("Date,1Y1Y,2Y-10Y" + ROW, "--curve-kind zero", "cannot read '1Y1Y'"),
        ("Date,DGS1_PCH,DGS10_PCH" + ROW, "", "'pch' is unknown"),
        ("Date,DTB3,DTB6" + ROW, "--curve-kind par", "bank discount rates"),
        ("Real spot curve\nDate,1Y,10Y" + ROW, "", "holds real rates"),
        (f"Date,1Y,10Y\n{DAY},1.0002,0.92", "--curve-kind zero", "looks like discount factors"),
        (f"Date,DGS1MO,DGS3MO\n{DAY},0.05,0.06", "", "0.06 is ambiguous"),
        ("tenor,swap rate\n1Y,3.5", "", "--curve-frequency 1 --curve-day-count ACT/360"),
        ("Compounded weekly\ntime,zero\n1,3.5", "", "how each rate is compounded"),
        ("time,zero,Compounding\n1,3.5,Odd", "", "unknown Compounding 'Odd'"),
        ("tenor,type,rate\n3M,Future,96\n2Y,Swap,3.5", "", "but not of 'rate Future'"),
        ("Date,1Y spot,10Y spot" + ROW, "--curve-date 2026-05-05", "--curve-date 2026-05-04"),
    ],
)
def test_what_is_not_understood_is_refused(curve, text, flags, cause):
    with pytest.raises(UnusableFileError, match=cause):
        curve(text, flags)


def test_a_table_takes_the_same_options(arguments):
    arguments(quotes())
    history = pd.DataFrame({1: [3.5], 10: [4.2]}, index=pd.to_datetime(["2020-01-02"]))
    options = {"curve": history, "curve_kind": "zero", "curve_date": "2020-01-02"}
    with pytest.raises(library.InvalidRequestError, match=re.escape("curve_column={'*': '*Y'}")):
        library.quote_book("book.csv", **options)
    ours = library.quote_book("book.csv", **options, curve_column={"*": "*Y"})
    assert ours.bonds == library.quote_book("book.csv", curve="curve.csv").bonds
