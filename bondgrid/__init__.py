"""Prices, yields, fits and risk of defaultable bonds, with no server.

Each function takes the fields of the service's route of the same name as keywords, and returns that
route's reply as a typed object. Rates, yields and spreads are decimals a year, times are in years,
and prices are in the unit of the bond's `face`. Every refusal is a `bondgrid.Error`.
"""

import os
import sys
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bondgrid.errors import (
        Error,
        InvalidRequestError,
        NoSolutionError,
        OutsideSurfaceError,
        TooExpensiveError,
        UnstableGridError,
    )

__all__ = [
    "Error",
    "InvalidRequestError",
    "NoSolutionError",
    "OutsideSurfaceError",
    "TooExpensiveError",
    "UnstableGridError",
]

# Each module is imported when one of its names is first used, so that commands start quickly.
_NAMES_BY_MODULE = {
    "errors": [name for name in __all__ if name.endswith("Error")],
}

if not TYPE_CHECKING:  # A type checker that saw this would accept any misspelt name.

    def __getattr__(name: str) -> object:
        for module, names in _NAMES_BY_MODULE.items():
            if name in names:
                globals()[name] = getattr(import_module(f"{__name__}.{module}"), name)
                return globals()[name]
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__() -> list[str]:
        return [*__all__, *(name for name in globals() if name.startswith("__"))]


def _refuse_another_solver() -> None:
    """Raise ImportError if `import solver` would not find the package that ships beside this."""
    loaded = sys.modules.get("solver")
    spec = getattr(loaded, "__spec__", None) if loaded else find_spec("solver")
    found = spec.origin if spec else None
    # The os module is already loaded, and pathlib would slow the start of every command.
    ours = os.path.join(__path__[0], os.pardir, "solver", "__init__.py")  # noqa: PTH118
    if found and os.path.realpath(found) != os.path.realpath(ours):
        raise ImportError(
            f"bondgrid needs its own package `solver`, but {found} has the same name and hides "
            "it. Rename that module, or take its folder off sys.path, and restart Python.",
            name="solver",
        )


_refuse_another_solver()
