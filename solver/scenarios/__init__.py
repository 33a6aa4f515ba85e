"""This package prices one bond in thousands of shocked markets."""

from solver.risk.no_firm import Revaluation
from solver.scenarios.over_curve import OverShockedCurve
from solver.scenarios.revaluation import recoveries, revalue
from solver.scenarios.shocks import Shocks, allowed_errors

__all__ = ["OverShockedCurve", "Revaluation", "Shocks", "allowed_errors", "recoveries", "revalue"]
