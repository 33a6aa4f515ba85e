"""Holdings as desks and data vendors write them give the right value, or a refusal and its cure."""

import io
import shlex
from datetime import date
from pathlib import Path
from zipfile import ZipFile

import pyarrow as pa
import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from bondgrid import quote_book
from tests.books.samples import portfolio
from tests.books.test_workbooks import workbook

TERMS = {
    "settlement_date": "2026-03-16",
    "frequency": "2",
    "day_count": "30/360",
    "issue_date": "2020-03-16",
}
FLAGS = [word for name, text in TERMS.items() for word in (f"--{name.replace('_', '-')}", text)]
# It settles on a coupon date at par, so it yields its coupon and its duration is an annuity's.
BOND = {"Issuer": "Elm Corp", "Coupon (%)": "5", "Maturity": "2031-03-16", "Price": "100"}
DURATION = (1 - 1.025**-10) / 0.05
MID_PERIOD = {"Maturity": "2031-06-16"}  # It has accrued 1.25.
CALL = {"Price": "104", "Call Date": "2027-03-16", "Call Price": "100"}


@pytest.fixture
def quote(bondgrid):
    def run(*changes, flags=(), content=None, **files):
        return bondgrid("quote", content or portfolio(*changes, row=BOND), *FLAGS, *flags, **files)

    return run


def numbers(outcome, name):
    return pytest.approx([float(row[name]) for row in outcome.rows], abs=1e-7)


@pytest.mark.parametrize(
    "rows",
    [
        'A,5,2031-03-16,99,\n",6,2032-03-16,98,\n",7,2033-03-16,97,\n',
        'A,5,2031-03-16,99,\nB,5,2031-03-16,99,"hold\nC,6,2032-03-16,98,12"\n',
    ],
)
def test_rows_inside_a_quoted_cell_are_refused(quote, rows):
    outcome = quote(content=",".join(BOND) + ",Note\n" + rows)
    assert (outcome.status, "lines 3 to 4" in outcome.err) == (2, True)


def test_a_long_remark_is_one_cell_and_a_ditto_mark_is_no_name(quote):
    remark, ditto = quote({"Note": "Bought in May,\n2 lots, at 99"}, {"Issuer": '"'}).rows
    assert (remark["error"], "ditto mark" in ditto["error"]) == ("", True)


@pytest.mark.parametrize("heading", ["Side", "Long/Short", "Buy/Sell"])
def test_a_short_is_negative_once(quote, heading):
    held = ("Long", "2mm"), ("Short", "500k"), ("S", "-1,000,000")
    outcome = quote(*({heading: side, "Position": size} for side, size in held))
    assert numbers(outcome, "position_value") == [2e6, -5e5, -1e6]


@pytest.mark.parametrize(("side", "size"), [("Long", "-5"), ("Pay", "5"), ("Long", "2M")])
def test_a_doubtful_position_fails(quote, side, size):
    assert quote({"Side": side, "Position": size}).status == 1


def test_prices_in_32nds_and_fractions(quote):
    prices = {"99-18": 99.5625, "99-18+": 99.578125, "99-182": 99.5703125, "99'18": 99.5625}
    prices |= {"100 1/4": 100.25, "100\xbc": 100.25}
    assert numbers(quote(*({"Price": text} for text in prices)), "clean_price") == [
        *prices.values()
    ]
    assert numbers(quote({"Coupon (%)": "4 1/8"}), "yield_to_maturity") == [0.04125]
    assert quote({"Price": "99-32"}).status == 1


@pytest.mark.parametrize(
    "cells",
    [
        {"Call Type": "Make Whole"},
        {"Call Type": "MWC"},
        {"Call Type": "Tax call"},
        {"Make Whole": "Y", "Call Date": "2020-03-16"},
        {"Call Date": "", "Call Price": "", "Put Date": "2027-03-16", "Put Price": "110"}
        | {"Put Type": "Change of Control"},
    ],
)
def test_an_option_on_an_event_is_left_out(quote, cells):
    [plain], [row] = quote({"Price": "104"}).rows, quote(CALL | cells).rows
    assert (row["dv01"], "is left out" in row["warnings"]) == (plain["dv01"], True)


def test_an_ordinary_call_is_kept_and_a_vendors_none_is_none(quote):
    none = dict.fromkeys(("Call Date", "Call Price"), "#N/A N/A")
    rows = quote(CALL | {"Call Type": "Par Call"}, CALL | {"Call Type": "Odd"}, none).rows
    assert [row["worst_date"] for row in rows] == ["2027-03-16", "2027-03-16", "2031-03-16"]
    assert ["call_type" in row["warnings"] for row in rows] == [False, True, False]


@pytest.mark.parametrize(
    ("heading", "cell", "words"),
    [
        ("Issuer", "BIRCH BANCORP (FXD-FRN)", "not fixed"),
        ("Security Description", "BIRCH 5 VAR 03/31", "not fixed"),
        ("Issuer", "BIRCH BANCORP VAR RATE", "not fixed"),
        ("cpn_type", "VARIABLE", "not fixed"),
        ("cpn_type", "PAY-IN-KIND", "in kind"),
        ("Coupon Type", "stepUp", "coupon_steps"),
        ("Coupon Type", "Range accrual", "unknown"),
        ("mty_typ", "CONVERTIBLE", "shares"),
        ("mty_typ", "CALL/SINK", "redemptions"),
        ("Is Callable", "Y", "callable"),
        ("Par Call Date", "2030-12-16", "callable"),
        ("Ex Div Days", "7", "ex_coupon_days"),
        ("Default", "Y", "accrues nothing"),
        ("Default", "0.02", None),
        ("Is Callable", "N", None),
        ("Maturity Type", "Non-callable", None),
        ("Coupon Type", "Fixed Rate", None),
        ("Issuer", "VAR ENERGI ASA", None),
    ],
)
def test_what_a_row_says_of_its_kind_is_not_passed_over(quote, heading, cell, words):
    [row] = quote({heading: cell}).rows
    assert words in row["warnings"] if words else not row["warnings"]


def test_a_defaulted_bond_accrues_nothing(quote):
    outcome = quote(*(MID_PERIOD | {"Price": "6", "cpn_type": t} for t in ("DEFAULTED", "FIXED")))
    assert numbers(outcome, "dirty_price") == [6, 7.25]


@pytest.mark.parametrize(
    ("evidence", "days", "warning"),
    [
        ({"Market Value": "1,026,833.33"}, 161, "taken to be a long one"),
        ({"Accrued": "2.68333"}, 161, "taken to be a long one"),
        ({"Accrued Interest": "26,833.33"}, 161, "taken to be a long one"),
        ({"Market Value": "1,010,500.00"}, 63, None),
        ({"Market Value": "1,000,000.00"}, 63, "If it is a long one on 2026-04-15"),
    ],
)
def test_a_long_first_coupon_is_settled_by_the_file(quote, evidence, days, warning):
    terms = {"Coupon (%)": "6", "Maturity": "2036-04-15", "Issue Date": "2025-07-07"}
    outcome = quote(terms | {"Settlement": "2025-12-18", "Par Value": "1,000,000"} | evidence)
    assert numbers(outcome, "accrued_interest") == [6 * days / 360]
    assert warning in outcome.rows[0]["warnings"] if warning else not outcome.rows[0]["warnings"]


def test_a_two_digit_year_that_has_passed_is_a_century_later(quote):
    old = {"Maturity": "15-Sep-15"}
    century, *matured = quote(
        old, {"Maturity": "2015-09-15"}, old | {"Issue Date": "1-Sep-05"}
    ).rows
    assert (century["worst_date"], "2115" in century["warnings"]) == ("2115-09-15", True)
    assert all(row["error"] for row in matured)


@pytest.mark.parametrize(
    ("cells", "flags", "price"),
    [
        ({"Bid": "99-16", "Ask": "100"}, (), 99.75),
        ({"Market Value": "2,430,000", "Par Value": "2,400,000"}, (), 101.25),
        ({"Market Value (000s)": "-2430", "Position": "-2.4mm"}, (), 101.25),
        ({"Market Value": "2430", "Position": "2400"}, ("--market-value-kind", "dirty"), 100),
        ({"Dirty Price": "101.25"}, (), 100),
        ({"YTM (%)": "5"}, (), 100 * 1.025**0.5 - 1.25),
        ({"Yield": "5.0"}, (), 100 * 1.025**0.5 - 1.25),
    ],
)
def test_other_quotes_stand_in_for_a_price(quote, cells, flags, price):
    outcome = quote(MID_PERIOD | {"Price": None} | cells, flags=flags)
    assert numbers(outcome, "clean_price") == [price]
    assert "took the price of line 2" in outcome.err


@pytest.mark.parametrize("compounding", ["continuous", "coupon_frequency"])
@pytest.mark.parametrize("name", ["z_spread", "option_adjusted_spread", "yield_to_worst"])
def test_a_spread_or_a_yield_to_worst_gives_its_price_back(quote, name, compounding):
    flags = "--rate-volatility", "1%", "--spread-compounding", compounding
    [row] = quote(CALL, flags=flags).rows
    outcome = quote(CALL | {"Price": None, f"{name} (bp)": 1e4 * float(row[name])}, flags=flags)
    assert float(outcome.rows[0]["clean_price"]) == pytest.approx(104, abs=1e-4)


def test_a_spread_with_no_unit_is_refused(quote):
    assert "has no unit" in quote({"Price": None, "OAS": "85"}).rows[0]["error"]


def test_a_column_that_is_not_needed_fails_nothing(quote):
    outcome = quote({"Yield": "high", "Bid": "1.234", "OAS": "85", "Market Value": "#REF!"})
    assert (outcome.status, outcome.rows[0]["warnings"]) == (0, "")


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        ({"YTM (%)": "5.04", "Mod. Duration": f"{DURATION - 0.2:.2f}", "Accrued": "0"}, None),
        ({"Mod. Duration": f"{(1 - 1.025**-8) / 0.05:.2f}"}, "resets"),
        ({"Price": "104", "YTW (%)": "2.93", "Mod. Duration": "1.89"}, "a call"),
        (MID_PERIOD | {"Accrued": "1.2222"}, "settlement date"),
        (MID_PERIOD | {"Accrued": "3.75"}, "frequency"),
    ],
)
def test_the_files_own_figures_check_ours(quote, cells, cause):
    [row] = quote(cells).rows
    assert cause in row["warnings"] if cause else not row["warnings"]


def test_the_names_of_one_issuer_are_joined_on_request():
    names = ["ELM CORP", "Elm Corporation MTN", "ELM CORP 144A", "Elm Funding", "ELM CO-OP"]
    codes = ["00000AAA0", "", "", "US00000AAB01", "11111BAA0"]
    table = pa.Table.from_pylist(
        [BOND | {"Issuer": n, "Identifier": c} for n, c in zip(names, codes, strict=True)]
    )
    apart, joined = (
        quote_book(table, position=1, group_issuers=on, **TERMS) for on in (False, True)
    )
    assert "similar_issuers" in [notice.code for notice in apart.notices]
    assert joined.issuers["issuer"].to_pylist() == ["ELM CORP", "ELM CO-OP"]
    assert (apart.issuers.num_rows, joined.issuers["bonds"].to_pylist()) == (5, [4, 1])


def test_serial_numbers_join_no_issuers(quote):
    held = ({"Issuer": name, "Identifier": f"10000{k}"} for k, name in enumerate(("Elm", "Oak")))
    assert "joined" not in quote(*held, flags=["--group-issuers"]).err


def test_one_refusal_gives_a_command_that_works(bondgrid):
    content = "As of 16-Mar-2026\nIssuer,Coupon,Maturity,Price,Qty Held By Us,Quantity\n"
    content += "Elm,5,2031-03-16,100,x,2000000\n"
    words = shlex.split(bondgrid("quote", content).err.splitlines()[-1])
    assert words[:3] == ["bondgrid", "quote", "book.csv"]
    outcome = bondgrid("quote", content, *words[3:])
    assert numbers(outcome, "yield_to_maturity") == [0.05]
    assert numbers(outcome, "position_value") == [2e6]


def test_a_columns_fault_is_printed_once(quote):
    outcome = quote(*({"Coupon (%)": None, "Coupon": text} for text in "456"))
    assert outcome.err.count("looks like percentages") == 1
    assert outcome.err.endswith("--percent coupon_rate\n")


def test_a_fits_warning_names_its_issuer(bondgrid):
    flags = *FLAGS, "--recovery", "40%", "--equity-value", "5"
    assert "issuer 'Elm Corp', line 2" in bondgrid("fit", portfolio(row=BOND), *flags).err


def test_files_are_joined_each_by_its_own_conventions(quote):
    Path("prices.csv").write_text("CUSIP;Price\n00000AAA0;104,5\n1234567;99,0\n99999ZZZ9;1,0\n")
    Path("calls.csv").write_text(
        "ISIN,Call Date,Call Price,Call Type\nUS00000AAA01,16/03/2020,100,Make Whole\n"
        "US00000AAA01,16/03/2027,110,\nUS00000AAA01,16/03/2028,100,\n"
    )
    held = (
        {"Price": None, "ISIN": code} for code in ("US00000AAA01", "US0012345670", "XS01234567")
    )
    outcome = quote(*held, flags=("--with", "prices.csv", "--with", "calls.csv"))
    assert [row["clean_price"] for row in outcome.rows] == ["104.5", "99.0", ""]
    assert [row["worst_date"] for row in outcome.rows] == ["2028-03-16", "2031-03-16", ""]
    assert "no match in prices.csv for 1 of 3 rows: line 4" in outcome.err
    assert "no match in book.csv for 1 of 3 rows: line 4" in outcome.err


def test_tables_are_joined_by_a_key_and_never_override():
    held = pa.Table.from_pylist(
        [
            BOND | {"Ref": ref, "Price": price}
            for ref, price in (("a", None), ("b", 98), ("c", None))
        ]
    )
    prices = pa.table({"Bond": ["A", "B", "C", "C"], "price": [101, 102, 103, 104]})
    rows = quote_book(held, with_=prices, key="Ref=Bond", **TERMS).bonds.to_pylist()
    assert [row["clean_price"] for row in rows] == [101, 98, None]
    assert "differs in" in rows[1]["warnings"]
    assert "differs from an earlier row" in rows[2]["error"]


def test_a_formula_that_a_library_saved_as_0_fails(quote):
    [row] = quote(content=workbook({"Bonds": [BOND | {"Coupon (%)": ("=2+3", 0)}]})).rows
    assert "open and save it in a spreadsheet" in row["error"]


@pytest.mark.parametrize(("code", "held"), [("#,##0,", 2e6), ("#,##0", 2e9), ("0.0,,", None)])
def test_a_scaled_format_scales_once(quote, code, held):
    heading = "Position (000s)"
    [row] = quote(content=workbook({"Bonds": [BOND | {heading: 2e6}]}, {heading: code})).rows
    assert float(row["position_value"]) == held if held else "keep one" in row["error"]


@pytest.mark.parametrize("kind", ["xlsx", "csv"])
def test_a_scaled_format_still_scales_once_in_the_file_that_we_write(quote, kind):
    heading = "Position (000s)"
    content = workbook({"Bonds": [BOND | {heading: 2e6}]}, {heading: "#,##0,"})
    quote(flags=("-o", "results", "--format", kind), content=content)
    [row] = quote(content=Path("results").read_bytes()).rows
    assert float(row["position_value"]) == 2e6


def test_merged_cells_hidden_rows_codes_and_days_from_1904(quote):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"date_1904": True}) as book:
        sheet, days = book.add_worksheet(), (date(2031, 3, 16) - date(1904, 1, 1)).days
        sheet.write_row(0, 0, [*BOND, "CUSIP"])
        sheet.merge_range(1, 0, 2, 0, "Elm")
        for row in (1, 2):
            sheet.write_row(row, 1, [5, days, 100])
            sheet.write(row, 4, 1234567, book.add_format({"num_format": "000000000"}))
        sheet.set_row(2, options={"hidden": True})
    outcome = quote(content=file.getvalue())
    cells = [(row["Issuer"], row["Maturity"], row["CUSIP"]) for row in outcome.rows]
    assert cells == [("Elm", "2031-03-16", "001234567")] * 2
    assert "hidden row 3" in outcome.err


def test_an_xls_workbook_is_read_unless_a_lost_format_matters(quote):
    content = Path(__file__).with_name("holdings.xls").read_bytes()
    outcome = quote(content=content, flags=("--sheet", "Bonds"))
    assert numbers(outcome, "yield_to_maturity") == [0.041] * 2
    assert outcome.rows[1]["Issuer"] == "Example Rail"
    assert "shown as 4.1%" in quote(content=content, flags=("--sheet", "Formatted")).err


def test_an_ods_workbook(quote):
    text = '<table:table-cell office:value-type="string"><text:p>{}</text:p></table:table-cell>'
    cells = (
        text.format("Elm")
        + '<table:table-cell office:value-type="percentage" office:value="0.05"/>'
        + '<table:table-cell office:value-type="date" office:date-value="2031-03-16"/>'
        + '<table:table-cell office:value-type="float" office:value="100"/>'
    )
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    file = io.BytesIO()
    with ZipFile(file, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f'<office:document-content {spaces}><table:table table:name="Bonds">'
            f"<table:table-row>{''.join(map(text.format, BOND))}</table:table-row>"
            f'<table:table-row table:number-rows-repeated="2">{cells}</table:table-row>'
            "</table:table></office:document-content>",
        )
    assert numbers(quote(content=file.getvalue()), "yield_to_maturity") == [0.05] * 2


def test_an_xml_workbook_and_a_web_page_named_xls(quote):
    cell = '<ss:Cell ss:StyleID="{}"><ss:Data ss:Type="{}">{}</ss:Data></ss:Cell>'.format
    header = "".join(cell("", "String", name) for name in BOND)
    row = cell("", "String", "Elm & Oak") + cell("p", "Number", 0.05)
    row += cell("", "DateTime", "2031-03-16T00:00:00.000") + cell("", "Number", 100)
    content = (
        '<?xml version="1.0"?><ss:Workbook xmlns:ss="urn:schemas-microsoft-com:office:spreadsheet">'
        '<ss:Style ss:ID="p"><ss:NumberFormat ss:Format="Percent"/></ss:Style>'
        f'<ss:Worksheet ss:Name="Holdings"><ss:Row>{header}</ss:Row><ss:Row>{row}</ss:Row>'
        "</ss:Worksheet></ss:Workbook>"
    )
    assert numbers(quote(content=content, name="book.xls"), "yield_to_maturity") == [0.05]
    assert "is a web page" in quote(content="<html><table></table></html>", name="book.xls").err


def test_a_written_workbook_can_be_summed_and_keeps_codes(quote):
    own = {"Position": "1,500,000", "Cost": "1,234.50", "Bought": "Mar 2, 2026", "Lot": "007"}
    quote(own | {"CUSIP": "123456789"}, flags=("--output", "out.xlsx"))
    header, row = CalamineWorkbook.from_path("out.xlsx").get_sheet_by_index(0).to_python()
    found = dict(zip(header, row, strict=True))
    assert [found[name] for name in own] == [1.5e6, 1234.5, date(2026, 3, 2), "007"]
    assert (found["Maturity"], found["CUSIP"]) == (date(2031, 3, 16), "123456789")
    assert b'"0.0000"' in ZipFile("out.xlsx").read("xl/styles.xml")
