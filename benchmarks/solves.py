"""The solver on its own, with no HTTP."""

import asyncio
from functools import partial
from statistics import median

import numpy as np
from scipy.interpolate import RegularGridInterpolator

import solver
from benchmarks import bonds, rivals
from benchmarks.measure import Row, check, duration, side_by_side, timed
from service.pool import Lane, LocalPool, Ticket
from tests.support.cases import REFERENCE
from tests.support.oracle import price_states

ROUNDS, SOLVES = 301, 200


def _cold_solve(name, firm_value):
    seconds = []
    for tolerance_bp in (1, 0.1):
        body, known = bonds.reference(name, firm_value, tolerance_bp)
        problems = [bonds.solver_inputs(bonds.unseen(body)) for _ in range(ROUNDS)]
        runs = [timed(partial(solver.price, *each, tolerance_bp=tolerance_bp)) for each in problems]
        valuation = runs[0][1]
        error = 100 * abs(valuation.price - known["price"]) - known["uncertainty_bp"]
        check(max(error, valuation.error_estimate_bp), tolerance_bp, name)
        seconds.append(duration(median(each for each, _ in runs)))
    return Row(f"Cold solve, 1 bp and 0.1 bp: `{name}`, V = {firm_value}", " and ".join(seconds))


def cold_solves():
    yield _cold_solve("equity_rule_10y", 130)
    yield _cold_solve("benchmark_10y", 130)
    yield _cold_solve("benchmark_30y", 200)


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

    def read(threads=2):
        measures = "price", "credit_spread", "duration"
        return surface.evaluate(values, rates, times, measures, threads=threads)

    states = [{"firm_value": v, "short_rate": r, "time": t} for t, r, v in points[:20].tolist()]
    exact = [each["price"] for each in price_states(case.body["bond"], case.body["model"], states)]
    error = check(case.in_bp(read()["price"][:20] - exact).max(), 1, "an interpolated price")
    ours, alone, theirs = side_by_side(read, lambda: read(1), lambda: table(points), rounds=9)
    yield Row(
        "One million scattered points: price, spread and duration, on two threads",
        f"{duration(ours)}, a sample off by {error:.3f} bp at most",
        f"{duration(theirs)}: SciPy, linear, price alone, one thread",
        theirs / ours,
    )
    yield Row("The same on one thread", duration(alone), duration(theirs), theirs / alone)


def two_threads():
    body, known = bonds.reference("benchmark_30y", 200, 1)

    def solve(problem, _stop):
        return solver.price(*problem).price

    async def solve_all(threads):
        pool = LocalPool(threads, SOLVES)
        problems = [bonds.solver_inputs(bonds.unseen(body)) for _ in range(SOLVES)]
        jobs = (pool.run(partial(solve, problem), Ticket(Lane.PRICE)) for problem in problems)
        prices = await asyncio.gather(*jobs)
        await pool.close()
        check(
            100 * max(abs(price - known["price"]) for price in prices), 1, "a price from the pool"
        )

    both, alone = side_by_side(
        lambda: asyncio.run(solve_all(2)), lambda: asyncio.run(solve_all(1)), rounds=9
    )
    work, beside = (
        "Cold solves of `benchmark_30y` on two pool threads",
        f"{SOLVES / alone:.1f} a second: one thread",
    )
    yield Row(work, f"{SOLVES / both:.1f} a second", beside, alone / both)
