"""The inputs that cannot be observed, found from a bond's price or from the firm's equity."""

from solver.calibration.equity import fit_equity
from solver.calibration.price import Unknown, fit_price
from solver.calibration.trials import MOST_SOLVES, Fit, Limits, NoSolutionError, Trials

__all__ = [
    "MOST_SOLVES",
    "Fit",
    "Limits",
    "NoSolutionError",
    "Trials",
    "Unknown",
    "fit_equity",
    "fit_price",
]
