"""Specs and solutions as released versions stored them. Add samples; never regenerate one."""

from pathlib import Path

import numpy as np
import pytest

from solver import State, price
from solver.engines.choice import build, restore
from solver.model.problem import Units
from solver.model.spec import NUMERICS_VERSION, SolveSpec
from solver.surfaces.surface import Surface
from tests.solver.test_floating import NO_FIRM, floater
from tests.support.cases import EXTENSIONS, REFERENCE

SAMPLES = Path(__file__).parent / "samples"


def sample_spec(name, version=1):
    return SolveSpec.from_json((SAMPLES / f"recipe_{version}_{name}.json").read_bytes())


def worst_error_bp(case, solution):
    surface = Surface(solution, Units(case.bond.face, case.bond.face))
    return max(case.in_bp(surface.value_at(at).price - known["price"]) for at, known in case.points)


@pytest.mark.parametrize("name", ["paper", "hull_white_equity_rule", "paper_correlation_0.3"])
def test_a_spec_of_version_1_is_solved_again(name):
    """One is for a point, one for a domain and one for a caller's grid."""
    assert worst_error_bp(REFERENCE[name], build(sample_spec(name))) < 1


@pytest.mark.parametrize("name", ["both_volatility_steps", "call_and_put"])
def test_a_spec_of_version_2_is_read_whole(name):
    spec = sample_spec(name, 2)
    assert spec.to_json() == (SAMPLES / f"recipe_2_{name}.json").read_bytes()
    assert worst_error_bp((EXTENSIONS | REFERENCE)[name], build(spec)) < 1


def test_this_versions_arrays_open_and_are_what_it_solves():
    """If this fails the numerics have changed: raise NUMERICS_VERSION, and add its sample."""
    spec = sample_spec("paper", 2)
    with np.load(SAMPLES / "arrays_2_paper.npz") as sample:  # unchanged since
        stored = restore(spec, sample)
    assert worst_error_bp(REFERENCE["paper"], stored) < 1
    fresh = build(spec)
    np.testing.assert_allclose(stored.slices.values, fresh.slices.values, atol=1e-6)
    np.testing.assert_allclose(stored.table.values, fresh.table.values, atol=1e-6)


def test_this_versions_arrays_under_barrier_open_and_are_what_it_solves():
    name = "barrier_coupon_in_two_days"
    with np.load(SAMPLES / f"arrays_{NUMERICS_VERSION}_{name}.npz") as sample:
        stored = restore(sample_spec(name, 2), sample)
    assert worst_error_bp(EXTENSIONS[name], stored) < stored.spec.tolerance_bp
    np.testing.assert_allclose(stored.blocks.values, build(stored.spec).blocks.values, atol=1e-6)


def test_the_arrays_of_version_2_under_barrier_are_solved_again_under_the_same_key():
    spec = sample_spec(name := "barrier_coupon_in_two_days", 2)
    assert spec.key == "944f617bde2a1120234b1794ee716063"
    with np.load(SAMPLES / f"arrays_2_{name}.npz") as sample:
        np.testing.assert_allclose(sample["blocks.values"], build(spec).blocks.values, atol=1e-6)


def test_a_spec_of_version_3_is_read_whole():
    spec = sample_spec("floating", 3)
    assert spec.to_json() == (SAMPLES / "recipe_3_floating.json").read_bytes()
    found = Surface(restore(spec, build(spec).to_arrays()), Units(100, 100)).value_at(State())
    assert found.price == pytest.approx(
        price(floater(floor=0.03), NO_FIRM, State()).price, abs=0.01
    )
