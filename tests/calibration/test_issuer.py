"""One hazard curve from an issuer's quotes, and one input from a quote under the same rules."""

import re

import numpy as np
import pytest

from bondgrid.contract.calibration import PriceCalibrationRequest
from bondgrid.contract.issuer import IssuerRequest
from bondgrid.contract.price import PriceRequest
from bondgrid.jobs.calibration import calibrate_price
from bondgrid.jobs.issuer import calibrate_issuer
from bondgrid.jobs.price import price_now
from solver.inputs.stopping import StopFlag
from tests.support.bodies import changed, first_fault, ok, problem
from tests.support.issuers import BARRIER_ISSUER, CALL_DATES, CALL_WINDOW, HAZARD_ISSUER, price_of

RULES = pytest.mark.parametrize(
    "issuer", [BARRIER_ISSUER, HAZARD_ISSUER], ids=["barrier", "hazard"]
)
SOUND = changed(BARRIER_ISSUER, {"state.firm_value": 40_000})


def bond(year, coupon=0.05, **terms):
    return (
        BARRIER_ISSUER["bond"] | {"maturity_date": f"{year}-03-15", "coupon_rate": coupon} | terms
    )


def quote(terms, value, measure="option_adjusted_spread", **more):
    return {"bond": terms, "target": {"measure": measure, "value": value}} | more


def request(issuer, quotes, **more):
    return changed(issuer, {"bond": ..., "model.hazard": ...}) | {"quotes": quotes} | more


def fit(*arguments, **more):
    body = IssuerRequest.model_validate(request(*arguments, **more))
    return calibrate_issuer(body, StopFlag())[0]


def spreads(issuer, basis_points, **more):
    return fit(issuer, [quote(bond(year), bp / 1e4) for year, bp in basis_points], **more)


def hazards(reply):
    return [piece.rate for piece in reply.model.hazard]


def residuals(reply):
    return np.array([each.residual_bp for each in reply.results])


@RULES
@pytest.mark.parametrize("measure", ["clean_price", "yield_to_worst", "option_adjusted_spread"])
def test_four_quotes_made_by_a_model_give_it_back(issuer, measure):
    bonds = [bond(2028), bond(2031, 0.03), bond(2033, 0.06, calls=CALL_DATES), bond(2041, 0.07)]
    ends, rates = [681 / 365, 1776 / 365, 2507 / 365, None], [0.004, 0.012, 0.03, 0.02]
    known = changed(
        issuer,
        {"model.hazard": [{"until": u, "rate": r} for u, r in zip(ends, rates, strict=True)]},
    )
    quoted = [getattr(price_of(known | {"bond": each}).quote, measure) for each in bonds]
    reply = fit(issuer, [quote(*each, measure) for each in zip(bonds, quoted, strict=True)])
    assert [piece.until for piece in reply.model.hazard] == pytest.approx(ends)
    assert hazards(reply) == pytest.approx(rates, abs=2e-6)
    assert (np.abs(residuals(reply)).max() < 0.01, reply.warnings) == (True, ())
    again = PriceRequest.model_validate(
        {"bond": bonds[2], "model": reply.model, "state": reply.state}
    )
    assert price_now(again) == reply.results[2].result


def test_the_shares_give_the_firm():
    partial = changed(BARRIER_ISSUER, {"model.firm.volatility": ..., "state": {}})
    reply = spreads(
        partial, [(2029, 80), (2034, 120)], equity={"value": 18_000, "volatility": 0.28}
    )
    assert (reply.state.firm_value, reply.model.firm.volatility) == pytest.approx((24_000, 0.21))
    assert reply.results[0].result.equity_value == 18_000
    assert reply.results[1].result.quote.z_spread == pytest.approx(0.012, abs=1e-6)


@pytest.mark.parametrize("issuer", [SOUND, HAZARD_ISSUER], ids=["barrier", "hazard"])
def test_sixty_noisy_quotes_give_a_sensible_curve_and_their_noise(issuer):
    random = np.random.default_rng(0)
    known = changed(issuer, {"model.hazard": [{"until": 6, "rate": 0.012}, {"rate": 0.022}]})
    bonds = [
        bond(year, round(random.uniform(0.03, 0.07), 3)) for year in random.integers(2028, 2050, 60)
    ]
    noise = random.normal(0, 5, 60)
    fair = np.array([price_of(known | {"bond": each}).quote.z_spread for each in bonds])
    reply = fit(
        issuer, [quote(*each) for each in zip(bonds, (fair + noise / 1e4).tolist(), strict=True)]
    )
    assert 3 <= len(hazards(reply)) <= 5
    assert hazards(reply)[0] == pytest.approx(0.012, abs=0.0015)
    assert 0.012 < min(hazards(reply)[1:]) <= max(hazards(reply)) < 0.025
    assert np.std(residuals(reply) - noise) < np.std(noise) / 2
    assert reply.warnings == ()


def test_a_cheap_bond_has_a_positive_residual_under_your_own_pieces():
    reply = spreads(HAZARD_ISSUER, [(2029, 100), (2031, 130), (2033, 100)], hazard_until=[])
    assert len(hazards(reply)) == 1
    assert residuals(reply) == pytest.approx([-10, 20, -10], abs=0.5)


def test_equal_maturities_share_a_piece_unless_one_is_junior():
    reply = spreads(HAZARD_ISSUER, [(2031, 100), (2031, 150), (2036, 140)])
    assert residuals(reply) == pytest.approx([-25, 25, 0], abs=0.3)
    assert "quotes.0, quotes.1 mature together" in reply.warnings[0]
    junior = [quote(bond(2031), 0.01), quote(bond(2031), 0.015, recovery=0.1)]
    assert np.abs(residuals(fit(HAZARD_ISSUER, junior))).max() < 1


def test_one_mistyped_price_is_left_out_and_named():
    quotes = [quote(bond(year), 0.02) for year in range(2028, 2037)]
    reply = fit(HAZARD_ISSUER, [*quotes, quote(bond(2033), 9.85, "clean_price")])
    assert np.abs(residuals(reply)[:-1]).max() < 1
    assert ["leaves out quotes.9" in each for each in reply.warnings] == [True]


def test_a_piece_that_rests_on_one_day_is_questioned():
    later = bond(2031) | {"maturity_date": "2031-03-16"}
    reply = fit(HAZARD_ISSUER, [quote(bond(2031), 0.015), quote(later, 0.017)])
    assert "say little about the hazard from 4.87 years on" in reply.warnings[0]


def test_a_short_last_piece_that_leaps_is_questioned():
    def warnings(later_bp):
        later = quote(bond(2031) | {"maturity_date": "2031-05-15"}, later_bp / 1e4)
        return fit(HAZARD_ISSUER, [quote(bond(2031), 0.015), later]).warnings

    assert ["do not rely on it for longer bonds" in each for each in warnings(165)] == [True]
    assert warnings(151) == ()


@pytest.mark.parametrize(("coupon", "hazard"), [(0.0125, 0.09), (0.01, 0.04), (0.015, 0.15)])
def test_a_second_hazard_that_fits_as_well_is_named(coupon, hazard):
    long = bond(2061, coupon)

    def price_at(rate):
        body = changed(HAZARD_ISSUER, {"bond": long, "model.hazard": [{"rate": rate}]})
        return price_of(body).price

    reply = fit(HAZARD_ISSUER, [quote(long, price_at(hazard), "price")])
    [warning] = reply.warnings
    other = float(re.search(r"fits quotes.0: about ([\d.]+)%", warning)[1]) / 100
    assert abs(other - hazards(reply)[0]) > 0.005
    assert price_at(other) == pytest.approx(price_at(hazard), abs=0.1)


def test_a_stray_price_that_pulls_the_curve_is_named():
    quotes = [quote(bond(year), 0.015) for year in range(2027, 2033)]
    reply = fit(HAZARD_ISSUER, [*quotes, quote(bond(2030), 50, "clean_price")])
    assert any("Check quotes.6 first" in each for each in reply.warnings)


@pytest.mark.parametrize(("notice_days", "price"), [(0, 100.2), (30, 100.6), (30, 100.35)])
def test_a_bond_that_is_priced_to_its_call_leaves_the_others_fit_alone(notice_days, price):
    calls = [{"date": "2026-03-15", "until": "2030-03-15", "price": 100}]
    called = quote(bond(2030, 0.085, calls=calls, notice_days=notice_days), price, "clean_price")
    others = [quote(bond(2028), 0.02), quote(bond(2033), 0.025)]
    reply = fit(HAZARD_ISSUER, [*others, called])
    assert hazards(reply) == pytest.approx(hazards(fit(HAZARD_ISSUER, others)))
    assert ["leaves out quotes.2, priced to a call" in each for each in reply.warnings] == [True]


def test_a_price_per_100_of_another_face_is_questioned(server):
    issuer = changed(HAZARD_ISSUER, {"model.recovery": 0.05})
    priced = quote(bond(2033, face=1000), 97, "clean_price")
    assert "For 97%, write 970" in fit(issuer, [priced]).warnings[0]
    alone = priced | {"solve_for": "hazard"}
    assert "write 970" in ok(server.post("/calibrate/price", json=issuer | alone))["warnings"][0]
    refusal = server.post("/calibrate/price", json=HAZARD_ISSUER | alone)
    assert "write 970" in problem(refusal, 422, "no_solution")["detail"]


def test_volatility_steps_need_the_level_that_they_are_shifted_from(server):
    steps = {"model.firm.volatility_steps": [{"time": 2, "volatility": 0.2}], "state": {}}
    shares = {"value": 7000, "volatility": 0.4}
    body = request(changed(SOUND, steps), [quote(bond(2028), 0.02)], equity=shares)
    reply = ok(server.post("/calibrate/issuer", json=body))
    found, given = reply["model"]["firm"], body["model"]["firm"]
    shift = found["volatility"] - given["volatility"]
    assert found["volatility_steps"][0]["volatility"] == pytest.approx(0.2 + shift)
    assert "shifted alike" in reply["warnings"][0]
    refusal = server.post("/calibrate/issuer", json=changed(body, {"model.firm.volatility": ...}))
    assert first_fault(refusal)[0] == "body.model.firm.volatility"


def test_a_fit_of_no_hazard_is_still_a_curve():
    assert hazards(spreads(HAZARD_ISSUER, [(2031, -20)])) == [0]


def test_a_spread_in_basis_points_is_questioned():
    assert "150 bp is 0.015" in fit(HAZARD_ISSUER, [quote(bond(2031), 150)]).warnings[0]


def test_an_inverted_curve_fits():
    reply = spreads(HAZARD_ISSUER, [(2027, 900), (2029, 700), (2032, 560), (2036, 480)])
    assert hazards(reply) == sorted(hazards(reply), reverse=True)
    assert (np.abs(residuals(reply)).max() < 0.01, reply.warnings) == (True, ())


@RULES
def test_a_distressed_name_fits_or_the_recovery_is_blamed(issuer):
    def at_prices(*prices):
        bonds = [bond(year, 0.08) for year in (2027, 2029, 2034)]
        return fit(
            issuer, [quote(*each, "clean_price") for each in zip(bonds, prices, strict=True)]
        )

    reply = at_prices(72, 55, 49)
    assert np.abs(residuals(reply)).max() < 0.1
    assert hazards(reply)[0] > 0.5
    assert any("Lower model.recovery" in each for each in at_prices(35, 30, 28).warnings)


@pytest.mark.parametrize(
    ("issuer", "basis_points", "cause"),
    [
        (HAZARD_ISSUER, [(2029, 400), (2031, 100)], "would have to be negative"),
        (HAZARD_ISSUER, [(2029, -20), (2031, 100)], "spread of quotes.0 is negative"),
        (BARRIER_ISSUER, [(2028, 150), (2031, 151)], "model.firm.debt"),
        (
            BARRIER_ISSUER,
            [(2028, 90), (2036, 60)],
            "The firm alone implies more spread than quotes.1",
        ),
    ],
)
def test_a_hazard_is_never_negative_and_the_cause_is_named(issuer, basis_points, cause):
    reply = spreads(issuer, basis_points)
    assert min(hazards(reply)) == 0
    assert residuals(reply).min() < -10
    assert any(cause in each for each in reply.warnings), reply.warnings


@pytest.mark.parametrize(
    ("changes", "field", "cure"),
    [
        ({"model.default_rule": "equity"}, "model.default_rule", "barrier or hazard_only"),
        ({"model.hazard": [{"rate": 0.01}]}, "model.hazard", "leave it out"),
        ({"state": {}}, "state.firm_value", "unless equity"),
        ({"state.firm_value": 5000}, "state.firm_value", "in default"),
        ({"hazard_until": [40]}, "hazard_until", "last maturity"),
        ({"quotes.1.bond.settlement_date": "2026-05-05"}, "quotes.1.bond.settlement_date", "05-04"),
        ({"quotes.1.bond.issue_date": "2040-03-15"}, "quotes.1.bond", "issue_date"),
        ({"quotes.1.target": {"measure": "price", "value": -1}}, "quotes.1.target.value", "unit"),
    ],
)
def test_a_bad_request_names_its_field(server, changes, field, cure):
    body = request(BARRIER_ISSUER, [quote(bond(2028), 0.02), quote(bond(2031), 0.03)])
    place, message = first_fault(server.post("/calibrate/issuer", json=changed(body, changes)))
    assert place.startswith(f"body.{field}")
    assert cure in message


def test_the_reply_prices_any_other_bond(server):
    body = request(SOUND, [quote(bond(2028), 0.006), quote(bond(2036), 0.011)])
    reply = ok(server.post("/calibrate/issuer", json=body))
    fitted = {"model": reply["model"], "state": reply["state"]}
    between = ok(server.post("/price", json=fitted | {"bond": bond(2032)}))
    assert 0.006 < between["quote"]["z_spread"] < 0.011
    first = reply["results"][0]["result"]
    read = server.get(f"/surface/{first['surface_id']}/spread", params={"firm_value": 40_000})
    assert ok(read)["credit_spread"] == first["credit_spread"]


@pytest.mark.parametrize("calls", [[], CALL_WINDOW], ids=["straight", "callable"])
@pytest.mark.parametrize(
    ("issuer", "solve_for", "changes", "known"),
    [
        (HAZARD_ISSUER, "hazard", {"model.hazard": ...}, 0.01),
        (BARRIER_ISSUER, "hazard", {"model.hazard": ...}, 0.01),
        (BARRIER_ISSUER, "firm_value", {"state": {}}, 14_000),
        (BARRIER_ISSUER, "firm_volatility", {"model.firm.volatility": 0.4}, 0.25),
    ],
)
def test_one_input_from_an_option_adjusted_spread(issuer, solve_for, changes, known, calls):
    body = changed(issuer, {"bond.calls": calls})
    target = {"measure": "option_adjusted_spread"}
    target["value"] = price_of(body).quote.option_adjusted_spread
    aimed = changed(body, changes) | {"target": target, "solve_for": solve_for}
    reply, _ = calibrate_price(PriceCalibrationRequest.model_validate(aimed), StopFlag())
    assert reply.solution == pytest.approx(known, rel=2e-4)
    assert reply.warnings == ()


def test_a_flat_hazard_is_found_where_a_higher_one_lifts_a_distressed_price_again():
    """Near the barrier, with puts, a search from a high hazard settles on the wrong side."""
    curve = {0.5: 0.112, 2: 0.116, 5: 0.113, 10: 0.11}
    changes = {
        "model.rates.curve": [{"time": time, "zero_rate": rate} for time, rate in curve.items()],
        "model.firm": {"debt": 4500, "volatility": 0.296},
        "model.correlation": 0.2,
        "model.recovery": 0.25,
        "model.hazard": [{"rate": 0.07013}],
        "state.firm_value": 5315.8,
    }
    issuer = changed(BARRIER_ISSUER, changes)
    sinking = [{"date": f"{year}-03-15", "amount": 20} for year in (2031, 2032, 2033)]
    bonds = (
        bond(2034, 0.1675, redemptions=sinking, puts=[{"date": "2032-03-15", "price": 100}]),
        bond(2033, 0.15375, calls=CALL_WINDOW, puts=[{"date": "2028-09-15", "price": 100}]),
    )
    prices = (price_of(issuer | {"bond": each}).quote.clean_price for each in bonds)
    reply = fit(issuer, [quote(*each, "clean_price") for each in zip(bonds, prices, strict=True)])
    assert hazards(reply) == pytest.approx([0.07013] * 2, abs=1e-3)
    assert max(abs(each.residual_bp) for each in reply.results) < 0.1
