"""The library needs these names beyond `solver.__all__`. They load no compiler, and may change."""

from solver.inputs.checks import SAME_INSTANT, require
from solver.inputs.contract import (
    BoundaryTreatment,
    DefaultRule,
    RecoveryBasis,
    Scheme,
    firm_value_in,
)
from solver.inputs.errors import StoppedError
from solver.inputs.notices import Notice, messages, worded
from solver.inputs.stopping import StopFlag
from solver.inputs.unit_notices import (
    model_notices,
    rate_notices,
    read_as_decimal,
    short_rate_notices,
    size_notices,
)
from solver.numerics.arrays import Floats
from solver.numerics.discounting import FlatDiscounting, flat_rates

__all__ = [
    "SAME_INSTANT",
    "BoundaryTreatment",
    "DefaultRule",
    "FlatDiscounting",
    "Floats",
    "Notice",
    "RecoveryBasis",
    "Scheme",
    "StopFlag",
    "StoppedError",
    "firm_value_in",
    "flat_rates",
    "messages",
    "model_notices",
    "rate_notices",
    "read_as_decimal",
    "require",
    "short_rate_notices",
    "size_notices",
    "worded",
]
