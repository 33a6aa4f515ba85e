"""Plans a book's revaluation, and adds up its parts in whatever order they finish."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from threading import Lock
from typing import TypeVar

import numpy as np

from bondgrid.contract.scenarios import Position, ScenarioSet
from bondgrid.revaluation.parts import Outcome, Part, detached, needs_solves, split
from bondgrid.revaluation.positions import Holding, PositionReader
from bondgrid.revaluation.results import Results
from bondgrid.revaluation.shocks import shock_notices, tabulate
from bondgrid.running import Runner
from solver.basics import StopFlag, require

Given = TypeVar("Given")


class ScenarioJob:
    """Holds a checked request as `parts`. Give `collect` the outcome of each, or call `run`.

    `read` validates one of `positions`. One that it refuses fails alone.
    """

    def __init__(
        self, scenarios: ScenarioSet, positions: Iterable[Given], read: Callable[[Given], Position]
    ) -> None:
        table, reader = tabulate(scenarios), PositionReader(scenarios)
        total = Outcome(np.zeros(table.columns - 1))
        names: list[str | None] = []
        holdings: list[Holding] = []
        for place, given in enumerate(positions):
            names.append(None)
            try:
                position = read(given)
                names[place] = position.name
                holdings.append(reader.read(place, position))
            except Exception as error:
                total.errors[place] = detached(error)
        require(bool(names), "positions", "needs at least one position")
        self.tags = list(dict.fromkeys(tag for holding in holdings for tag in holding.tags))
        settings = scenarios.horizon_date, scenarios.tolerance_bp, scenarios.detail
        self.parts = [
            Part(some, table.limited_to({tag for each in some for tag in each.tags}), *settings)
            for some in split(holdings, table.columns)
        ]
        notices = tuple(shock_notices(scenarios.shocks, table, holdings))
        self.results = Results(scenarios, names, total, notices)
        self._early: dict[int, Outcome] = {}
        self._collected, self._collecting = 0, Lock()

    def collect(self, index: int, outcome: Outcome) -> None:
        """Add the outcome of a part to `results`, after all those before it."""
        with self._collecting:
            self._early[index] = outcome
            while self._collected in self._early:
                self.results.total.add(self._early.pop(self._collected))
                self._collected += 1

    def run(self, runner: Runner) -> Results:
        """Value every part in this process."""
        # Only solves release the GIL for long enough to gain from threads.
        if not any(needs_solves(holding) for part in self.parts for holding in part.holdings):
            runner = replace(runner, threads=1)

        def value(index: int) -> None:
            self.collect(index, self.parts[index](StopFlag()))

        runner.run(value, range(len(self.parts)), "Revaluing")
        return self.results
