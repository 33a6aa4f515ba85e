"""Workbooks are read as their users see them, and written with no formula."""

import io
import json
from datetime import date
from pathlib import Path
from zipfile import ZipFile

import pytest
import xlsxwriter
from python_calamine import CalamineWorkbook

from tests.books.samples import QUOTED, quotes

TYPED = QUOTED | {
    "coupon_rate": 0.041,
    "frequency": 2,
    "issue_date": date(2026, 1, 12),
    "maturity_date": 48106,
    "settlement_date": "4 May 2026",
    "clean_price": 97.125,
}


def workbook(sheets, formats=(), **options):
    """Each sheet has a title and a margin. `formats` are number formats by heading."""
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"default_date_format": "d-mmm-yy"} | options) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            sheet.write(0, 1, f"Example {name}")
            sheet.write_row(2, 1, rows[0])
            for line, row in enumerate(rows, start=3):
                for column, (heading, cell) in enumerate(row.items(), start=1):
                    code = dict(formats).get(heading)
                    style = code and book.add_format({"num_format": code})
                    if isinstance(cell, tuple):
                        sheet.write_formula(line, column, cell[0], style, cell[1])
                    else:
                        sheet.write(line, column, cell, style)
    return file.getvalue()


@pytest.fixture
def quote(bondgrid):
    return lambda content, *flags: bondgrid("quote", content, *flags, name="book.xlsx")


@pytest.fixture
def z_spread(bondgrid):
    return bondgrid("quote", quotes({"clean_price": "97.125"})).rows[0]["z_spread"]


def test_a_stored_number_is_never_ambiguous(quote, z_spread):
    outcome = quote(workbook({"Bonds": [TYPED | {"coupon_rate": "4,1%"}]}))
    assert [row["z_spread"] for row in outcome.rows] == [z_spread]


@pytest.mark.parametrize(("cell", "code"), [(0.041, "0.00%"), (0.041, "0.0 %"), (4.1, '0.0"%"')])
def test_a_percentage_is_read_as_it_is_shown(quote, z_spread, cell, code):
    row = {"Coupon (%)" if name == "coupon_rate" else name: each for name, each in TYPED.items()}
    outcome = quote(workbook({"Bonds": [row | {"Coupon (%)": cell}]}, {"Coupon (%)": code}))
    assert outcome.rows[0]["z_spread"] == z_spread


def test_dates_counted_from_1904(quote, z_spread):
    dated = TYPED | {"maturity_date": date(2031, 9, 15)}
    assert quote(workbook({"Bonds": [dated]}, date_1904=True)).rows[0]["z_spread"] == z_spread
    numbered = TYPED | {"maturity_date": 48106 - 1462}
    outcome = quote(workbook({"Bonds": [numbered]}, date_1904=True))
    assert outcome.rows[0]["z_spread"] == z_spread


def test_a_formula_gives_its_value_and_an_error_is_not_empty(quote, z_spread):
    faces = ("=10*10", 100), ("=NA()", "#N/A"), ("=10*10", "")
    good, error, uncalculated = quote(
        workbook({"Bonds": [TYPED | {"face": f} for f in faces]})
    ).rows
    assert good["z_spread"] == z_spread
    assert "'#N/A' is not an amount" in error["error"]
    assert "open and save it in a spreadsheet" in uncalculated["error"]


def test_one_workbook_can_hold_the_bonds_and_the_curve(quote, z_spread):
    curve = [{"time": 1, "zero_rate": 0.035}, {"time": 10, "zero_rate": 0.042}]
    content = workbook({"Notes": [{"a": "b"}], "Curve": curve, "Bonds": [TYPED]})
    outcome = quote(content, "--curve", "book.xlsx")
    assert outcome.rows[0]["z_spread"] == z_spread
    assert "read the sheet 'Bonds'" in outcome.err


def test_like_sheets_need_the_flag(quote, z_spread):
    content = workbook({"April": [TYPED | {"clean_price": 90}], "May": [TYPED]})
    assert "choose one with --sheet" in quote(content).err
    assert quote(content, "--sheet", "may").rows[0]["z_spread"] == z_spread
    assert "choose one of 'April', 'May'" in quote(content, "--sheet", "June").err


def test_a_damaged_or_old_workbook_says_so(quote):
    assert "is not a readable .xlsx" in quote(workbook({"Bonds": [TYPED]})[:900]).err
    assert "save it as a plain .xlsx" in quote(b"\xd0\xcf\x11\xe0" + bytes(100)).err


def test_written_text_is_only_text(bondgrid):
    texts = ["=1+1", "{=A1}", "http://localhost/", "007", "<r><t>x</t></r>"]
    bondgrid("quote", quotes(*({"=own": text} for text in texts)), "--output", "out.xlsx")
    header, *rows = CalamineWorkbook.from_path("out.xlsx").get_sheet_by_index(0).to_python()
    assert [row[header.index("=own")] for row in rows] == texts
    markup = ZipFile("out.xlsx").read("xl/worksheets/sheet1.xml")
    assert b"<f" not in markup
    assert b"hyperlink" not in markup


def test_a_written_workbook_keeps_types_and_can_be_read_again(quote, z_spread):
    quote(workbook({"Bonds": [TYPED]}), "--output", "out.xlsx")
    header, row = CalamineWorkbook.from_path("out.xlsx").get_sheet_by_index(0).to_python()
    cells = dict(zip(header, row, strict=True))
    assert (cells["issue_date"], cells["coupon_rate"]) == (date(2026, 1, 12), 0.041)
    assert cells["z_spread"] == pytest.approx(float(z_spread), rel=1e-15)
    assert quote(Path("out.xlsx").read_bytes()).rows[0]["z_spread"] == z_spread


def with_stray_cell(address, value="x"):
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, QUOTED)
        sheet.write_row(1, 0, QUOTED.values())
        sheet.write(address, value, book.add_format({"bold": True}))
    return file.getvalue()


@pytest.mark.parametrize("address", ["Z1048576", "A1048576", "XFD5000", "XFD1048576", "XFD2"])
def test_a_stray_far_cell_is_named(quote, address):
    outcome = quote(with_stray_cell(address))
    assert (outcome.status, f"has a cell at {address} of" in outcome.err) == (2, True)


def test_a_far_cell_with_only_a_format_is_no_obstacle(quote):
    outcome = quote(with_stray_cell("XFD1048576", None))
    assert (outcome.status, len(outcome.rows)) == (0, 1)


def test_columns_of_one_name_are_kept_up_to_the_limit(bondgrid):
    def run(count):
        header, line = quotes().splitlines()
        content = f"{header},note_3{',note' * count}\n{line},own{',x' * count}\n"
        return bondgrid("quote", content, "--format", "json")

    columns = json.loads(run(1600).out)["results"][0]["columns"]
    assert list(columns)[len(QUOTED) :][:4] == ["note_3", "note", "note_2", "note_4"]
    assert (len(columns), columns["note_3"]) == (len(QUOTED) + 1601, "own")
    refused = run(16_384)
    assert (refused.status, "at most 2,000 columns" in refused.err) == (2, True)


@pytest.mark.parametrize(("letter", "kept"), [("x", 32_767), ("\U0001f600", 16_383)])
def test_text_too_long_for_a_cell_is_cut_with_a_note(bondgrid, letter, kept):
    outcome = bondgrid("quote", quotes({"note": letter * 40_000}), "--output", "out.xlsx")
    rows = CalamineWorkbook.from_path("out.xlsx").get_sheet_by_name("Bonds").to_python()
    assert rows[1][len(QUOTED)] == letter * kept
    assert "sheet Bonds, cell I2: cut to" in outcome.err
