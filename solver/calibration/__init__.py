"""This package fits the unobservable inputs to bonds' prices or to the firm's equity."""

from solver.calibration.equity import firm_from_equity, fit_equity
from solver.calibration.issuer import IssuerFit, fit_issuer
from solver.calibration.price import Unknown, fit_price
from solver.calibration.quotes import BondQuote
from solver.calibration.trials import MOST_SOLVES, Fit, Limits, NoSolutionError, Trials

__all__ = [
    "MOST_SOLVES",
    "BondQuote",
    "Fit",
    "IssuerFit",
    "Limits",
    "NoSolutionError",
    "Trials",
    "Unknown",
    "firm_from_equity",
    "fit_equity",
    "fit_issuer",
    "fit_price",
]
