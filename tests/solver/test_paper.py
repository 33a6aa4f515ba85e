"""The paper's tables, and what it says of its figures."""

import math
from dataclasses import replace

import numpy as np
import pytest

from solver import Grid, Hazard, State, price, solve
from tests.support.cases import REFERENCE

PAPER = REFERENCE["paper"]
FIRM_VALUES = 5 * np.exp(0.1 * np.array([0, 6, 7, 8, 9, 10, 14, 18, 19]))[:, None]
TABLE_4_1 = [
    [3.257, 3.251, 3.245, 3.238],
    [5.103, 5.081, 5.059, 5.037],
    [5.452, 5.427, 5.401, 5.375],
    [5.812, 5.782, 5.751, 5.721],
    [6.178, 6.143, 6.108, 6.073],
    [6.549, 6.509, 6.469, 6.428],
    [8.028, 7.961, 7.894, 7.826],
    [9.333, 9.233, 9.134, 9.034],
    [9.612, 9.504, 9.397, 9.290],
]
TABLE_4_2 = [
    [3.251, 3.485, 3.606, 2.599, 2.500],
    [5.081, 5.465, 5.845, 5.297, 4.555],
    [5.427, 5.852, 6.302, 5.900, 5.030],
    [5.782, 6.251, 6.782, 6.533, 11.000],
    [6.143, 6.658, 7.264, 7.162, 11.000],
    [6.509, 7.068, 7.750, 7.776, 11.000],
    [7.961, 8.661, 9.540, 9.736, 11.000],
    [9.233, 9.959, 10.769, 10.623, 11.000],
    [9.504, 10.215, 10.979, 10.719, 11.000],
]


@pytest.fixture(scope="module")
def surface():
    return solve(PAPER.bond, PAPER.model, tolerance_bp=0.1)


def test_table_4_1(surface):
    prices = surface.evaluate(FIRM_VALUES, [0.02, 0.04, 0.06, 0.08], 0)["price"]
    assert np.abs(prices - TABLE_4_1).max() < 0.007


def test_table_4_2(surface):
    gaps = surface.evaluate(FIRM_VALUES, 0.04, [0, 0.25, 0.5, 0.75, 1])["price"] - TABLE_4_2
    assert np.abs(np.delete(gaps, 2, axis=1)).max() < 0.007
    assert np.abs(gaps[:, 2]).max() < 0.0275  # the paper's own grid error


def test_the_papers_own_grid_is_stable_and_close():
    state = State(firm_value=5 * math.exp(1.4), short_rate=0.04)
    valuation = price(PAPER.bond, PAPER.model, state, grid=Grid(dx=0.1, dr=0.02, dt=0.005))
    assert valuation.price == pytest.approx(7.9605, abs=0.002)
    assert (valuation.error_estimate_bp, valuation.tolerance_met) == (None, None)
    assert not valuation.warnings


def test_the_price_is_concave_in_firm_value(surface):
    prices = surface.evaluate(np.linspace(5, 35, 31), 0.04, 0)["price"]
    assert (np.diff(prices) > 0).all()
    assert (np.diff(prices, 2) < 0).all()


def test_the_spread_can_fall_as_hazard_rises():
    def spread(hazard, time):
        model = replace(PAPER.model, hazard=Hazard(rates=(hazard,)))
        state = State(firm_value=20.276, short_rate=0.04, time=time)
        return price(PAPER.bond, model, state).credit_spread

    assert (spread(0, 0), spread(1, 0)) == pytest.approx((0.364, 0.332), abs=0.001)
    assert spread(1, 0.7) > spread(0, 0.7)
