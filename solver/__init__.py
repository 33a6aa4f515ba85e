"""The solver prices defaultable coupon bonds under a model of firm value and short rate."""

from importlib import import_module
from typing import TYPE_CHECKING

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
from solver.inputs.floating import Floating

if TYPE_CHECKING:
    from solver.model.closed_form import last_period_price
    from solver.pricing.direct import price, solve
    from solver.surfaces.surface import Surface, Valuation
else:
    # These load Numba, which a program that only describes or quotes bonds should not wait for.
    _ON_FIRST_USE = {
        "price": "pricing.direct",
        "solve": "pricing.direct",
        "last_period_price": "model.closed_form",
        "Surface": "surfaces.surface",
        "Valuation": "surfaces.surface",
    }

    def __getattr__(name: str) -> object:
        if name not in _ON_FIRST_USE:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        globals()[name] = getattr(import_module(f"{__name__}.{_ON_FIRST_USE[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return sorted({*globals(), *_ON_FIRST_USE})


__all__ = [
    "Bond",
    "Domain",
    "Exercise",
    "Floating",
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
