"""One row of a portfolio, and the request that it stands for."""

import csv
import io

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


def portfolio(*changes, delimiter=",", quoting=csv.QUOTE_MINIMAL):
    """A row for each set of changes to `ROW`. A value of None takes the column out."""
    rows = [
        {name: cell for name, cell in (ROW | change).items() if cell is not None}
        for change in changes or [{}]
    ]
    text = io.StringIO()
    writer = csv.DictWriter(
        text, rows[0], delimiter=delimiter, quoting=quoting, lineterminator="\n"
    )
    writer.writeheader()
    writer.writerows(rows)
    return text.getvalue()
