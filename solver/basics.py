"""As `backend`, for the names that need no Numba, which takes most of a second to load."""

from solver.engine.stopping import StopFlag
from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import BoundaryTreatment, DefaultRule, RecoveryBasis, Scheme
from solver.inputs.errors import StoppedError
from solver.numerics.arrays import Floats
from solver.numerics.discounting import FlatDiscounting
from solver.surfaces.doubts import doubts_about_rates, doubts_about_short_rate, doubts_about_units

__all__ = [
    "SAME_INSTANT",
    "BoundaryTreatment",
    "DefaultRule",
    "FlatDiscounting",
    "Floats",
    "RecoveryBasis",
    "Scheme",
    "StopFlag",
    "StoppedError",
    "doubts_about_rates",
    "doubts_about_short_rate",
    "doubts_about_units",
    "require",
]
