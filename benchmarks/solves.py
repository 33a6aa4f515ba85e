"""The solver on its own, with no HTTP."""

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import solver
from benchmarks import bonds, rivals
from benchmarks.measure import Row, check, duration, side_by_side
from tests.support.cases import REFERENCE
from tests.support.oracle import price_states

ROUNDS = 301


def constant_rate():
    exact = rivals.exact_at_a_constant_rate()
    sizes = (10, 15, 25, 50, 100, 200, 400), (50, 100, 150, 200, 300, 400, 600, 800)
    grid, their_error = rivals.cheapest_grid(rivals.at_a_constant_rate, exact, *sizes)
    problems = [
        bonds.solver_inputs(bonds.unseen(bonds.AT_A_CONSTANT_RATE)) for _ in range(ROUNDS + 2)
    ]

    def solve():
        return solver.price(*problems.pop(), tolerance_bp=0.1).price

    error = check(100 * abs(solve() - exact), 0.1, "the constant-rate price")
    ours, theirs = side_by_side(solve, lambda: rivals.at_a_constant_rate(*grid), rounds=ROUNDS)
    yield Row(
        "Cold solve, 0.1 bp: zero-coupon bond, constant rate",
        f"{duration(ours)}, off by {error:.3f} bp",
        f"{duration(theirs)}: QuantLib {grid[0]} x {grid[1]}, off by {their_error:.3f} bp",
        theirs / ours,
        least=1,
    )


def scattered(domain, count):
    """Firm values, short rates and times from all over a domain."""
    random = np.random.default_rng(0)
    values, rates, times = domain.firm_value, domain.short_rate, domain.time
    return (
        np.exp(random.uniform(np.log(values.min), np.log(values.max), count)),
        random.uniform(rates.min, rates.max, count),
        random.uniform(times.min, times.max, count),
    )


def million_points():
    case = REFERENCE["benchmark_10y"]
    surface = solver.solve(case.bond, case.model, firm_value=solver.Range(130, 1000))
    values, rates, times = scattered(surface.domain, 1_000_000)
    axes = surface.axes()
    table = RegularGridInterpolator(
        (axes.time, axes.short_rate, axes.firm_value), surface.prices(axes)
    )
    points = np.column_stack((times, rates, values))

    def read():
        return surface.evaluate(values, rates, times, ("price", "credit_spread", "duration"))

    states = [{"firm_value": v, "short_rate": r, "time": t} for t, r, v in points[:20].tolist()]
    exact = [each["price"] for each in price_states(case.body["bond"], case.body["model"], states)]
    error = check(case.in_bp(read()["price"][:20] - exact).max(), 1, "an interpolated price")
    ours, theirs = side_by_side(read, lambda: table(points), rounds=7)
    yield Row(
        "One million scattered points: price, spread and duration",
        f"{duration(ours)}, a sample off by {error:.3f} bp at most",
        f"{duration(theirs)}: SciPy, linear, price alone",
        theirs / ours,
        least=2,
    )
