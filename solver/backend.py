"""What the service needs beyond `solver.__all__`. Unlike those names, these may change."""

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
from solver.engine.build import build, expected_work
from solver.engine.refinement import AccuracyTarget, refine, refine_async
from solver.engine.targets import DEFAULT_TOLERANCE_BP, DomainTarget, PointTarget, work_in_prospect
from solver.engine.warm_up import warm_up, warm_up_small_claims
from solver.model.problem import Units
from solver.model.rates import discount_factors
from solver.model.spec import NUMERICS_VERSION, SolveSpec
from solver.risk import OverCurve, measure_risk
from solver.surfaces.measures import Measure
from solver.surfaces.solution import Solution
from solver.surfaces.surface import MEASURES, Outside
from solver.surfaces.warnings import PRICE_IS_NOISE

__all__ = [
    "DEFAULT_TOLERANCE_BP",
    "MEASURES",
    "NUMERICS_VERSION",
    "PRICE_IS_NOISE",
    "AccuracyTarget",
    "BondQuote",
    "DomainTarget",
    "Fit",
    "IssuerFit",
    "Limits",
    "Measure",
    "NoSolutionError",
    "Outside",
    "OverCurve",
    "PointTarget",
    "Solution",
    "SolveSpec",
    "Trials",
    "Units",
    "build",
    "discount_factors",
    "expected_work",
    "firm_from_equity",
    "fit_equity",
    "fit_issuer",
    "fit_price",
    "measure_risk",
    "refine",
    "refine_async",
    "warm_up",
    "warm_up_small_claims",
    "work_in_prospect",
]
