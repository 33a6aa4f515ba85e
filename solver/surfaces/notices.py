"""These notices report a result's accuracy, and the measures that it leaves undefined."""

import math

from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import State
from solver.inputs.notices import Notice
from solver.model.rates import rate_deviation
from solver.model.spec import SolveSpec

NO_SPREAD_AT_MATURITY = Notice(
    "at_maturity", "state.time", "credit_spread is undefined at maturity, where no time is left."
)
PRICE_IS_NOISE = Notice(
    "price_is_noise",
    None,
    "credit_spread, duration and convexity are undefined: the price is zero to within its error.",
)
_BANDS = (
    "Under the debt_value rule this firm can default in narrow bands of firm value, and no grid "
    "within the work limit resolves them. Use default_rule equity, which converges, or raise "
    "tolerance_bp."
)
_EDGE_DEVIATIONS = 3


def point_missed(spec: SolveSpec, state: State) -> Notice:
    times = spec.problem.bond.times
    if spec.problem.model.small_claim:
        cure = "Raise tolerance_bp."
    elif any(abs(state.time - time) <= SAME_INSTANT for time in times):
        cure = (
            "On a payment date the price jumps at a default boundary, and this firm may be at one."
        )
    else:
        cure = _BANDS if spec.problem.ill_conditioned else "Raise tolerance_bp."
    cause = "The work limit came before tolerance_bp was met: see error_estimate_bp."
    return Notice("tolerance_missed", "tolerance_bp", f"{cause} {cure}")


def surface_missed(spec: SolveSpec, share_within_tolerance: float) -> Notice:
    if not spec.tabulated:
        cure = "It was refined for one price; POST /surface refines one for a whole domain."
    elif spec.problem.ill_conditioned:
        cure = f"{_BANDS} Higher firm values suffer less."
    elif spec.problem.bond.has_options or spec.problem.bond.floor_times:
        cure = "The rest lies where an option is about to be used. Raise tolerance_bp."
    else:
        cure = "Narrow the domain or raise tolerance_bp."
    share = math.floor(1000 * share_within_tolerance) / 10
    cause = f"tolerance_bp is met on {share}% of this surface: read each point's error_estimate_bp."
    return Notice("tolerance_missed", "tolerance_bp", f"{cause} {cure}")


def near_edges(spec: SolveSpec, firm_value: float, short_rate: float, time: float) -> list[Notice]:
    """Warn of each range of a caller's grid that ends near enough to move the state's price."""
    assert spec.grid is not None
    problem, crowded = spec.problem, []
    left = max(problem.bond.maturity - time, 0.0)
    if values := spec.grid.firm_value:
        room = math.log(values.max / firm_value)
        room = room if problem.model.has_barrier else min(math.log(firm_value / values.min), room)
        if room < _EDGE_DEVIATIONS * max(problem.model.firm_volatilities) * math.sqrt(left):
            crowded.append("firm_value")
    if rates := spec.grid.short_rate:
        room = min(short_rate - rates.min, rates.max - short_rate)
        if room < _EDGE_DEVIATIONS * rate_deviation(problem.model, left):
            crowded.append("short_rate")
    return [
        Notice(
            "near_grid_edge",
            f"grid.{name}",
            f"<grid.{name}> ends within {_EDGE_DEVIATIONS} standard deviations of the state, so "
            "its edge may move the price. Widen that range, or leave it out.",
        )
        for name in crowded
    ]
