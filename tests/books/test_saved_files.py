"""Files as people save them give the clean file's request, or a message with the cure."""

import csv
import json
from datetime import date

import pytest

from bondgrid.books.errors import UnusableFileError
from bondgrid.contract.price import PriceRequest
from tests.books.samples import REQUEST, ROW, faults, notes, portfolio, read_book

EXPECTED = PriceRequest.model_validate(REQUEST)
CLEAN = portfolio()
HEADER, LINE = CLEAN.splitlines()
UNICODE_ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"]
LAYOUTS = {
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "tabs": portfolio(delimiter="\t"),
    "all_quoted": portfolio(quoting=csv.QUOTE_ALL),
    "decimal_commas": portfolio(delimiter=";").replace(".", ","),
    "separator_line": "sep=;\n" + portfolio(delimiter=";"),
    "padded": CLEAN.replace(",", " , "),
    "title_and_blanks": f'Bonds, by "maturity\n\n{HEADER}\n,,,\n{LINE}\n\n\n',
    "remarks": f"{HEADER}\n# senior\n{LINE}\nTotal,0.041\n\nExported in May\n",
    "header_again": f"{CLEAN}\ufeff{HEADER}\n",
    "trailing_separators": CLEAN.replace("\n", ",,\n"),
    "header_case": f"{HEADER.replace('_', ' ').title()}\n{LINE}",
    "aliases": CLEAN.replace("coupon_rate", "Coupon").replace("maturity_date", "MATURITY"),
    "percent_header": CLEAN.replace("coupon_rate", "Coupon (%)").replace("0.041", "4.1"),
    "dash_for_empty": portfolio({"payout_rate": "-", "first_coupon_date": "\u2014"}),
    "units_row": portfolio(
        dict.fromkeys(ROW, "") | {"coupon_rate": "%", "hazard": "(bp)", "issue_date": "date"},
        {"coupon_rate": "4.1", "hazard": "100"},
    ),
    "own_columns_like_inputs": portfolio(
        {"Coupon rate date": "x", "Face Value (USD)": "5000000", "Firm value (EUR bn)": "22"}
    ),
    "millions": CLEAN.replace("firm_value", "Firm value ($m)"),
    "millions_and_billions": portfolio({"firm_debt": "9"})
    .replace("firm_value", "Firm value ($m)")
    .replace("firm_debt", "Debt [USD bn]"),
    "bp_header": portfolio({"hazard": "100"}).replace("hazard", "hazard_bp"),
}


@pytest.mark.parametrize("encoding", [*UNICODE_ENCODINGS, "cp1252", "cp1250"])
def test_encodings(arguments, encoding):
    [row] = read_book(arguments(CLEAN.encode(encoding))).rows
    assert (row.cells[0], row.request) == ("Example Société", EXPECTED)


@pytest.mark.parametrize("content", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(arguments, content):
    [row] = read_book(arguments(content)).rows
    assert row.request == EXPECTED


@pytest.mark.parametrize(
    ("column", "spellings"),
    [
        ("coupon_rate", ["4.1%", "4,1 %", "4.100%", "410bp", "4.1E-02", ".041", '="0.041"']),
        ("firm_value", ["24,000.5", "24.000,50", "24\u202f000,5", "24'000.5", "$24,000.50"]),
        ("firm_debt", ["9,000", "9 000", "9000.00", "9e3"]),
        ("correlation", ["\u22120.25", "(0.25)", "0.25-", "-25%", "'-0.25"]),
        ("frequency", ["2.0", "Semi-Annual", "6M"]),
        ("day_count", ["30/360 US", "30U/360"]),
        ("default_rule", ["Equity"]),
        ("maturity_date", ["15/09/2031", "9/15/2031", "15.9.2031", "2031/09/15", "20310915"]),
        ("maturity_date", ["15-Sep-31", "Sept. 15, 2031", "Monday, 15th September 2031"]),
        ("maturity_date", ["48106", "15SEP2031", "2031-09-15 00:00:00", "2031-09-15T00:00:00Z"]),
    ],
)
def test_spellings(arguments, column, spellings):
    for spelling in spellings:
        [row] = read_book(arguments(portfolio({column: spelling}))).rows
        assert row.request == EXPECTED, spelling


@pytest.mark.parametrize(
    ("column", "spellings"),
    [
        ("hazard", ["NaN", "inf", "#N/A", "about 0.01", "1_0", "1,000.5", "0.0.1"]),
        ("firm_value", ["24k", "5%", "1,2,3", "-(5)"]),
        ("frequency", ["1.2", "-12", "5"]),
        ("day_count", ["ACT/364", "ACT/ACT ISDA"]),
        ("maturity_date", ["2031", "2031-02-30", "2031-09", "2031-09-14T22:00:00Z"]),
    ],
)
def test_a_cell_that_could_be_misread_fails_its_row_alone(arguments, column, spellings):
    for spelling in spellings:
        book = read_book(arguments(portfolio({column: spelling}, {})))
        [fault] = faults(book, book.rows[0])
        assert fault.startswith(f"column {column}: '{spelling}' is ")
        assert book.rows[1].request == EXPECTED


@pytest.mark.parametrize(
    ("order", "other", "expected"),
    [("dmy", "15/09/2031", date(2031, 4, 3)), ("mdy", "09/15/2031", date(2031, 3, 4))],
)
def test_a_date_is_settled_by_another_or_by_the_flag(arguments, order, other, expected):
    ambiguous = {"maturity_date": "03/04/2031"}
    by_flag = read_book(arguments(portfolio(ambiguous), "--date-order", order))
    by_evidence = read_book(arguments(portfolio(ambiguous, {"maturity_date": other})))
    assert by_flag.rows[0].request.bond.maturity_date == expected
    assert by_evidence.rows[0].request.bond.maturity_date == expected
    assert f"as {expected}, to agree with '{other}' on line 3" in notes(by_evidence)


@pytest.mark.parametrize("others", [[], ["15/09/2031", "09/15/2031"]], ids=["alone", "mixed"])
def test_an_unsettled_date_stops_the_run(arguments, others):
    content = portfolio(*({"maturity_date": day} for day in ["03/04/2031", *others]))
    cure = "line 2: '03/04/2031' is ambiguous: pass --date-order dmy for 2031-04-03 or"
    with pytest.raises(UnusableFileError, match=cure):
        read_book(arguments(content))


def test_a_date_against_the_flag_fails_its_row(arguments):
    book = read_book(arguments(portfolio({"maturity_date": "09/15/2031"}), "--date-order", "dmy"))
    assert "does not fit --date-order dmy" in faults(book, book.rows[0])[0]


def test_two_digit_years_reach_back_for_issue_and_forward_for_maturity(arguments):
    content = portfolio({"issue_date": "15-Sep-97", "maturity_date": "15-Sep-97"})
    bond = read_book(arguments(content)).rows[0].request.bond
    assert (bond.issue_date.year, bond.maturity_date.year) == (1997, 2097)


def test_an_amount_is_settled_by_other_numbers_or_by_the_flag(arguments):
    def firm_value(*content_and_flags):
        return read_book(arguments(*content_and_flags)).rows[0].request.state.firm_value

    with_points = portfolio({"firm_value": "1.234"}, delimiter=";")
    assert firm_value(with_points) == 1.234
    assert firm_value(with_points.replace("0.", "0,")) == 1234

    no_decimals = portfolio(
        {name: "5%" for name in ROW if "0." in ROW[name]} | {"firm_value": "1.234"}
    )
    assert firm_value(no_decimals, "--decimal-mark", "comma") == 1234
    with pytest.raises(UnusableFileError, match=r"line 2: '1\.234' .* comma for 1234"):
        firm_value(no_decimals)


@pytest.mark.parametrize(
    ("issuer", "encoding"),
    [
        ("Example España", "cp1252"),
        ("Example Dvořák", "cp1250"),
        ("Example Пример", "cp1251"),
        ("Example Société", "mac_roman"),
        ("Example Société", "cp850"),
        ("Example 例子", "gbk"),
    ],
)
def test_a_code_page_that_is_ambiguous_needs_the_flag(arguments, issuer, encoding):
    content = portfolio({"issuer": issuer}).encode(encoding)
    with pytest.raises(UnusableFileError, match=r"line 2: .* --encoding"):
        read_book(arguments(content))
    assert read_book(arguments(content, "--encoding", encoding)).rows[0].cells[0] == issuer


def test_a_small_coupon_among_percentages_is_not_priced_a_hundred_times_too_high(arguments):
    book = read_book(arguments(portfolio(*({"coupon_rate": c} for c in ["4.5", "0.125", "3"]))))
    assert all("head it 'coupon_rate (%)'" in faults(book, row)[0] for row in book.rows)


@pytest.mark.parametrize(
    ("content", "note"),
    [
        (CLEAN.replace("hazard", "hazzard"), "if it is hazard, name it so"),
        (portfolio({"maturity_date": "48106"}), "read '48106' as 2031-09-15"),
        (CLEAN.replace("firm_value", "firm_value_m"), "took 'firm_debt' to be in the unit of"),
        (portfolio({"hazard": "2"}), "hazard 2 means 200%"),
        (f"{HEADER},payout_rate\n{LINE}", "ends early: took payout_rate as empty"),
        (CLEAN.encode("cp1252"), "read as cp1252, giving 'Société'"),
    ],
)
def test_an_ambiguous_reading_is_told(arguments, content, note):
    assert note in notes(read_book(arguments(content)))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "is empty"),
        (HEADER, "no rows"),
        (LINE, "no header row"),
        (b"PK\x03\x04", "workbook"),
        (CLEAN.encode() + b"\xff", "line 3: is not valid utf-8"),
        (f'{HEADER}\n"{LINE}\n{LINE}', "line 2: cannot be split"),
        (f"{HEADER},Hazard\n{LINE},0", "columns 11 and 17 both give hazard"),
        (CLEAN.replace("_value", "_value ($m)").replace("_debt", "_debt (EUR m)"), "currencies"),
        (portfolio({"recovery": None}), "lacks recovery: .* --recovery"),
    ],
)
def test_an_unusable_portfolio_says_why(arguments, content, cause):
    with pytest.raises(UnusableFileError, match=cause):
        read_book(arguments(content))


@pytest.mark.parametrize(
    "curve",
    [
        "Tenor;Zero rate\n12M;3,5%\n10 Y;4,200%",
        "Riskless curve\n\ndate,zero_rate\n2026-05-04,0.03\n4 May 2027,0.035\n2036-05-01,0.042",
        "zero_rate (%),source,time\n4.2,a,10.000\n3.5,b,365D\n\nSource: example",
    ],
)
def test_curves(arguments, curve):
    assert read_book(arguments(CLEAN, curve=curve)).rows[0].request == EXPECTED


@pytest.mark.parametrize(
    ("curve", "cause"),
    [
        ("time,zero_rate\n1Y,0.03\n12M,0.04", "line 3: repeats the time of line 2"),
        ("time,zero_rate\n1,0.03\n\n2", "line 4: column zero_rate"),
        ("time,zero_rate\n2031,0.03", "line 2: column time"),
        ("time,zero_rate\n1,0,035", "line 2: has 3 cells"),
        ("time,discount\n1,0.97", "needs columns named time and zero_rate or par_yield"),
    ],
)
def test_an_unusable_curve_says_why(arguments, curve, cause):
    with pytest.raises(UnusableFileError, match=f"curve.csv, .*{cause}"):
        read_book(arguments(CLEAN, curve=curve))


@pytest.mark.parametrize("encoding", UNICODE_ENCODINGS)
@pytest.mark.parametrize("document", [REQUEST, [REQUEST], {"requests": [REQUEST]}])
def test_json(arguments, encoding, document):
    content = json.dumps(document).encode(encoding)
    [row] = read_book(arguments(content, curve=None, name="request")).rows
    assert row.request == EXPECTED


@pytest.mark.parametrize(
    ("content", "flags", "cause"),
    [
        ('{\n"bond": }', [], "line 2: is not valid JSON at column 9"),
        ('{"a": 1, "a": 2}', [], "'a' twice"),
        ("[" * 100_000, [], "nested too deeply"),
        ('{"requests": []}', [], "at least one"),
        (json.dumps(REQUEST), ["--recovery", "0.3"], "drop --recovery"),
    ],
    ids=["broken", "repeated_key", "deep", "no_requests", "unused_flag"],
)
def test_unusable_json_says_why(arguments, content, flags, cause):
    with pytest.raises(UnusableFileError, match=cause):
        read_book(arguments(content, *flags, curve=None, name="request.json"))
