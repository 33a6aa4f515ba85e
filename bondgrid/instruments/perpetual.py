"""Estimates the error of repaying a perpetual bond at par on its last modelled coupon date."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from bondgrid.curves.riskless import Riskless
from bondgrid.instruments.checks import MAX_YEARS_LEFT
from solver import Bond, Model, State, Valuation
from solver.basics import Floats, Notice

_LEAST_YIELD = 1e-4  # At 0 or below, a perpetuity has no finite value.
_LAST_YEARS = 12  # Longer than the usual time between resets.

CUT_OFF = Notice(
    "perpetual_cut_off",
    "bond.perpetual",
    "tolerance_bp is not met: the bond is taken as repaid at par after about 170 years, and at "
    "such low rates that still bears on its price. See error_estimate_bp, or raise <tolerance_bp>.",
)


def is_cut_off(bond: Bond) -> bool:
    """Say whether a solved bond stands for a perpetual: no other dated bond lives so long."""
    return bool(bond.term_sheet) and bond.maturity > MAX_YEARS_LEFT + 1


def cut_off_errors_bp(
    bond: Bond, model: Model, short_rate: float | None, times: ArrayLike
) -> Floats:
    """Return the value, at each time, of the gap between par and the perpetuity that it replaces.

    It counts no default at a barrier and no call before then, so it errs on the high side.
    """
    riskless, hazard = Riskless(model.rates, State(short_rate=short_rate)), model.hazard
    start, end = (0.0, *bond.times)[-2:]
    before, last = riskless.discount_factors([start, end]).tolist()
    times = np.atleast_1d(np.asarray(times, np.float64))
    if not last:
        return np.zeros(times.shape)
    knots = np.minimum([0.0, *hazard.until, end], end)
    integrals = np.cumsum([0.0, *(np.diff(knots) * hazard.rates)])
    survivals = np.exp(np.interp(times, knots, integrals) - integrals[-1])
    worth = survivals * last / riskless.discount_factors(times.ravel()).reshape(times.shape)

    coupon, span = bond.coupons[-1] / bond.face, end - start
    if floating := bond.floating:
        accrual, floor = floating.accruals[-1], floating.floor
        interest = before / last - 1 if floor is None else max(before / last - 1, floor * accrual)
        coupon += interest + floating.margin * accrual
    income = coupon / span + hazard.rates[-1] * model.recovery
    rate = math.expm1(min(math.log(before / last) + hazard.rates[-1] * span, 100)) / span
    calls = (call.price / bond.face for call in bond.calls if call.end >= end - _LAST_YEARS)
    perpetuity = min([income / max(rate, _LEAST_YIELD), *calls])
    return np.asarray(1e4 * worth * abs(perpetuity - 1))


def with_cut_off(valuation: Valuation, error_bp: float, tolerance_bp: float) -> Valuation:
    """Add the error of a perpetual bond's cut-off to that of the solve."""
    if valuation.error_estimate_bp is None:
        return valuation
    total = valuation.error_estimate_bp + error_bp
    missed = (CUT_OFF,) if valuation.tolerance_met and total > tolerance_bp else ()
    met, notices = total <= tolerance_bp, valuation.notices + missed
    warnings = valuation.warnings + tuple(notice.message for notice in missed)
    return replace(
        valuation, error_estimate_bp=total, tolerance_met=met, notices=notices, warnings=warnings
    )
