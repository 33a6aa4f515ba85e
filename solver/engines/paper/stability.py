"""This module checks a caller's grid for stability, and suggests a stable grid near it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

from solver.engines.paper.extent import check_size, extent_of
from solver.inputs.contract import Grid
from solver.inputs.errors import TooExpensiveError, Violation
from solver.model.dynamics import FIRM_VOLATILITY, RATE_VOLATILITY
from solver.model.spec import SolveSpec

_MARGIN = 0.9  # of each limit, in a suggestion
_DRIFT_X = "dx |r - b - S_V^2/2| / (2 S_V^2)"
_DRIFT_R = "dr |a1 - a2 r| / (2 S_r^2)"


@dataclass(frozen=True, slots=True)
class _Coefficients:
    """Holds the equation's coefficients. Each drift is the largest anywhere on the lattice."""

    firm_volatility: float
    rate_volatility: float
    correlation: float
    drift_x: float
    drift_r: float
    lowest_rate: float
    maturity: float


def _coefficients(spec: SolveSpec, grid: Grid) -> list[_Coefficients]:
    """Return the coefficients for each pair of volatilities that ever holds."""
    model, shifts = spec.problem.model, spec.problem.shifts
    extent, pieces = extent_of(spec, grid), []
    y_low, y_high = extent.y0, extent.y0 + (extent.rows - 1) * grid.dr
    pairs = spec.problem.dynamics.regimes[[FIRM_VOLATILITY, RATE_VOLATILITY]].tolist()
    for firm, rate in dict.fromkeys(zip(*pairs, strict=True)):
        neutral = model.payout_rate + firm**2 / 2
        pieces.append(
            _Coefficients(
                firm,
                rate,
                model.correlation if rate else 0.0,
                max(abs(y_low + shifts.min - neutral), abs(y_high + shifts.max - neutral)),
                model.rates.mean_reversion * max(abs(y_low), abs(y_high)),
                y_low + shifts.min,
                spec.problem.bond.maturity,
            )
        )
    return pieces


def _below(
    condition: str,
    left: str,
    value: float,
    right: str,
    limit: float,
    cure: str,
    *,
    strict: bool = True,
) -> Iterator[Violation]:
    if value > limit or (strict and value == limit):
        sign = "<" if strict else "<="
        message = f"{left} {sign} {right} fails, as {value:.4g} against {limit:.4g}: {cure}"
        yield Violation(condition, message, value, limit)


def _mus(c: _Coefficients, grid: Grid) -> tuple[float, float]:
    return grid.dt * (c.firm_volatility / grid.dx) ** 2, grid.dt * (
        c.rate_volatility / grid.dr
    ) ** 2


def _monotone(c: _Coefficients, grid: Grid) -> Iterator[Violation]:
    """Yield each broken condition of Theorems 3.1 to 3.3, which keep every weight non-negative."""
    mu_x, mu_r = _mus(c, grid)
    rho = abs(c.correlation)
    peclet_x = grid.dx * c.drift_x / (2 * c.firm_volatility**2)
    noisy = c.rate_volatility > 0
    peclet_r = grid.dr * c.drift_r / (2 * c.rate_volatility**2) if noisy else 0.0
    use_central = "use the central scheme"
    if rho == 0:
        yield from _below("3.8", "mu_x + mu_r", mu_x + mu_r, "1", 1.0, "lower dt")
        yield from _below("3.8", _DRIFT_X, peclet_x, "1/2", 0.5, "lower dx")
        yield from _below("3.8", _DRIFT_R, peclet_r, "1/2", 0.5, "lower dr")
        if not noisy:
            drift = grid.dr * c.drift_r
            yield from _below(
                "3.8", "dr |a1 - a2 r|", drift, "S_r^2", 0.0, use_central, strict=False
            )
        return

    in_time, in_x, in_r = (
        ("3.11", "3.12", "3.13") if c.correlation > 0 else ("3.17", "3.18", "3.19")
    )
    centre = mu_x + mu_r - rho * math.sqrt(mu_x * mu_r)
    left = "mu_x + mu_r - |rho| sqrt(mu_x mu_r)"
    yield from _below(in_time, left, centre, "1", 1.0, "lower dt", strict=False)
    ratio = (c.rate_volatility / grid.dr) / (c.firm_volatility / grid.dx)
    for condition, mixed_text, mixed, drift_text, drift, cure in (
        (in_x, "|rho| sqrt(mu_r / mu_x)", rho * ratio, _DRIFT_X, peclet_x, "lower dx"),
        (in_r, "|rho| sqrt(mu_x / mu_r)", rho / ratio, _DRIFT_R, peclet_r, "lower dr"),
    ):
        if rho >= 0.5:
            cure = f"no monotone grid is stable at |rho| >= 1/2, so {use_central}"
        yield from _below(condition, mixed_text, mixed, "1/2", 0.5, cure)
        yield from _below(condition, drift_text, drift, f"1/2 - {mixed_text}", 0.5 - mixed, cure)


def central_growth(mu_x: float, mu_r: float, rho: float, move_x: float, move_r: float) -> float:
    """Bound |g|^2 - 1 for the central scheme's amplification factor g, given mu_x + mu_r <= 1.

    It is the maximum over s, t in [0, 1] of (move_x s + move_r t)^2 - (1 - |rho|)(mu_x s^2 +
    mu_r t^2), the moves being one step's drifts in cells. docs/numerics.md has the proof.
    """

    def with_first_at_one(move: float, damping: float, other: float, other_damping: float) -> float:
        spare = other_damping - other**2
        t = move * other / spare if spare > move * other else 1.0
        return (move + other * t) ** 2 - damping - other_damping * t**2

    along_x, along_r = (abs(move_x), (1 - abs(rho)) * mu_x), (abs(move_r), (1 - abs(rho)) * mu_r)
    return max(0.0, with_first_at_one(*along_x, *along_r), with_first_at_one(*along_r, *along_x))


def _central(c: _Coefficients, grid: Grid) -> Iterator[Violation]:
    mu_x, mu_r = _mus(c, grid)
    yield from _below("von_neumann", "mu_x + mu_r", mu_x + mu_r, "1", 1.0, "lower dt", strict=False)
    moves = c.drift_x * grid.dt / grid.dx, c.drift_r * grid.dt / grid.dr
    growth = central_growth(mu_x, mu_r, c.correlation, *moves) * c.maturity / (2 * grid.dt)
    left = "ln(growth of any mode over the bond's life)"
    yield from _below("von_neumann_drift", left, growth, "1", 1.0, "lower dt", strict=False)


def violations(spec: SolveSpec, grid: Grid) -> tuple[Violation, ...]:
    """Return each inequality that fails, at the volatilities where it fails by the most."""
    scheme, worst = _monotone if grid.scheme == "monotone" else _central, dict[str, Violation]()
    for c in _coefficients(spec, grid):
        # Each step divides by 1 + dt (r + lambda), which a negative rate must keep away from 0.
        discount = _below("discount", "-dt r", -grid.dt * c.lowest_rate, "1/2", 0.5, "lower dt")
        for broken in (*scheme(c, grid), *discount):
            known = worst.setdefault(inequality := broken.message.partition(" fails")[0], broken)
            if broken.value - broken.limit > known.value - known.limit:
                worst[inequality] = broken
    return tuple(worst.values())


def _round_down(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.floor(value / unit + 1e-9) * unit:.3g}")


def _with_stable_dt(spec: SolveSpec, grid: Grid) -> Grid | None:
    """Return `grid` with dt lowered until it is stable, or None if no affordable dt will do."""
    diffusion = max(sum(_mus(c, grid)) for c in _coefficients(spec, grid))
    dt = min(grid.dt, spec.problem.bond.maturity, _MARGIN * grid.dt / diffusion)
    for _ in range(40):
        grid = replace(grid, dt=_round_down(dt))
        try:
            check_size(spec.problem, grid, extent_of(spec, grid))
        except TooExpensiveError:
            break
        if not violations(spec, grid):
            return grid
        dt *= 0.7
    return None


def _monotone_steps(c: _Coefficients, grid: Grid) -> Grid:
    """Return `grid` with dx and dr lowered until the paper's drift conditions hold."""
    slack = _MARGIN * (1 - 2 * abs(c.correlation))
    dx = min(grid.dx, slack * c.firm_volatility**2 / c.drift_x)
    dr = min(grid.dr, slack * c.rate_volatility**2 / c.drift_r) if c.drift_r else grid.dr
    if c.correlation:  # mu_x = mu_r leaves both conditions the most room
        dx = min(dx, dr * c.firm_volatility / c.rate_volatility)
        dr = dx * c.rate_volatility / c.firm_volatility
    return replace(grid, dx=_round_down(max(dx, 1e-12)), dr=_round_down(max(dr, 1e-12)))


def suggest(spec: SolveSpec, grid: Grid) -> Grid | None:
    """Return a stable, affordable grid or None, changing dt, then dx and dr, then the scheme."""
    candidates = [grid]
    if grid.scheme == "monotone" and abs(spec.problem.model.correlation) < 0.5:
        candidates.append(grid)
        for c in _coefficients(spec, grid):
            candidates[-1] = _monotone_steps(c, candidates[-1])
    for factor in (1, 1.5, 2, 3, 5, 10, 30, 100, 1e3, 1e4):
        dx, dr = min(grid.dx * factor, max(grid.dx, 0.5)), min(grid.dr * factor, max(grid.dr, 0.1))
        candidates.append(replace(grid, scheme="central", dx=_round_down(dx), dr=_round_down(dr)))
    return next(filter(None, (_with_stable_dt(spec, each) for each in candidates)), None)
