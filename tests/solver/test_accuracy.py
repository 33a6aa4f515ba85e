"""Prices against values from methods that share nothing with finite differences."""

from functools import cache

import pytest

from tests.support.cases import AWKWARD, RANDOM, REFERENCE

CASES = REFERENCE | RANDOM | AWKWARD


@cache
def valuations(name, tolerance_bp):
    return list(CASES[name].valuations(tolerance_bp))


@pytest.mark.parametrize("tolerance_bp", [1, 0.1, 0.01])
@pytest.mark.parametrize("name", CASES)
def test_the_error_is_within_what_the_reply_promises(name, tolerance_bp):
    for valuation, known in valuations(name, tolerance_bp):
        promised = tolerance_bp if valuation.tolerance_met else 3 * valuation.error_estimate_bp
        error = CASES[name].in_bp(valuation.price - known["price"])
        assert error <= promised + known["uncertainty_bp"], known
        assert valuation.riskless_price == pytest.approx(known["riskless_price"], rel=1e-8)
        assert valuation.tolerance_met or valuation.warnings


@pytest.mark.parametrize("cases", [REFERENCE, RANDOM], ids=["reference", "random"])
def test_nearly_all_well_posed_points_reach_a_tenth_of_a_basis_point(cases):
    reached = [
        valuation.tolerance_met and abs(valuation.duration - known["duration"]) <= 0.005
        for name in cases
        for valuation, known in valuations(name, 0.1)
        if known["uncertainty_bp"] < 0.05 and known["duration"] is not None
    ]
    assert len(reached) > 100
    assert sum(reached) >= 0.95 * len(reached)


@pytest.mark.parametrize(
    "name", [name for name in CASES if CASES[name].model.default_rule == "equity"]
)
def test_equity_is_as_accurate_as_the_bond(name):
    for valuation, known in valuations(name, 1):
        allowed = max(1, 3 * valuation.error_estimate_bp) + known["uncertainty_bp"]
        assert CASES[name].in_bp(valuation.equity_value - known["equity_value"]) <= allowed


@pytest.mark.parametrize(("measure", "near"), [("firm_delta", 0.002), ("convexity", 0.1)])
def test_the_other_sensitivities(measure, near):
    agree = [
        getattr(valuation, measure) == pytest.approx(known[measure], abs=near, rel=0.02)
        for name in RANDOM
        for valuation, known in valuations(name, 0.1)
        if known["uncertainty_bp"] < 0.01 and known[measure] is not None
    ]
    assert sum(agree) >= 0.95 * len(agree) > 500


def test_an_ill_conditioned_price_says_so_and_names_the_cure():
    valuation, _ = valuations("ill_conditioned_30y", 0.1)[0]
    assert valuation.tolerance_met is False
    assert "default_rule equity" in valuation.warnings[0]
