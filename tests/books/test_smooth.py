"""The smooth fit, on made-up books whose true hazards and recoveries are known."""

import json
import math
import random
from datetime import date

import numpy as np
import pyarrow
import pytest

import bondgrid
from solver.calibration.smooth.posterior import Tangent, posterior
from solver.calibration.smooth.prior import LONE_ISSUER, PIECES, noise_terms
from tests.books.samples import quotes

TODAY, RATE = date(2026, 5, 4), 0.04
TERMS = {"frequency": 1, "day_count": "30/360", "issue_date": "2020-05-04"}
TERMS |= {"settlement_date": "2026-05-04"}
CURVE = [{"time": 30, "zero_rate": RATE}]
DYNAMICS = {"rate_volatility": 0.01, "mean_reversion": 0.1}
RATES = {"kind": "hull_white", "mean_reversion": 0.1, "volatility": 0.01, "curve": CURVE}
LIVES = (2, 3, 5, 7, 10, 14, 20, 28)


def bond(life, hazard=0.02, recovery=0.4, coupon=0.05, cheap_bp=0.0, **columns):
    """Return a row, priced in closed form under a flat hazard and a flat rate."""
    times = [(date(2026 + k, 5, 4) - TODAY).days / 365 for k in range(1, life + 1)]
    rate = RATE + hazard + cheap_bp / 1e4
    last = math.exp(-rate * times[-1])
    price = coupon * sum(math.exp(-rate * time) for time in times) + last
    price += recovery * hazard * (1 - last) / rate
    terms = {"coupon_rate": coupon, "maturity_date": f"{2026 + life}-05-04"}
    return {"issuer": "Example", **terms, "clean_price": 100 * price, **columns}


def fit(rows, **options):
    names = dict.fromkeys(name for row in rows for name in row)
    table = pyarrow.table({name: [row.get(name) for row in rows] for name in names})
    options = {"recovery": 0.4, "smooth": True} | TERMS | options
    result = bondgrid.fit_book(table, curve=CURVE, **options)
    return result, result.bonds.to_pylist()


def terms_of(row):
    own = {name: row[name] for name in ("coupon_rate", "maturity_date")}
    return {"kind": "fixed_rate", "face": 100} | TERMS | own


def calibrate(rows, **fields):
    targets = [{"measure": "clean_price", "value": row["clean_price"]} for row in rows]
    return bondgrid.calibrate_issuer(
        model={"rates": RATES, "recovery": 0.4, "default_rule": "hazard_only"},
        quotes=[{"bond": terms_of(r), "target": t} for r, t in zip(rows, targets, strict=True)],
        **{"smooth": True} | fields,
    )


def book(issuers, recovery=0.4, noise_bp=2.0, usual_hazard=0.02):
    draw, rows = random.Random(1), []
    for number in range(issuers):
        hazard = usual_hazard * math.exp(draw.gauss(0, 0.4))
        for life in LIVES:
            coupon, noise = draw.uniform(0.02, 0.08), draw.gauss(0, noise_bp)
            rows.append(bond(life, hazard, recovery, coupon, noise, issuer=f"Example {number}"))
    return rows


@pytest.mark.parametrize("odd", range(8))
@pytest.mark.parametrize("cheap_bp", [50, -50, 400])
def test_one_stray_quote_is_shown_in_full_and_its_neighbours_stay_fair(odd, cheap_bp):
    rows = [bond(life, cheap_bp=cheap_bp * (k == odd)) for k, life in enumerate(LIVES)]
    results = calibrate(rows).results
    stray = results.pop(odd)
    assert stray.residual_bp == pytest.approx(cheap_bp, rel=0.2)
    assert stray.verdict == ("cheap" if cheap_bp > 0 else "rich")
    assert {each.verdict for each in results} == {"fair"}


def test_a_left_out_residual_is_that_of_a_fit_without_the_quote():
    rows = [
        bond(life, cheap_bp=bp) for life, bp in zip(LIVES, (0, 3, -2, 6, 1, 4, 9, 7), strict=True)
    ]
    for index, found in enumerate(calibrate(rows).results):
        others = calibrate(rows[:index] + rows[index + 1 :])
        terms, price = terms_of(rows[index]), rows[index]["clean_price"]
        predicted = bondgrid.price(bond=terms, model=others.model).quote.z_spread
        quoted = bondgrid.quote(bond=terms, clean_price=price, rates=RATES).z_spread
        assert found.residual_bp == pytest.approx(1e4 * (quoted - predicted), abs=0.75)


def test_residuals_of_curves_drawn_from_the_prior_have_the_stated_noise():
    draw, scores = np.random.default_rng(0), []
    prior = LONE_ISSUER._replace(covariance=LONE_ISSUER.covariance / 25)
    slopes = -0.6 * np.tri(PIECES)[1::2] / np.arange(2, PIECES, 2)[:, None]
    terms = noise_terms(np.full(len(slopes), 0.01), np.full(len(slopes), 5.0))
    for logs in draw.multivariate_normal(prior.mean, prior.covariance, 150):
        noise = draw.standard_t(4, len(slopes)) * np.sqrt(terms @ prior.noise / 2)
        found = posterior(Tangent(noise - slopes @ np.exp(logs), slopes), terms, prior, logs)
        scores.extend(found.residuals / found.deviations)
    assert 0.02 < np.mean(np.abs(scores) > 2) < 0.08


def test_a_book_finds_a_cheap_bond_and_values_one_with_no_price():
    rows = book(12)
    rows[3] = bond(7, cheap_bp=50) | {"issuer": "Odd"}
    rows += [bond(life, issuer="Odd") for life in LIVES if life != 7]
    rows.append(bond(12, issuer="Odd") | {"clean_price": None})
    result, found = fit(rows)
    assert (found[3]["verdict"], found[3]["residual_bp"]) == ("cheap", pytest.approx(50, abs=5))
    assert {row["verdict"] for row in found[-8:-1]} == {"fair"}
    assert found[-1]["model_clean_price"] == pytest.approx(bond(12)["clean_price"], abs=0.2)
    price = bondgrid.price(bond=terms_of(rows[-1]), **result.models["Odd"]).quote.clean_price
    assert price == pytest.approx(found[-1]["model_clean_price"], abs=1e-6)
    quoted = bondgrid.quote(bond=terms_of(rows[3]), clean_price=rows[3]["clean_price"], rates=RATES)
    assert found[3]["option_adjusted_spread"] == pytest.approx(quoted.z_spread, abs=1e-8)
    assert result.warnings == []


def test_issuers_unlike_their_book_keep_their_own_curves():
    wide = [bond(life, 0.25, issuer="Wide") for life in LIVES[:5]]
    _, found = fit([*book(12), *wide, bond(5, 0.15, issuer="Lone")])
    assert {row["verdict"] for row in found[-6:-1]} == {"fair"}
    for row in found[-6:]:
        assert row["model_clean_price"] == pytest.approx(row["clean_price"], abs=0.3)
    assert (found[-1]["residual_bp"], found[-1]["verdict"]) == (None, None)


@pytest.mark.parametrize(("recovery", "hazard"), [(0.1, 0.02), (0.6, 0.02), (0.05, 0.3)])
def test_an_implied_recovery_is_the_true_one(recovery, hazard):
    rows = [*book(12, recovery, 1, hazard), bond(5, recovery=0.25) | {"recovery": 0.25}]
    result, found = fit(rows, recovery="implied")
    assert found[0]["fitted_recovery"] == pytest.approx(recovery, abs=0.02)
    assert result.models["Example 3"].model.recovery == found[0]["fitted_recovery"]
    assert found[-1]["fitted_recovery"] == 0.25
    assert [notice.code for notice in result.notices] == ["implied_recovery"]


def test_junior_bonds_have_their_own_curve_and_leave_the_seniors_alone():
    seniors = [bond(life, seniority="Sr Unsecured") for life in LIVES]
    juniors = [bond(life, 0.04, seniority="Senior Subordinated") for life in (4, 9, 15)]
    unpriced = [bond(6, seniority=rank) | {"clean_price": None} for rank in ("Sub", "AT1")]
    (_, alone), (result, found) = fit(seniors), fit(seniors + juniors + unpriced)
    assert [row["residual_bp"] for row in found[:8]] == [row["residual_bp"] for row in alone]
    assert {row["verdict"] for row in found[:11]} == {"fair"}
    assert found[11]["model_clean_price"] == pytest.approx(bond(6, 0.04)["clean_price"], abs=0.1)
    assert list(result.models) == ["Example", "Example (subordinated)"]
    assert [(each.code, each.rows) for each in result.notices] == [("unpriced_seniority", (13,))]


@pytest.mark.parametrize("has_firm", [False, True])
def test_callable_bonds_are_judged_under_either_rule(has_firm):
    model = {"rates": RATES, "recovery": 0.4, "default_rule": "hazard_only"}
    state, columns = {}, {}
    if has_firm:
        model |= {"default_rule": "barrier", "firm": {"volatility": 0.25, "debt": 30}}
        state = {"firm_value": 100}
        columns = {"default_rule": "barrier", "firm_volatility": 0.25, "firm_debt": 30} | state
    rows = [bond(life) for life in range(2, 10)]
    for index, row in enumerate(rows):
        terms = terms_of(row)
        if index in (3, 6):
            row |= {"call_date": "2029-05-04", "call_price": 100}
            terms["calls"] = [{"date": "2029-05-04", "price": 100, "until": row["maturity_date"]}]
        hazard = [{"rate": 0.03 if index == 3 else 0.02}]
        reply = bondgrid.price(bond=terms, model=model | {"hazard": hazard}, state=state)
        row["clean_price"] = reply.quote.clean_price
    _, found = fit(rows, recovery="implied", **DYNAMICS, **columns)
    assert [row["verdict"] for row in found] == ["fair"] * 3 + ["cheap"] + ["fair"] * 4
    assert found[3]["residual_bp"] == pytest.approx(60, abs=6)


def test_the_command_adds_its_columns_last_and_a_bad_row_fails_alone(bondgrid):
    prices = {2028: "99", 2030: "97", 2031: "-1", 2033: "94"}
    content = quotes(
        *({"maturity_date": f"{y}-09-15", "clean_price": p} for y, p in prices.items())
    )
    flags = "--recovery", "40%", "--position", "1000"
    plain, smooth = (bondgrid("fit", content, *flags, *more) for more in ((), ("--smooth",)))
    assert list(smooth.rows[0]) == [*plain.rows[0], "residual_noise_bp", "fitted_recovery"]
    assert [bool(row["error"]) for row in smooth.rows] == [False, False, True, False]
    document = json.loads(bondgrid("fit", content, *flags, "--smooth", "--format", "json").out)
    noise = document["results"][0]["result"]["residual_noise_bp"]
    assert noise == float(smooth.rows[0]["residual_noise_bp"])


def test_a_long_table_ends_with_its_rich_and_cheap_bonds(bondgrid):
    rows = book(5, noise_bp=0.0)
    rows[3]["clean_price"] += 3
    rows[12]["clean_price"] -= 3
    content = quotes(*({name: str(v) for name, v in (row | TERMS).items()} for row in rows))
    shown = bondgrid("fit", content, "--recovery", "40%", "--smooth", "--format", "table").out
    title, header, *listed = shown[shown.index("Rich or cheap") :].splitlines()
    assert "2 of the 40" in title
    assert "noise" in header
    assert [(row.split()[0], row.split()[-1]) for row in listed] == [("14", "cheap"), ("5", "rich")]


def test_a_failed_row_adds_no_columns_for_options(bondgrid):
    shown = bondgrid("quote", quotes({}, {"clean_price": "x"}), "--format", "table").out
    assert "failed" in shown
    assert "worst" not in shown


def test_an_issuer_with_swaps_is_fitted_to_them_and_the_others_smoothly():
    swaps = pyarrow.table({"issuer": ["Example 0"], "tenor": ["5Y"], "par_spread": [0.01]})
    (_, plain), (_, found) = (fit(book(2), cds=swaps, smooth=each) for each in (False, True))
    assert [row["residual_bp"] for row in found[:8]] == [row["residual_bp"] for row in plain[:8]]
    assert [row["verdict"] for row in found] == [None] * 8 + ["fair"] * 8


def test_options_that_contradict_each_other_are_refused():
    with pytest.raises(bondgrid.Error, match=r"hazard_until.*smooth"):
        calibrate([bond(5)], hazard_until=[2])
    with pytest.raises(bondgrid.Error, match=r"hazard_until.*smooth"):
        fit([bond(5)], hazard_until="flat")
    with pytest.raises(bondgrid.Error, match=r"recovery.*smooth"):
        fit([bond(5)], recovery="implied", smooth=False)
