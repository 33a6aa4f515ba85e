"""The plot of error against time: our scheme, the paper's as printed, and QuantLib."""

from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

import solver
from benchmarks import bonds, rivals
from benchmarks.measure import Row, side_by_side

PICTURE = Path(__file__).parent.parent / "docs" / "error-against-time.png"


def _point(price, exact):
    """Milliseconds, and the error in bp."""
    return 1e3 * side_by_side(price, rounds=3)[0], 100 * abs(price() - exact)


def _ours(body, exact):
    def at(tolerance_bp):
        problems = [bonds.solver_inputs(bonds.unseen(body)) for _ in range(5)]
        return _point(lambda: solver.price(*problems.pop(), tolerance_bp=tolerance_bp).price, exact)

    return [at(tolerance_bp) for tolerance_bp in (1, 0.3, 0.1, 0.03, 0.01)]


def _as_printed(body, exact):
    """The monotone stencil, with the coupon-date condition node by node."""
    problem = bonds.solver_inputs(body)

    def at(dx):
        dr = dx * bonds.RATE_VOLATILITY / bonds.VOLATILITY
        dt = 0.55 * (dx / bonds.VOLATILITY) ** 2
        grid = solver.Grid(dx=dx, dr=dr, dt=dt, default_boundary="at_nodes")
        return _point(lambda: solver.price(*problem, grid=grid).price, exact)

    return [at(dx) for dx in (0.08, 0.06, 0.04, 0.03, 0.02)]


def _quantlib(exact):
    grids = (6, 25, 5), (12, 50, 7), (25, 100, 11), (50, 200, 15), (100, 400, 21)
    return [_point(lambda grid=grid: rivals.with_hull_white(*grid), exact) for grid in grids]


def plot():
    coupon_bond, known = bonds.reference("benchmark_10y", 130, 1)
    exact = rivals.exact_with_hull_white()
    figure = Figure(figsize=(10, 4), layout="constrained")
    left, right = figure.subplots(1, 2, sharey=True)
    for axes, title, body, price in (
        (left, "5-year zero-coupon bond, Hull-White", bonds.ZERO_COUPON, exact),
        (right, "benchmark_10y, V = 130", coupon_bond, known["price"]),
    ):
        axes.loglog(*zip(*_ours(body, price), strict=True), "o-", label="bondgrid")
        printed = _as_printed(body, price)
        axes.loglog(*zip(*printed, strict=True), "s-", label="the paper's scheme as printed")
        axes.set(title=title, xlabel="milliseconds a cold solve")
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 3)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.grid(alpha=0.3)
    left.loglog(*zip(*_quantlib(exact), strict=True), "^-", label="QuantLib, in three dimensions")
    right.axhline(
        known["uncertainty_bp"], color="grey", ls=":", label="the reference's uncertainty"
    )
    left.set_ylabel("error, bp of face")
    left.legend()
    right.legend()
    figure.savefig(PICTURE, dpi=100)
    yield Row("Error against time", f"written to docs/{PICTURE.name}")
