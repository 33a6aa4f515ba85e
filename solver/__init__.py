"""Prices of defaultable coupon bonds under a model of firm value and short rate."""

from solver.closed_form import last_period_price
from solver.contract import Bond, Domain, Grid, Hazard, HullWhite, Model, Range, State, Vasicek
from solver.errors import (
    InvalidInputError,
    OutsideSurfaceError,
    SolverError,
    TooExpensiveError,
    UnstableGridError,
)
from solver.pricing import price, solve
from solver.surface import Surface, Valuation

__all__ = [
    "Bond",
    "Domain",
    "Grid",
    "Hazard",
    "HullWhite",
    "InvalidInputError",
    "Model",
    "OutsideSurfaceError",
    "Range",
    "SolverError",
    "State",
    "Surface",
    "TooExpensiveError",
    "UnstableGridError",
    "Valuation",
    "Vasicek",
    "last_period_price",
    "price",
    "solve",
]
