"""These limits bound one solve's work and memory."""

import math

from solver.inputs.errors import TooExpensiveError

# Node updates, of which one core does about a billion a second.
REFINEMENT_WORK_LIMIT = 1e9
WORK_LIMIT = 8e9
# Stored values.
REFINEMENT_VALUE_LIMIT = 4e6
STORED_VALUE_LIMIT = 48e6


def too_expensive(resource: str, needed: float, limit: float) -> TooExpensiveError:
    return TooExpensiveError(
        f"this problem needs {needed:.2g} {resource.replace('_', ' ')} or more, and the limit is "
        f"{limit:.2g}. The work grows with the bond's life and its number of dates, with the "
        "domain and the volatility of rates, and as <model.firm.volatility> falls: check those",
        resource,
        needed if needed < math.inf else 1e300,
        limit,
    )


def within_limits(work: float, stored: float) -> bool:
    return work <= WORK_LIMIT and stored <= STORED_VALUE_LIMIT


def check_cost(work: float, stored: float) -> None:
    if not work <= WORK_LIMIT:
        raise too_expensive("node_updates", work, WORK_LIMIT)
    if not stored <= STORED_VALUE_LIMIT:
        raise too_expensive("stored_values", stored, STORED_VALUE_LIMIT)
