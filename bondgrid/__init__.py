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
    from bondgrid.api.books import (
        BookNotice,
        BookResult,
        FitResult,
        fit_book,
        price_book,
        quote_book,
    )
    from bondgrid.api.calibration import calibrate_equity, calibrate_issuer, calibrate_price
    from bondgrid.api.prices import price, risk
    from bondgrid.api.quotes import curve, quote
    from bondgrid.api.revaluation import scenarios
    from bondgrid.api.stress import StressResult, stress_book
    from bondgrid.api.surfaces import Columns, Surface, surface
    from bondgrid.api.swaps import cds
    from bondgrid.contract.calibration import (
        CalibrationReply,
        Equity,
        PriceCalibrationReply,
        Target,
    )
    from bondgrid.contract.cds import CdsQuote, CdsReply, CreditDefaultSwap
    from bondgrid.contract.curve import CurveReply
    from bondgrid.contract.dated import FixedRateBond, FloatingRateBond
    from bondgrid.contract.grid import Grid
    from bondgrid.contract.issuer import BondQuote, IssuerReply
    from bondgrid.contract.model import Firm, HullWhiteRates, Model, VasicekRates
    from bondgrid.contract.notices import Notice
    from bondgrid.contract.price import CashFlowBond, PriceReply, PriceRequest, State
    from bondgrid.contract.quote import QuoteReply
    from bondgrid.contract.risk import RiskReply
    from bondgrid.contract.scenarios import Position, ScenariosReply, Shock
    from bondgrid.errors import (
        Error,
        InvalidRequestError,
        NoSolutionError,
        OutsideSurfaceError,
        TooExpensiveError,
        UnstableGridError,
    )

__all__ = [
    "BondQuote",
    "BookNotice",
    "BookResult",
    "CalibrationReply",
    "CashFlowBond",
    "CdsQuote",
    "CdsReply",
    "Columns",
    "CreditDefaultSwap",
    "CurveReply",
    "Equity",
    "Error",
    "Firm",
    "FitResult",
    "FixedRateBond",
    "FloatingRateBond",
    "Grid",
    "HullWhiteRates",
    "InvalidRequestError",
    "IssuerReply",
    "Model",
    "NoSolutionError",
    "Notice",
    "OutsideSurfaceError",
    "Position",
    "PriceCalibrationReply",
    "PriceReply",
    "PriceRequest",
    "QuoteReply",
    "RiskReply",
    "ScenariosReply",
    "Shock",
    "State",
    "StressResult",
    "Surface",
    "Target",
    "TooExpensiveError",
    "UnstableGridError",
    "VasicekRates",
    "calibrate_equity",
    "calibrate_issuer",
    "calibrate_price",
    "cds",
    "curve",
    "fit_book",
    "price",
    "price_book",
    "quote",
    "quote_book",
    "risk",
    "scenarios",
    "stress_book",
    "surface",
]

# Each module is imported when one of its names is first used, so that commands start quickly.
_NAMES_BY_MODULE = {
    "api.books": ["BookNotice", "BookResult", "FitResult", "fit_book", "price_book", "quote_book"],
    "api.calibration": ["calibrate_equity", "calibrate_issuer", "calibrate_price"],
    "api.prices": ["price", "risk"],
    "api.quotes": ["curve", "quote"],
    "api.revaluation": ["scenarios"],
    "api.stress": ["StressResult", "stress_book"],
    "api.surfaces": ["Columns", "Surface", "surface"],
    "api.swaps": ["cds"],
    "contract.calibration": ["CalibrationReply", "Equity", "PriceCalibrationReply", "Target"],
    "contract.cds": ["CdsQuote", "CdsReply", "CreditDefaultSwap"],
    "contract.curve": ["CurveReply"],
    "contract.dated": ["FixedRateBond", "FloatingRateBond"],
    "contract.grid": ["Grid"],
    "contract.issuer": ["BondQuote", "IssuerReply"],
    "contract.model": ["Firm", "HullWhiteRates", "Model", "VasicekRates"],
    "contract.notices": ["Notice"],
    "contract.price": ["CashFlowBond", "PriceReply", "PriceRequest", "State"],
    "contract.quote": ["QuoteReply"],
    "contract.risk": ["RiskReply"],
    "contract.scenarios": ["Position", "ScenariosReply", "Shock"],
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
