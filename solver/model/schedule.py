"""The schedule lists payments, resets, options and steps under `barrier` and `hazard_only`.

Each row is a date and the period that ends on it. Row 0 is time 0, which has no period. Amounts are
per unit of face, and strikes are dirty: accrued interest is in them.
"""

from typing import Any

import numpy as np

from solver.inputs.bond import Bond
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.floating import Floating
from solver.model.dynamics import START, Dynamics
from solver.numerics.arrays import Floats, Integers, Records
from solver.numerics.jit import formula
from solver.numerics.search import last_at_or_below

NO_STRIKE = 1e100  # of a call that cannot be made. A put's is its negative
_ONE_DATE = 10 * SAME_INSTANT

DATE = np.dtype(
    [(name, "f8") for name in ("time", "payment", "outstanding")]
    + [(name, "f8") for name in ("call", "put")]  # on the date, after its payment
    # Of a window that is open all through the period: at its start, and just before the payment.
    + [(name, "f8") for name in ("call_from", "put_from", "call_before", "put_before")]
    # A floating coupon's fraction of a year, which is due on the date, and the terms of its rate.
    + [(name, "f8") for name in ("accrual", "margin", "floor")]
    # The row whose reset fixed the period's rate, or -1, and whether this date is a reset.
    + [(name, "i8") for name in ("fixing", "resets")]
)


def _all_times(bond: Bond, dynamics: Dynamics) -> Floats:
    others = dynamics.regimes[START, 1:].tolist() + dynamics.curve[START, 1:].tolist()
    others += [time for each in bond.calls + bond.puts for time in (each.time, each.end)]
    payments, times = {0.0, *bond.times}, [0.0]
    for time in sorted(payments.union(others, bond.interest_times))[1:]:
        if time - times[-1] > _ONE_DATE:
            times.append(time)
        elif time in payments:
            times[-1] = time
        if time == bond.maturity:
            break
    return np.array(times)


def _add_resets(dates: Records, paid: Integers, floating: Floating) -> None:
    resets = dates["time"].searchsorted(floating.resets)
    dates["accrual"][paid], dates["margin"] = floating.accruals, floating.margin
    dates["floor"] = -NO_STRIKE if floating.floor is None else floating.floor
    dates["resets"][resets], dates["fixing"][resets + 1] = 1, resets
    dates["fixing"] = np.maximum.accumulate(dates["fixing"])


def schedule_of(bond: Bond, dynamics: Dynamics) -> Records:
    """Return the `DATE` records of a bond whose face is 1."""
    times = _all_times(bond, dynamics)
    dates, paid = np.zeros(len(times), DATE), times.searchsorted(bond.times)
    dates[:] = (0.0, 0.0, 1.0, *[NO_STRIKE, -NO_STRIKE] * 3, 0.0, 0.0, -NO_STRIKE, -1, 0)
    dates["time"], dates["payment"][paid] = times, bond.payments
    for date, amount in zip(paid, bond.redemptions, strict=False):
        dates["outstanding"][date + 1 :] -= amount
    if bond.floating:
        _add_resets(dates, paid, bond.floating)
    if not bond.has_options:
        return dates

    coupons, left = np.zeros(len(times)), dates["outstanding"][1:]
    coupons[paid] = bond.coupons
    accrued = np.interp(times, *bond.interest_curve) - coupons.cumsum()
    for name, sign, options in (("call", 1, bond.calls), ("put", -1, bond.puts)):
        # The holder of a put and the issuer of a call each take their best price.
        on_date, in_period = np.full((2, len(times)), NO_STRIKE)
        firsts = times.searchsorted([each.time - 1.1 * _ONE_DATE for each in options]).tolist()
        lasts = times.searchsorted([each.end - 1.1 * _ONE_DATE for each in options]).tolist()
        for option, first, last in zip(options, firsts, lasts, strict=True):
            for prices in (on_date[first : last + 1], in_period[first + 1 : last + 1]):
                np.minimum(prices, sign * option.price, out=prices)
        if bond.floating:  # a strike between resets would hold interest at an unknown rate
            floats = dates["fixing"] >= 0
            on_date[floats & (dates["resets"] == 0)] = in_period[floats] = NO_STRIKE
        for column, prices, interest in (
            (dates[name][:-1], on_date[:-1], accrued[:-1]),
            (dates[f"{name}_from"][1:], in_period[1:], accrued[:-1]),
            (dates[f"{name}_before"][1:], in_period[1:], accrued[1:] + coupons[1:]),
        ):
            np.copyto(column, sign * prices * left + interest, where=prices < NO_STRIKE)
    return dates


@formula
def has_strike(dates: Any) -> Any:
    """Say of a date, or of each, whether a call, a put or a floor applies on the date itself."""
    floored = (dates["resets"] > 0) & (dates["floor"] > -NO_STRIKE)
    return (dates["call"] < NO_STRIKE) | (dates["put"] > -NO_STRIKE) | floored


@formula
def has_window(date: Any) -> bool:
    return bool(date["call_from"] < NO_STRIKE or date["put_from"] > -NO_STRIKE)


@formula
def window_strikes(date: Any, opens: float, time: float) -> tuple[float, float]:
    """Return the call and put strikes at a time in the period from `opens` to `date`."""
    share = (time - opens) / (date["time"] - opens)
    call, put = date["call_from"], date["put_from"]
    return call + share * (date["call_before"] - call), put + share * (date["put_before"] - put)


@formula
def terms_at(dates: Records, times: Floats, time: float) -> tuple[float, float, float, float]:
    """Return the payment due at `time`, the face outstanding before it, and the strikes after it.

    `times` are those of `dates`, side by side in memory.
    """
    passed = last_at_or_below(times, time + SAME_INSTANT)
    if time - times[passed] <= SAME_INSTANT or passed == len(times) - 1:
        date = dates[passed]
        return date["payment"], date["outstanding"], date["call"], date["put"]
    call, put = window_strikes(dates[passed + 1], times[passed], time)
    return 0.0, dates[passed + 1]["outstanding"], call, put
