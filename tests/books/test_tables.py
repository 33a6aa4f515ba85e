"""`quote_book`, `fit_book` and `price_book` take any table, and give the commands' numbers."""

from datetime import date, datetime
from pathlib import Path

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest

import bondgrid as library
from bondgrid.books.inputs.columns import COLUMNS
from bondgrid.books.options import InputOptions
from tests.books.samples import RATES, REQUEST, portfolio, quotes

PILLARS = RATES["curve"]
TERMS = {"frequency": 2, "day_count": "30/360", "issue_date": date(2026, 1, 12)}
OPTIONS = TERMS | {"settlement_date": "2026-05-04", "curve": PILLARS}
BONDS = {
    "issuer": ["Rail", "Rail", "Mills", "Rail"],
    "coupon_rate": [0.041, 0.05, 0.06, 0.045],
    "maturity_date": [date(2031, 9, 15), date(2035, 9, 15), date(2030, 9, 15), date(2033, 9, 15)],
    "clean_price": [97.5, 99.125, 101.0, None],
    "desk": [7, 8, 9, 10],
}
HELD = {"position": "2000000"}
LONGER = {"maturity_date": "2035-03-15", "clean_price": "94", "position": "-500000"}


@pytest.mark.parametrize(
    ("command", "content", "flags", "keywords"),
    [
        ("quote", quotes(HELD, LONGER, {"clean_price": "x"}), (), {}),
        (
            "fit",
            quotes(HELD, LONGER, {"clean_price": ""}),
            ("--recovery", "40%", "--hazard-until", "flat", "--risk"),
            {"recovery": 0.4, "hazard_until": "flat", "risk": True},
        ),
        ("price", portfolio({}, {"recovery": "x"}), (), {}),
    ],
    ids=["quote", "fit", "price"],
)
def test_python_gives_the_commands_cells(bondgrid, capsys, command, content, flags, keywords):
    written = bondgrid(command, content, *flags).rows
    function = getattr(library, f"{command}_book")
    for bonds, curve in [("book.csv", Path("curve.csv")), (pl.read_csv("book.csv"), PILLARS)]:
        rows = pa.table(function(bonds, curve=curve, **keywords).bonds).to_pylist()
        assert list(rows[0]) == list(written[0])
        for row, cells in zip(rows, written, strict=True):
            for name, value in row.items():
                if isinstance(value, float):
                    assert value == float(cells[name]), name
                else:
                    assert str("" if value is None else value).lower() == cells[name].lower(), name
    assert capsys.readouterr() == ("", "")


def test_a_pandas_table_keeps_its_index_and_its_types():
    frame = pd.DataFrame(BONDS).astype({"issuer": "category", "coupon_rate": "float32"})
    frame["maturity_date"] = pd.to_datetime(frame["maturity_date"])
    frame = frame.set_index("issuer")
    curve = pd.DataFrame({"zero_rate": [0.035, 0.042]}, index=["1Y", "10Y"])
    result = library.quote_book(frame, **OPTIONS | {"curve": curve})
    bonds = result.bonds
    own = bonds.iloc[:, :4].rename(columns={"input_clean_price": "clean_price"})
    pd.testing.assert_frame_equal(own, frame)
    expected = library.quote(bond=REQUEST["bond"], clean_price=97.5, rates=RATES)
    assert bonds["z_spread"].iloc[0] == pytest.approx(expected.z_spread, abs=1e-13)
    assert bonds["worst_date"].iloc[0] == pd.Timestamp(2031, 9, 15)
    assert bonds["error"].isna().tolist() == [True, True, True, False]
    assert result.issuers[["issuer", "bonds"]].to_numpy().tolist() == [["Rail", 3], ["Mills", 1]]


@pytest.mark.parametrize("make", [pd.DataFrame, pl.DataFrame, pa.table])
def test_a_fit_returns_the_callers_kind_and_models_that_price(make):
    given = make(BONDS)
    result = library.fit_book(given, recovery=np.float64(0.4), **OPTIONS)
    assert type(result.bonds) is type(result.issuers) is type(given)
    bonds = pa.table(result.bonds)
    assert bonds.schema.field("tolerance_met").type == pa.bool_()
    bond = REQUEST["bond"] | {"coupon_rate": 0.045, "maturity_date": "2033-09-15"}
    reply = library.price(bond=bond, **result.models["Rail"])
    assert bonds["model_dirty_price"][3].as_py() == reply.price
    assert [(each.code, each.field) for each in result.notices] == [
        ("exact_fit", "hazard_until"),
        ("guessed_first_coupon", "first_coupon_date"),
    ]
    assert "hazard_until='flat'" in result.warnings[0]


def test_a_notice_names_its_column_its_rows_and_a_keyword():
    calls = {datetime(2029, 9, 15): 101.125}
    result = library.quote_book(
        pa.table(BONDS), calls=calls, **OPTIONS | {"issue_date": "2025-09-15"}
    )
    [notice] = result.notices
    assert (notice.code, notice.field, notice.rows) == (
        "no_rate_volatility",
        "rate_volatility",
        (1, 2, 3),
    )
    assert "pass rate_volatility=" in notice.message
    assert result.book.rows[0].bond.calls[0].price == 101.125


@pytest.mark.parametrize(
    ("changes", "field", "cure"),
    [
        ({"settlement_date": None}, "settlement_date", "settlement_date="),
        ({"settlement_date": "soon"}, "settlement_date", "is not a date"),
        ({"setlement_date": "2026-05-04"}, "setlement_date", "write settlement_date="),
        ({"recovery": 40}, "recovery", "0.4 means 40%"),
        ({"curve_kind": "spot"}, "curve_kind", "'par', 'zero'"),
        ({"curve": pa.table({"time": [1], "rate": [0.04]})}, "curve_kind", "curve_kind='par'"),
        ({"curve": [0.04]}, "curve", "must list pillars"),
        ({"curve": "absent.csv"}, "curve", "cannot be read"),
        ({"hazard_until": [7, 3]}, "hazard_until", "rising years"),
        ({"column": {"issuer": "Name"}}, "column", "has no column 'Name'"),
        ({"threads": 0}, "threads", "whole number"),
        ({"bonds": pl.LazyFrame(BONDS)}, "bonds", "collect()"),
        ({"bonds": pd.DataFrame([[1, 2]], columns=["a", "a"])}, "bonds", "one name"),
        ({"bonds": pd.DataFrame(BONDS).iloc[:0]}, "bonds", "has no rows"),
    ],
)
def test_a_bad_argument_is_refused_in_pythons_terms(changes, field, cure):
    with pytest.raises(library.Error) as raised:
        library.fit_book(**OPTIONS | {"bonds": pa.table(BONDS), "recovery": 0.4} | changes)
    assert raised.value.field == field
    assert cure in str(raised.value)
    assert "--" not in str(raised.value)


def test_a_list_of_dicts_gives_what_its_table_does():
    table, options = pa.table(BONDS), OPTIONS | {"recovery": 0.4}
    rows = [{k: v for k, v in row.items() if v is not None} for row in table.to_pylist()]
    for function, keywords in ((library.quote_book, OPTIONS), (library.fit_book, options)):
        found, expected = (function(each, **keywords).bonds for each in (rows, table))
        assert found.to_pylist() == expected.to_pylist()


@pytest.mark.parametrize(("rows", "cure"), [([], "has no rows"), ([[0.05]], "a dict for each row")])
def test_a_list_that_holds_no_dicts_is_refused(rows, cure):
    with pytest.raises(library.Error, match=cure):
        library.quote_book(rows, **OPTIONS)


def test_text_that_looks_like_a_mark_stays_text():
    bonds = pa.table(BONDS | {"clean_price": ["<b>", "99", "99", "99"]})
    assert "'<b>' is not a price" in library.quote_book(bonds, **OPTIONS).bonds["error"][0].as_py()


def test_every_column_is_a_typed_keyword():
    assert list(InputOptions.__annotations__) == list(COLUMNS)
