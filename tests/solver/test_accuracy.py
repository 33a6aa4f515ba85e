"""Prices against values from methods that share nothing with finite differences."""

from functools import cache

import pytest

from tests.support.cases import AWKWARD, EXTENSIONS, RANDOM, RANDOM_RULES, REFERENCE

CASES = EXTENSIONS | REFERENCE | RANDOM | AWKWARD | RANDOM_RULES
# Options in two factors reach the work limit at 0.01 bp, after a second each.
RUNS = [
    (name, tolerance_bp)
    for name, case in CASES.items()
    for tolerance_bp in (1, 0.1, 0.01)
    if tolerance_bp > 0.01 or not (case.bond.has_options and case.model.has_firm)
]


@cache
def valuations(name, tolerance_bp):
    return list(CASES[name].valuations(tolerance_bp))


@pytest.mark.parametrize(("name", "tolerance_bp"), RUNS)
def test_the_error_is_within_what_the_reply_promises(name, tolerance_bp):
    for valuation, known in valuations(name, tolerance_bp):
        promised = tolerance_bp if valuation.tolerance_met else 3 * valuation.error_estimate_bp
        error = CASES[name].in_bp(valuation.price - known["price"])
        assert error <= promised + known["uncertainty_bp"], known
        assert valuation.tolerance_met or valuation.warnings
        if "riskless_uncertainty_bp" in known:
            error = CASES[name].in_bp(valuation.riskless_price - known["riskless_price"])
            assert error <= tolerance_bp + known["riskless_uncertainty_bp"], known
        elif "riskless_price" in known:
            assert valuation.riskless_price == pytest.approx(known["riskless_price"], rel=1e-8)


@pytest.mark.parametrize(
    ("cases", "options", "share", "near"),
    [
        pytest.param(REFERENCE, False, 0.95, 0.005, id="reference"),
        pytest.param(RANDOM, False, 0.95, 0.005, id="random"),
        pytest.param(EXTENSIONS, False, 0.95, 0.005, id="extensions"),
        pytest.param(RANDOM_RULES, False, 0.95, 0.005, id="random rules"),
        pytest.param(EXTENSIONS, True, 0.9, 0.03, id="extensions with options"),
        pytest.param(RANDOM_RULES, True, 0.9, 0.03, id="random options"),
    ],
)
def test_nearly_all_well_posed_points_reach_a_tenth_of_a_basis_point(cases, options, share, near):
    reached = [
        valuation.tolerance_met and abs(valuation.duration - known["duration"]) <= near
        for name, case in cases.items()
        if case.bond.has_options == options
        for valuation, known in valuations(name, 0.1)
        if known["uncertainty_bp"] < 0.05 and known["duration"] is not None
    ]
    assert len(reached) > (10 if cases is EXTENSIONS else 100)
    assert sum(reached) >= share * len(reached)


@pytest.mark.parametrize(
    "name", [name for name in CASES if CASES[name].points[0][1].get("equity_value") is not None]
)
def test_equity_is_as_accurate_as_the_bond(name):
    for valuation, known in valuations(name, 1):
        allowed = max(1, 3 * valuation.error_estimate_bp) + known["uncertainty_bp"]
        assert CASES[name].in_bp(valuation.equity_value - known["equity_value"]) <= allowed


@pytest.mark.parametrize(("measure", "near"), [("firm_delta", 0.002), ("convexity", 0.1)])
@pytest.mark.parametrize("cases", [RANDOM, RANDOM_RULES], ids=["paper's rules", "the others"])
def test_the_other_sensitivities(cases, measure, near):
    agree = [
        getattr(valuation, measure) == pytest.approx(known[measure], abs=near, rel=0.02)
        for name in cases
        for valuation, known in valuations(name, 0.1)
        if known["uncertainty_bp"] < 0.01 and known[measure] is not None
    ]
    assert sum(agree) >= 0.95 * len(agree) > 500


def test_an_ill_conditioned_price_says_so_and_names_the_cure():
    valuation, _ = valuations("ill_conditioned_30y", 0.1)[0]
    assert valuation.tolerance_met is False
    assert "default_rule equity" in valuation.warnings[0]
