"""The points of a query, in whatever format they came."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bondgrid.contract.surface import QueryMeasure
from bondgrid.errors import Error, invalid
from service.schemas.surface import MOST_POINTS
from solver.backend import Outside

Column = NDArray[np.floating[Any]]

COLUMNS = ("firm_value", "short_rate", "time")


@dataclass(frozen=True)
class Points:
    columns: Mapping[str, Column]
    measures: list[QueryMeasure] | None = None
    outside: Outside | None = None
    decimal_places: Mapping[str, int] = field(default_factory=dict)

    def __post_init__(self) -> None:
        count = len(self)
        for name, column in self.columns.items():
            if len(column) not in (1, count):
                message = f"Has {len(column)} values, but another column has {count}: give as "
                raise invalid(["body", name], message + "many, or one for every point")

    def __len__(self) -> int:
        return max(map(len, self.columns.values()), default=1)


def too_many_points(name: str) -> Error:
    message = f"A query takes at most {MOST_POINTS:,} points: split it"
    return invalid(["body", name], message, "too_long")
