"""Each output still holds what the kept sample of its version does."""

import json
from pathlib import Path

import pytest
from python_calamine import CalamineWorkbook

from tests.books.samples import portfolio, quotes, records

KEPT = Path(__file__).parent
HELD = {"position": "2000000"}
LONGER = {"maturity_date": "2035-03-15", "clean_price": "94", "position": "-500000"}
BARRIER = {"default_rule": "barrier", "call_date": "2028-09-15", "call_price": "101"}
RUNS = {
    "results": ("price", portfolio({}, {"recovery": "x"})),
    "risk": ("price", portfolio(HELD | BARRIER, {"recovery": "x"}), "--risk"),
    "quote": ("quote", quotes(HELD, LONGER, {"clean_price": "x"})),
    "fit": (
        *("fit", quotes(HELD, LONGER, {"clean_price": ""}, {"clean_price": "x"})),
        *("--recovery", "0.4", "--hazard-until", "flat"),
    ),
}
MAY_BE_ADDED = {"warnings", "notices"}
FREE_TO_CHANGE = {"surface_id", "error_estimate_bp", "detail", "msg", "error"}


def sheets(path):
    workbook = CalamineWorkbook.from_path(str(path))
    tables = {name: workbook.get_sheet_by_name(name).to_python() for name in workbook.sheet_names}
    return {
        name: [header, *(dict(zip(header, row, strict=True)) for row in rows)]
        for name, (header, *rows) in tables.items()
    }


def load(path):
    if path.suffix == ".xlsx":
        return sheets(path)
    text = path.read_text(encoding="utf-8")
    return [text.splitlines()[0], (records if path.suffix == ".csv" else json.loads)(text)]


def assert_holds(written, kept):
    """Later releases may add fields, and may move a figure within its tolerance."""
    if isinstance(kept, dict):
        for name in kept.keys() - FREE_TO_CHANGE - {n for n in MAY_BE_ADDED if not kept.get(n)}:
            assert_holds(written[name], kept[name])
        assert kept.keys() <= written.keys()
    elif isinstance(kept, list):
        for pair in zip(written, kept, strict=True):
            assert_holds(*pair)
    elif kept not in (written, str(written)):  # A CSV file's dates were once copied as text.
        assert float(written) == pytest.approx(float(kept), rel=0.01)


@pytest.mark.parametrize(
    "sample", [*(f"{name}_v1.{end}" for name in RUNS for end in ("csv", "json")), "fit_v1.xlsx"]
)
def test_version_1_of_each_export(bondgrid, sample):
    bondgrid(*RUNS[sample.partition("_")[0]], "--output", sample)
    assert_holds(load(Path(sample)), load(KEPT / sample))


def test_version_1_of_the_summary(bondgrid):
    bondgrid(*RUNS["fit"], "--summary", "summary_v1.csv")
    assert_holds(load(Path("summary_v1.csv")), load(KEPT / "summary_v1.csv"))
