"""Prices of defaultable coupon bonds under a model of firm value and short rate."""

from solver.engine.pricing import price, solve
from solver.inputs.bond import Bond, Exercise
from solver.inputs.checks import InvalidInputError, SolverError
from solver.inputs.contract import (
    Domain,
    Grid,
    Hazard,
    HullWhite,
    Model,
    Range,
    State,
    Vasicek,
    VolatilityStep,
)
from solver.inputs.errors import OutsideSurfaceError, TooExpensiveError, UnstableGridError
from solver.model.closed_form import last_period_price
from solver.surfaces.surface import Surface, Valuation

__all__ = [
    "Bond",
    "Domain",
    "Exercise",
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
    "VolatilityStep",
    "last_period_price",
    "price",
    "solve",
]
