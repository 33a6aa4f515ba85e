"""The accrued interest behind a surface's clean price, beside a quote's on each later day."""

from datetime import timedelta

import numpy as np
import pytest

from bondgrid.instruments import accrued_at, resolve
from tests.instruments.support import entries, terms

FOLLOWING = {"calendar": "target", "payment_convention": "following"}
BONDS = {
    "month_ends": {"maturity_date": "2027-08-31"},
    "on_the_30th": {"maturity_date": "2027-08-30", "day_count": "30E/360"},
    "canadian": {"maturity_date": "2027-09-01", "day_count": "ACT/365 CA"},
    "long_stubs": {
        "day_count": "ACT/ACT",
        "first_coupon_date": "2026-09-15",
        "penultimate_coupon_date": "2026-09-15",
        "maturity_date": "2027-06-01",
    },
    "sinking_step_up": {
        "maturity_date": "2027-09-15",
        "coupon_steps": entries("rate", {"2026-09-15": 0.07}),
        "redemptions": entries("amount", {"2026-03-15": 10, "2027-03-15": 30}),
    },
    "paid_late": FOLLOWING | {"maturity_date": "2027-06-25"},
    "waiting_at_settlement": FOLLOWING
    | {"maturity_date": "2027-06-25", "settlement_date": "2026-12-26"},
    "paid_early": {
        "calendar": "target",
        "payment_convention": "preceding",
        "maturity_date": "2027-06-27",
        "settlement_date": "2026-12-24",
    },
    "ex": {"maturity_date": "2026-09-15", "settlement_date": "2026-09-09", "ex_coupon_days": 7},
}


@pytest.mark.parametrize("changes", BONDS.values(), ids=BONDS)
def test_it_is_the_quotes_with_any_coupon_of_that_day(changes):
    bond = terms(**changes)
    dated = resolve(bond)
    days = np.arange((min(bond.maturity_date, dated.dates[-1]) - bond.settlement_date).days)
    found = dated.face * accrued_at(dated.bond.term_sheet, days / 365)
    coupons = dict(zip(dated.dates, dated.bond.coupons, strict=True))
    for days_later, accrued in enumerate(found):
        day = bond.settlement_date + timedelta(days_later)
        quoted = resolve(bond.model_copy(update={"settlement_date": day})).accrued_interest
        assert accrued == pytest.approx(quoted + coupons.get(day, 0), abs=1e-11), day


def test_a_stored_term_sheet_still_reads():
    text = (
        "1|2026-05-04|2026-03-15|2026-09-15|2027-09-15|2027-09-15|2|0|30/360 BOND|"
        "none|unadjusted|0|0.045|2026-09-15=0.07|2027-03-15=0.25"
    )
    expected = [0.045 * 49 / 360, 0.75 * 0.07 * 49 / 360]
    assert accrued_at(text, np.array([0.0, 1.0])) == pytest.approx(expected)
