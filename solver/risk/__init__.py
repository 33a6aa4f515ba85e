"""How a price moves with the model's inputs, and how likely the firm is to default."""

from solver.risk.defaults import DateOutlook
from solver.risk.report import Risk, measure_risk
from solver.risk.sensitivities import Sensitivities
from solver.risk.spread import OverCurve

__all__ = ["DateOutlook", "OverCurve", "Risk", "Sensitivities", "measure_risk"]
