"""The rules for an issuer with many bonds, in process: the barrier, calls, and a fit."""

import itertools
from dataclasses import replace
from functools import partial

import solver
from benchmarks import bonds, rivals
from benchmarks.measure import Row, check, duration, side_by_side
from solver.calibration import BondQuote, fit_issuer
from solver.risk.spread import OverCurve
from tests.support.bodies import changed
from tests.support.cases import EXTENSIONS, REFERENCE
from tests.support.closed_forms import barrier_at_a_constant_rate
from tests.support.issuers import BARRIER_ISSUER, HAZARD_ISSUER, price_of

ROUNDS = 101
_LARGE_TREE = 800  # steps: it has not settled within 0.1 bp by then
_serial = itertools.count(1)


def _unseen(bond, model):
    """A bond and a model that no cache holds, whose price differs by far less than a tolerance."""
    nudge = 1e-13 * next(_serial)
    coupons = (bond.coupons[0] + 1e3 * nudge, *bond.coupons[1:])
    return replace(bond, coupons=coupons), replace(model, recovery=model.recovery + nudge)


def _cold(bond, model, state, tolerance_bp, exact):
    """Work that prices a new problem each time, and its error in bp."""
    problems = [_unseen(bond, model) for _ in range(ROUNDS + 2)]

    def solve():
        return solver.price(*problems.pop(), state, tolerance_bp=tolerance_bp)

    valuation = solve()
    error = 1e4 * abs(valuation.price - exact) / bond.face
    check(max(error, valuation.error_estimate_bp), tolerance_bp, "a cold price")
    return solve, error


def _case(name, firm_value, tolerance_bp):
    case = (REFERENCE | EXTENSIONS)[name]
    state, known = next(point for point in case.points if point[0].firm_value == firm_value)
    return _cold(case.bond, case.model, state, tolerance_bp, known["price"])[0]


def barrier():
    works = _case("barrier_10y", 130, 0.1), _case("equity_rule_10y", 130, 0.1)
    ours, beside = side_by_side(*works, rounds=ROUNDS)
    work = "Cold solve, 0.1 bp: `barrier_10y`, V = 130"
    yield Row(work, duration(ours), f"{duration(beside)}: `equity_rule_10y`", ours / beside)

    bond, model, state = bonds.solver_inputs(bonds.KNOCK_OUT)
    exact = barrier_at_a_constant_rate(bond, model, bonds.FIRM_VALUE, bonds.RATE)
    sizes = (400, 800, 1600, 2400, 3200, 4800, 6400), (100, 150, 200, 300, 400, 600)
    grid, their_error = rivals.cheapest_grid(rivals.knock_out, exact, *sizes)
    solve, error = _cold(bond, model, state, 0.1, exact)
    ours, theirs = side_by_side(solve, lambda: rivals.knock_out(*grid), rounds=ROUNDS)
    yield Row(
        "Cold solve, 0.1 bp: zero-coupon bond with a barrier, constant rate",
        f"{duration(ours)}, off by {error:.3f} bp",
        f"{duration(theirs)}: QuantLib {grid[0]} x {grid[1]}, off by {their_error:.3f} bp",
        theirs / ours,
    )


def calls():
    case = EXTENSIONS["bermudan_call"]
    state, known = case.points[0]
    spread = OverCurve(case.bond, case.model.rates, state).spread(known["price"])
    tree = rivals.callable_on_a_tree(case.body, spread)
    for tolerance_bp, steps, rounds in (
        (1, rivals.fewest_steps(tree, known["price"], 1), ROUNDS),
        (0.1, _LARGE_TREE, 5),
    ):
        solve, error = _cold(case.bond, case.model, state, tolerance_bp, known["price"])
        ours, theirs = side_by_side(solve, partial(tree, steps), rounds=rounds)
        their_error = case.in_bp(tree(steps) - known["price"])
        yield Row(
            f"Cold solve, {tolerance_bp} bp: `bermudan_call`",
            f"{duration(ours)}, off by {error:.3f} bp",
            f"{duration(theirs)}: QuantLib's tree, {steps} steps, off by {their_error:.2f} bp",
            theirs / ours,
        )
    works = _case("barrier_american_call", 160, 1), _case("barrier_10y", 130, 0.1)
    ours, beside = side_by_side(*works, rounds=ROUNDS)
    work = "Cold solve, 1 bp: `barrier_american_call`, V = 160"
    yield Row(work, duration(ours), f"{duration(beside)}: `barrier_10y`, 0.1 bp", ours / beside)


def par_call():
    rounds = 3 * ROUNDS
    for rule, body in ("hazard_only", HAZARD_ISSUER), ("barrier", BARRIER_ISSUER):
        window = [{"date": "2032-12-15", "until": body["bond"]["maturity_date"], "price": 100}]
        called, bullet = (
            _cold_request(each, rounds) for each in (changed(body, {"bond.calls": window}), body)
        )
        ours, beside = side_by_side(called, bullet, rounds=rounds)
        work = f"Cold price under `{rule}`, with a par call in the last three months"
        yield Row(work, duration(ours), f"{duration(beside)}: with no call", ours / beside)


def bank():
    firm = {"bond.maturity_date": "2056-03-15", "model.firm.volatility": 0.01}
    calm = changed(BARRIER_ISSUER, firm | {"state.firm_value": 6600})
    usual = changed(BARRIER_ISSUER, firm | {"model.firm.volatility": 0.25})
    ours, beside = side_by_side(_cold_request(calm, 15), _cold_request(usual, 15), rounds=15)
    work = "Cold price under `barrier`: 30 years, at a bank's firm volatility of 1%"
    yield Row(work, duration(ours), f"{duration(beside)}: at 25%", ours / beside)


def _cold_request(body, rounds):
    """Return work that answers a request for a bond that no cache holds, with its quote."""
    rates = (body["bond"]["coupon_rate"] + 1e-12 * next(_serial) for _ in range(rounds + 2))
    bodies = [changed(body, {"bond.coupon_rate": rate}) for rate in rates]
    return lambda: check(price_of(bodies.pop()).error_estimate_bp, 1, "a cold price")


def ten_quotes():
    case, rounds = EXTENSIONS["barrier_10y"], 15
    state = replace(case.points[0][0], firm_value=300)
    known = replace(case.model, hazard=solver.Hazard(rates=(0.006, 0.018), until=(4.0,)))
    lives = 1, 2, 3, 4, 5, 7, 10, 15, 20, 30
    quoted = [
        solver.Bond(face=100, times=[k / 2 + 0.5 for k in range(2 * n)], coupons=[2.5] * 2 * n)
        for n in lives
    ]
    prices = [solver.price(bond, known, state).price for bond in quoted]
    books = [[_unseen(bond, known) for bond in quoted] for _ in range(2 * rounds + 2)]

    def fit():
        book = books.pop()
        quotes = [BondQuote(bond=b, price=p) for (b, _), p in zip(book, prices, strict=True)]
        found = fit_issuer(replace(book[0][1], hazard=solver.Hazard()), state, quotes)
        check(max(map(abs, found.residuals_bp)), 0.1, "a fitted quote")

    ours, ten = side_by_side(
        fit, lambda: [solver.price(*each, state) for each in books.pop()], rounds=rounds
    )
    work = "An issuer under `barrier`, fitted to ten quotes of 1 to 30 years"
    yield Row(work, duration(ours), f"{duration(ten / 10)}: one of their prices", 10 * ours / ten)
