"""One row of a portfolio, and the request that it stands for."""

import csv
import io

from bondgrid.books import reading
from bondgrid.books.naming import Naming, as_flags
from service.cli.book_arguments import options_of

CURVE = "time,zero_rate\n1,0.035\n10,0.042\n"
ROW = {
    "issuer": "Example Société",
    "coupon_rate": "0.041",
    "frequency": "2",
    "day_count": "30/360",
    "issue_date": "2026-01-12",
    "maturity_date": "2031-09-15",
    "settlement_date": "2026-05-04",
    "firm_value": "24000.5",
    "firm_debt": "9000",
    "firm_volatility": "0.25",
    "hazard": "0.01",
    "recovery": "0.4",
    "correlation": "-0.25",
    "default_rule": "equity",
    "mean_reversion": "0.1",
    "rate_volatility": "0.01",
}
REQUEST = {
    "bond": {
        "kind": "fixed_rate",
        "face": 100,
        "coupon_rate": 0.041,
        "frequency": 2,
        "day_count": "30/360",
        "issue_date": "2026-01-12",
        "maturity_date": "2031-09-15",
        "settlement_date": "2026-05-04",
    },
    "model": {
        "rates": {
            "kind": "hull_white",
            "mean_reversion": 0.1,
            "volatility": 0.01,
            "curve": [{"time": 1, "zero_rate": 0.035}, {"time": 10, "zero_rate": 0.042}],
        },
        "firm": {"volatility": 0.25, "debt": 9000},
        "hazard": [{"rate": 0.01}],
        "recovery": 0.4,
        "correlation": -0.25,
        "default_rule": "equity",
    },
    "state": {"firm_value": 24000.5},
}


RATES = REQUEST["model"]["rates"]
TERMS = {name: cell for name, cell in ROW.items() if name in REQUEST["bond"]}
QUOTED = {"issuer": "Example Rail", **TERMS, "clean_price": "97.5"}


def records(text):
    return list(csv.DictReader(io.StringIO(text, newline="")))


def quotes(*changes):
    return portfolio(*changes, row=QUOTED)


def portfolio(*changes, row=ROW, delimiter=",", quoting=csv.QUOTE_MINIMAL):
    """A row for each set of changes to `row`. A value of None takes the column out."""
    rows = [
        {name: cell for name, cell in (row | change).items() if cell is not None}
        for change in changes or [{}]
    ]
    text = io.StringIO()
    names = dict.fromkeys(name for each in rows for name in each)
    writer = csv.DictWriter(text, names, delimiter=delimiter, quoting=quoting, lineterminator="\n")
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()


def read_book(args):
    """Read the book of a command line, without valuing it."""
    return reading.read_book(args.command, args.file, args.curve, options_of(args))


def faults(book, row):
    return Naming(book.origins).faults(row.error)


def notes(book):
    return "\n".join(as_flags(note.template) for note in book.notes)
