"""This package measures a price's sensitivities and the firm's probabilities of default."""

from solver.risk.defaults import DateOutlook
from solver.risk.report import Risk, measure_risk
from solver.risk.sensitivities import Sensitivities
from solver.risk.spread import OverCurve

__all__ = ["DateOutlook", "OverCurve", "Risk", "Sensitivities", "measure_risk"]
