"""Swaps under an issuer's model, and the fit of its hazard to them."""

import json
import math
from datetime import date, timedelta

import numpy as np
import pytest

import bondgrid
from bondgrid.contract.examples import CALIBRATE_ISSUER, CDS
from tests.support.bodies import changed, ok
from tests.support.cases import DATA
from tests.support.closed_forms import first_passage_chance

QUOTED, MODELLED = CDS
FIT = CALIBRATE_ISSUER[1]
FIRM = {
    "model.default_rule": "barrier",
    "model.firm": {"volatility": 0.22, "debt": 100},
    "model.correlation": -0.2,
    "state": {"firm_value": 330},
}


def test_the_bootstrap_gives_isdas_survival():
    [case] = [each for each in json.loads((DATA / "cds.json").read_text()) if "survival" in each]
    fit = bondgrid.calibrate_issuer(**case["request"])
    ends = np.array([0, *(piece.until or 100 for piece in fit.model.hazard)])
    for years, survival in case["survival"]:
        integral = np.diff(ends.clip(max=years)) @ [piece.rate for piece in fit.model.hazard]
        assert math.exp(-integral) == pytest.approx(survival, abs=case["within"])
    assert not fit.notices


def test_a_flat_hazards_par_spread_is_its_quoted_spread():
    reply = bondgrid.cds(**MODELLED)
    assert reply.par_spread == pytest.approx(reply.quoted_spread, abs=1e-12)
    quoted = bondgrid.cds(**QUOTED | {"quoted_spread": reply.par_spread})
    assert quoted.upfront == pytest.approx(reply.upfront, abs=1e-4)


@pytest.mark.parametrize(
    ("value", "volatility"), [(250, 0.3), (140, 0.2), (108, 0.25), (110, 0.03)]
)
@pytest.mark.parametrize("maturity", ["2026-12-20", "2031-06-20"])
def test_a_barrier_at_a_constant_rate_is_black_and_coxs_survival(value, volatility, maturity):
    """With no rate risk, the barrier is the same as a hazard that gives the same survival."""
    rates = QUOTED["rates"] | {"volatility": 0, "curve": [{"time": 1, "zero_rate": 0.02}]}
    body = changed(
        MODELLED, {"model.rates": rates, "cds.maturity_date": maturity, "cds.notional": 1}
    )
    ends, drift = np.geomspace(2e-3, 5.2, 200), 0.02 - volatility**2 / 2
    hits = [first_passage_chance(math.log(value / 100), drift, volatility, end) for end in ends]
    hazards = 0.02 + np.diff(-np.log1p(-np.array(hits)), prepend=0) / np.diff(ends, prepend=0)
    pieces = [{"until": end, "rate": rate} for end, rate in zip(ends, hazards, strict=True)]
    del pieces[-1]["until"]
    expected = bondgrid.cds(**changed(body, {"model.hazard": pieces}))
    firm = FIRM | {"model.firm": {"volatility": volatility, "debt": 100}}
    reply = bondgrid.cds(**changed(body, firm | {"state": {"firm_value": value}}))
    assert reply.upfront == pytest.approx(expected.upfront, abs=1e-4)


@pytest.mark.parametrize("changes", [{}, FIRM], ids=["hazard_only", "barrier"])
def test_each_kind_of_quote_fits_exactly_and_bonds_get_their_basis(server, changes):
    body = changed(FIT, changes)
    longest = {"cds": QUOTED["cds"] | {"maturity_date": "2036-06-20"}, "upfront": 2e5}
    body["cds_quotes"].insert(0, longest)
    callable_bond = body["quotes"][0]["bond"] | {"calls": [{"date": "2029-03-15", "price": 100}]}
    body["quotes"].append(body["quotes"][0] | {"bond": callable_bond, "recovery": 0.2})
    fit = bondgrid.calibrate_issuer(**body)
    assert not fit.notices
    assert [piece.until for piece in fit.model.hazard] == [1143 / 365, 1873 / 365, None]
    for quote, result in zip(body["cds_quotes"], fit.cds_results, strict=True):
        again = bondgrid.cds(cds=quote["cds"], model=fit.model, state=fit.state)
        [name] = quote.keys() - {"cds"}
        assert getattr(again, name) == pytest.approx(quote[name], rel=1e-8)
        assert getattr(result, name) == pytest.approx(quote[name], rel=1e-8)
    for quote, found in zip(body["quotes"], fit.results, strict=True):
        market = bondgrid.quote(bond=quote["bond"], clean_price=96.5, rates=fit.model.rates)
        basis = market.option_adjusted_spread - found.result.quote.option_adjusted_spread
        assert found.residual_bp == pytest.approx(1e4 * basis, abs=1e-3)
    alone = ok(server.post("/calibrate/issuer", json=changed(body, {"quotes": ...})))
    assert (alone["model"], alone["results"]) == (fit.model.model_dump(mode="json"), [])


@pytest.mark.parametrize(
    ("changes", "cure"),
    [
        ({"cds_quotes.0.par_spread": 0.03}, "leave one out"),
        (FIRM | {"state": {"firm_value": 200}}, "debt"),
    ],
)
def test_a_quote_that_needs_a_negative_hazard_is_named(changes, cure):
    fit = bondgrid.calibrate_issuer(**changed(FIT, changes))
    notice = fit.notices[-1]
    assert (notice.code, notice.field) == ("hazard_held_at_zero", "cds_quotes.1.quoted_spread")
    assert cure in notice.message
    assert fit.model.hazard[-1].rate == 0
    assert fit.cds_results[1].quoted_spread > 0.009


@pytest.mark.parametrize(
    ("changes", "field"),
    [
        ({"cds_quotes.1.cds.maturity_date": "2029-06-20"}, "cds_quotes.1.cds.maturity_date"),
        ({"cds_quotes.0.cds.maturity_date": "2025-06-20"}, "cds_quotes.0.cds.maturity_date"),
        ({"cds_quotes.1.cds.trade_date": "2026-05-05"}, "cds_quotes.1.cds.trade_date"),
        ({"quotes.0.bond.settlement_date": "2026-05-12"}, "quotes.0.bond.settlement_date"),
        ({"quotes.0.bond.settlement_date": "2026-05-03"}, "quotes.0.bond.settlement_date"),
        ({"cds_quotes.0.par_spread": ...}, "cds_quotes.0.par_spread"),
        ({"cds_quotes.0.upfront": 0}, "cds_quotes.0.upfront"),
        ({"cds_quotes.1.quoted_spread": 3}, "cds_quotes.1.quoted_spread"),
        ({"hazard_until": [2]}, "hazard_until"),
        ({"cds_quotes": ..., "quotes": ...}, "quotes"),
        (FIRM | {"state": {"firm_value": 90}}, "state.firm_value"),
    ],
)
def test_a_fits_refusal_names_the_field(changes, field):
    with pytest.raises(bondgrid.InvalidRequestError) as refusal:
        bondgrid.calibrate_issuer(**changed(FIT, changes))
    assert refusal.value.field == field


def _days_from_the_barrier(value, volatility, days):
    rates = QUOTED["rates"] | {"volatility": 0, "curve": [{"time": 1, "zero_rate": 0}]}
    swap = {"cds.maturity_date": date(2026, 5, 4) + timedelta(days), "cds.coupon": 0}
    firm = {"model.firm": {"volatility": volatility, "debt": 100}, "state": {"firm_value": value}}
    model = {"model.rates": rates, "model.hazard": [{"rate": 0}]}
    return changed(MODELLED, FIRM | firm | model | swap | {"cds.notional": 1})


@pytest.mark.parametrize(("value", "volatility"), [(100.5, 0.25), (103, 0.25), (100.2, 0.01)])
@pytest.mark.parametrize("days", [6, 47])
def test_a_short_swap_near_the_barrier_keeps_its_tolerance(value, volatility, days):
    """With no rates and no coupon, the upfront is the loss times the chance of default."""
    reply = bondgrid.cds(**_days_from_the_barrier(value, volatility, days))
    distance, drift = math.log(value / 100), -(volatility**2) / 2
    chance = first_passage_chance(distance, drift, volatility, days / 365)
    assert reply.upfront == pytest.approx(0.6 * chance, abs=1e-4)
    assert 0 < reply.error_estimate_bp <= 1


def test_a_swap_that_misses_its_tolerance_says_so():
    reply = bondgrid.cds(
        **changed(MODELLED, FIRM | {"state": {"firm_value": 110}}), tolerance_bp=0.01
    )
    assert reply.error_estimate_bp > 0.01
    assert "tolerance_missed" in [notice.code for notice in reply.notices]


def test_bonds_may_settle_after_the_swaps_trade():
    body = changed(FIT, {"quotes.0.bond.settlement_date": "2026-05-06"})
    fit, same_day = bondgrid.calibrate_issuer(**body), bondgrid.calibrate_issuer(**FIT)
    assert [notice.code for notice in fit.notices] == ["settlement_lag"]
    assert fit.model == same_day.model
    alone = bondgrid.price(bond=body["quotes"][0]["bond"], model=fit.model, state=fit.state)
    assert fit.results[0].result.price == pytest.approx(alone.price)
    assert fit.results[0].residual_bp == pytest.approx(same_day.results[0].residual_bp, abs=0.5)
