"""Estimates the error of repaying a perpetual bond at par on its last modelled coupon date."""

import math
from itertools import pairwise

from bondgrid.curves.riskless import Riskless
from bondgrid.instruments.bond import DatedBond
from solver import Model, State
from solver.basics import Notice

_LEAST_YIELD = 1e-4  # At 0 or below, a perpetuity has no finite value.

CUT_OFF = Notice(
    "perpetual_cut_off",
    "bond.perpetual",
    "tolerance_bp is not met: the bond is taken as repaid at par after about 170 years, and at "
    "such low rates that still bears on its price. See error_estimate_bp, or raise <tolerance_bp>.",
)


def cut_off_error_bp(dated: DatedBond, model: Model, state: State) -> float:
    """Return today's value of the gap between par and the perpetuity that par stands in for.

    It counts no default at a barrier and no call before then, so it errs on the high side.
    """
    riskless = Riskless(model.rates, State(short_rate=state.short_rate))
    payments = dated.projected(riskless).payments
    end, span = payments.times[-1], 1 / dated.terms.frequency
    now, before, last = riskless.discount_factors([state.time, end - span, end]).tolist()
    hazard = model.hazard
    pieces = pairwise(min(max(time, state.time), end) for time in (0.0, *hazard.until, end))
    integral = sum(rate * (b - a) for rate, (a, b) in zip(hazard.rates, pieces, strict=True))
    if not (worth := now and last / now * math.exp(-integral)):
        return 0.0
    years = end - (payments.times[-2] if len(payments.times) > 1 else 0.0)
    income = payments.coupons[-1] / years + hazard.rates[-1] * model.recovery
    rate = math.expm1(min(math.log(before / last) + hazard.rates[-1] * span, 100)) / span
    perpetuity = min(income / max(rate, _LEAST_YIELD), dated.last_call_price)
    return float(1e4 * worth * abs(perpetuity - 1))
