"""The library needs these names beyond `solver.__all__`. Unlike those, they may change."""

from solver.calibration import (
    BondQuote,
    Fit,
    IssuerFit,
    Limits,
    NoSolutionError,
    Trials,
    firm_from_equity,
    fit_equity,
    fit_issuer,
    fit_price,
)
from solver.calibration.smooth.book import USUAL_RECOVERY, Learnt, Linearization, learn
from solver.calibration.smooth.issuer import SmoothIssuer
from solver.calibration.smooth.prior import LONE_ISSUER, Prior
from solver.calibration.trials import Priced
from solver.engines.choice import build, expected_work, restore
from solver.engines.measures import Measure
from solver.engines.solution import Solution
from solver.model.problem import Units
from solver.model.rates import discount_factors
from solver.model.spec import NUMERICS_VERSION, SolveSpec
from solver.pricing.refinement import AccuracyTarget, refine, refine_async
from solver.pricing.targets import DEFAULT_TOLERANCE_BP, DomainTarget, PointTarget, work_in_prospect
from solver.pricing.warm_up import warm_up, warm_up_central
from solver.risk import OverCurve, measure_risk
from solver.risk.state_prices import barrier_curve
from solver.scenarios import (
    OverShockedCurve,
    Revaluation,
    Shocks,
    allowed_errors,
    recoveries,
    revalue,
)
from solver.surfaces.notices import PRICE_IS_NOISE
from solver.surfaces.surface import MEASURES, Outside

__all__ = [
    "DEFAULT_TOLERANCE_BP",
    "LONE_ISSUER",
    "MEASURES",
    "NUMERICS_VERSION",
    "PRICE_IS_NOISE",
    "USUAL_RECOVERY",
    "AccuracyTarget",
    "BondQuote",
    "DomainTarget",
    "Fit",
    "IssuerFit",
    "Learnt",
    "Limits",
    "Linearization",
    "Measure",
    "NoSolutionError",
    "Outside",
    "OverCurve",
    "OverShockedCurve",
    "PointTarget",
    "Priced",
    "Prior",
    "Revaluation",
    "Shocks",
    "SmoothIssuer",
    "Solution",
    "SolveSpec",
    "Trials",
    "Units",
    "allowed_errors",
    "barrier_curve",
    "build",
    "discount_factors",
    "expected_work",
    "firm_from_equity",
    "fit_equity",
    "fit_issuer",
    "fit_price",
    "learn",
    "measure_risk",
    "recoveries",
    "refine",
    "refine_async",
    "restore",
    "revalue",
    "warm_up",
    "warm_up_central",
    "work_in_prospect",
]
