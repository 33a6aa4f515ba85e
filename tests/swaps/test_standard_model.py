"""A swap's quotes agree with published figures and with QuantLib."""

import json
import random
from datetime import date, timedelta

import pytest
import QuantLib as ql  # noqa: N813

import bondgrid
from bondgrid.contract.examples import CDS
from bondgrid.swaps.schedule import standard_maturity
from tests.support.bodies import changed, first_fault, ok
from tests.support.cases import DATA
from tests.support.quantlib_swaps import Converter

PUBLISHED = [case for case in json.loads((DATA / "cds.json").read_text()) if "calls" in case]
QUOTED, MODELLED = CDS
WILD_RATES = {
    "rates": {"kind": "vasicek", "mean_reversion": 0, "long_term_mean": 0, "volatility": 0.2},
    "short_rate": 0,
    "cds.maturity_date": "2126-06-20",
}


@pytest.mark.parametrize("case", PUBLISHED, ids=lambda case: case["name"])
def test_it_gives_the_published_figures_and_their_spreads_back(case):
    for call in case["calls"]:
        request = call["request"]
        reply = bondgrid.cds(**request, rates=case["rates"])
        for name, expected in call["expect"].items():
            assert getattr(reply, name) == pytest.approx(expected, abs=case["within"])
        assert not reply.notices
        back = bondgrid.cds(cds=request["cds"], rates=case["rates"], upfront=reply.upfront)
        assert back.quoted_spread == pytest.approx(request["quoted_spread"], abs=1e-10)


@pytest.mark.parametrize("seed", range(8))
def test_random_swaps_around_roll_dates_and_weekends_match_quantlib(seed):
    draw = random.Random(seed)
    for days in range(-4, 5):
        trade = date(draw.randint(2016, 2035), draw.choice((3, 6, 9, 12)), 20) + timedelta(days)
        maturity = standard_maturity(trade, draw.choice((6, 12, 36, 60, 120, 360)))
        level = draw.uniform(-0.01, 0.08)
        curve = [{"time": t, "zero_rate": level + draw.uniform(0, 0.01)} for t in (1, 2, 5, 40)]
        coupon, recovery = draw.choice((0.01, 0.05)), draw.uniform(0.1, 0.6)
        spread = 10 ** draw.uniform(-3, -0.8)
        with ql.SavedSettings():
            converter = Converter(trade, curve)
            upfront, wider = (
                converter.upfront(maturity, coupon, recovery, spread + bump) for bump in (0, 1e-4)
            )
        swap = {"trade_date": trade, "maturity_date": maturity, "coupon": coupon, "notional": 1}
        reply = bondgrid.cds(
            cds=swap | {"recovery": recovery},
            rates=QUOTED["rates"] | {"curve": curve},
            quoted_spread=spread,
        )
        assert reply.upfront == pytest.approx(upfront, abs=5e-7)
        assert reply.spread_dv01 == pytest.approx(wider - upfront, rel=1e-4)


def test_tenors_end_where_quantlibs_do():
    for days in range(740):
        trade = date(2025, 1, 1) + timedelta(days)
        tenor, rule = ql.Period(5, ql.Years), ql.DateGeneration.CDS2015
        expected = ql.cdsMaturity(ql.Date.from_date(trade), tenor, rule).to_date()
        assert standard_maturity(trade, 60) == expected


@pytest.mark.parametrize("spread", [0, 1e-9, 0.01, 1, 4.9])
@pytest.mark.parametrize("maturity", ["2026-05-05", "2026-06-20", "2056-06-20"])
def test_extreme_spreads_come_back(spread, maturity):
    body = changed(QUOTED, {"cds.maturity_date": maturity, "quoted_spread": spread})
    body |= {"upfront": bondgrid.cds(**body).upfront, "quoted_spread": None}
    assert bondgrid.cds(**body).quoted_spread == pytest.approx(spread, abs=1e-9)


def test_the_route_gives_the_librarys_reply(server):
    for body in CDS:
        assert ok(server.post("/cds", json=body)) == bondgrid.cds(**body).model_dump(mode="json")
    matured = changed(QUOTED, {"cds.maturity_date": "2026-03-20"})
    assert first_fault(server.post("/cds", json=matured))[0] == "body.cds.maturity_date"


@pytest.mark.parametrize(
    ("body", "changes", "field", "cure"),
    [
        (QUOTED, {"cds.maturity_date": "2026-05-04"}, "cds.maturity_date", "has matured"),
        (QUOTED, {"cds.maturity_date": "9999-12-20"}, "cds.maturity_date", "2197"),
        (QUOTED, {"cds.accrual_start": "2026-05-06"}, "cds.accrual_start", "2026-05-05"),
        (QUOTED, {"cds.recovery": 1}, "cds.recovery", "below 1"),
        (QUOTED, {"cds.coupon": 500}, "cds.coupon", "500 bp as 0.05"),
        (QUOTED, {"quoted_spread": 120}, "quoted_spread", "120 bp as 0.012"),
        (QUOTED, {"quoted_spread": 4, "cds.recovery": 0.99}, "quoted_spread", "cds.recovery"),
        (QUOTED, {"quoted_spread": ..., "upfront": 7e6}, "upfront", "must lie between"),
        (QUOTED, {"quoted_spread": ..., "upfront": -1e6}, "upfront", "must lie between"),
        (QUOTED, {"quoted_spread": ...}, "quoted_spread", "or else upfront"),
        (QUOTED, {"upfront": 0}, "upfront", "only one"),
        (QUOTED, WILD_RATES, "cds.maturity_date", "overflow"),
        (QUOTED, {"rates": ...}, "rates", "model"),
        (QUOTED, {"state": {}}, "state", "needs model"),
        (MODELLED, {"quoted_spread": 0.01}, "quoted_spread", "cannot go with model"),
        (MODELLED, {"state": {"time": 1}}, "state.time", "trade_date"),
        (
            MODELLED,
            {"model.default_rule": "equity", "model.firm": {"volatility": 0.2}},
            "model.default_rule",
            "barrier or hazard_only",
        ),
    ],
)
def test_a_refusal_names_the_field_and_the_cure(body, changes, field, cure):
    with pytest.raises(bondgrid.InvalidRequestError, match=cure) as refusal:
        bondgrid.cds(**changed(body, changes))
    assert refusal.value.field == field


@pytest.mark.parametrize(
    ("changes", "code", "field"),
    [
        ({"quoted_spread": 1.2}, "percentage", "quoted_spread"),
        ({"quoted_spread": ..., "upfront": 2.5}, "money_unit", "upfront"),
        ({"cds.maturity_date": "2031-05-04"}, "off_cycle_maturity", "cds.maturity_date"),
        ({"cds.accrual_start": "2025-12-22"}, "long_accrual", "cds.accrual_start"),
    ],
)
def test_a_likely_slip_gets_a_notice(changes, code, field):
    [notice] = bondgrid.cds(**changed(QUOTED, changes)).notices
    assert (notice.code, notice.field) == (code, field)
