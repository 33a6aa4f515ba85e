"""The body of POST /scenarios, with the limits that guard a server."""

from pydantic import ConfigDict, Field

from bondgrid.contract import examples
from bondgrid.contract.scenarios import Position, ScenarioSet

MOST_POSITIONS = 50_000
MOST_SCENARIOS = 50_000
MOST_SHOCKS = 50_000
MOST_CELLS = 500_000_000
MOST_CELLS_SENT = 10_000_000


class ScenariosRequest(ScenarioSet):
    """A book, and the markets to revalue it in."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.SCENARIOS})

    positions: list[Position] = Field(
        min_length=1, max_length=MOST_POSITIONS, description="The book. A bad one fails alone."
    )
