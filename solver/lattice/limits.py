"""The limits on one solve's work and memory."""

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
        f"{limit:.2g}. Raise tolerance_bp or narrow the domain, and check model.firm.volatility: "
        "it is very low for this schedule, payout and rates",
        resource,
        needed if needed < math.inf else 1e300,
        limit,
    )


def check_cost(work: float, stored: float) -> None:
    if not work <= WORK_LIMIT:
        raise too_expensive("node_updates", work, WORK_LIMIT)
    if not stored <= STORED_VALUE_LIMIT:
        raise too_expensive("stored_values", stored, STORED_VALUE_LIMIT)
