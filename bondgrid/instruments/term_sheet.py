"""Writes the text that a surface keeps of a dated bond, and reads accrued interest from it."""

import json
from datetime import date
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np

from bondgrid.contract.dated import CouponStep, FixedRateBond, FloatingRateBond, Redemption
from bondgrid.instruments.conventions import ONE_DAY
from bondgrid.instruments.floating import Resets
from bondgrid.instruments.interest import EarnedInterest
from bondgrid.instruments.schedule import Schedule
from solver.basics import SAME_INSTANT, Floats

# Texts outlive the process in Redis, so a new layout needs a new version. Version 2 adds the share
# of the face that is left. It is written only if some is repaid, as the text goes into an id.
# Version 3 is for a floating coupon: the terms as JSON for a face of 1e6, and then that share.
_VERSIONS, _FLOATING = ("1", "2"), "3|"
_FLOATING_FACE = 1e6
_NO_BEARING = {"calls", "puts", "notice_days", "yield_convention", "perpetual", "floor"}

_written = lru_cache(maxsize=4096)(date.isoformat)  # Bonds share their dates.


def write_term_sheet(terms: FixedRateBond, schedule: Schedule) -> str:
    """Write only what bears on interest from settlement on, so that equal bonds have one text."""
    cycle, today = schedule.cycle, schedule.settlement
    ex_days = (schedule.paid[schedule.ex_count - 1] - today).days if schedule.ex_count else 0
    moved = terms.calendar != "none" and terms.payment_convention != "unadjusted"
    holidays = f"{terms.calendar}|{terms.payment_convention}" if moved else "none|unadjusted"
    steps = redemptions = ""
    if terms.coupon_steps:
        changes = [now for before, now in pairwise(schedule.periods) if now.rate != before.rate]
        steps = ",".join(f"{each.start}={each.rate + 0.0!r}" for each in changes)
    if terms.redemptions:
        # Rounded, since a share's last digit depends on the money unit.
        early = schedule.periods[:-1]
        redemptions = ",".join(f"{p.end}={p.principal:.13g}" for p in early if p.principal)
    version, left = (
        ("1", "") if schedule.face == terms.face else ("2", f"|{schedule.face / terms.face:.13g}")
    )
    dates = today, schedule.starts[0], schedule.ends[0], cycle.anchor, terms.maturity_date
    return (
        f"{version}|{'|'.join(map(_written, dates))}|"
        f"{terms.frequency}|{cycle.on_month_ends:d}|{cycle.day_count}|{holidays}|{ex_days}|"
        f"{schedule.rates[0] + 0.0!r}|{steps}|{redemptions}{left}"
    )


def write_floating_term_sheet(terms: FloatingRateBond, outstanding: float) -> str:
    fields = terms.model_dump(mode="json", exclude=_NO_BEARING, exclude_defaults=True)
    fields |= {"face": _FLOATING_FACE, "maturity_date": terms.maturity_date.isoformat()}
    for each in fields.get("redemptions", ()):
        each["amount"] = max(float(f"{each['amount'] / terms.face * _FLOATING_FACE:.13g}"), 1e-6)
    text = json.dumps(fields, separators=(",", ":"), sort_keys=True)
    return f"{_FLOATING}{text}|{outstanding / terms.face:.13g}"


def share_outstanding(term_sheet: str) -> float:
    """Return `Bond.face`, which is what is unpaid at settlement, as a share of the whole face."""
    return float(term_sheet.rpartition("|")[2]) if term_sheet.startswith(("2|", _FLOATING)) else 1.0


def accrued_at(term_sheet: str, times: Floats, floating_rates: Floats | None = None) -> Floats:
    """Return the accrued interest per unit of `Bond.face` at model times, linear within a day.

    On a payment date it includes that day's coupon, as the model's price does. A floating
    coupon accrues at `floating_rates`, which are broadcast with the times.
    """
    fixed = _accrued(term_sheet, times, 0.0)
    if floating_rates is None:
        return fixed
    return fixed + floating_rates * (_accrued(term_sheet, times, 1.0) - fixed)


def _accrued(term_sheet: str, times: Floats, floating_rate: float) -> Floats:
    knots, earned, payment_times, paid = _interest_of(term_sheet, floating_rate)
    accrued = np.interp(times, knots, earned)
    return np.asarray(accrued - paid[payment_times.searchsorted(times - SAME_INSTANT)])


@lru_cache(maxsize=256)
def _interest_of(term_sheet: str, floating_rate: float) -> tuple[Floats, Floats, Floats, Floats]:
    """Return the curve of earned interest, the payments' times, and the coupons before each."""
    if term_sheet.startswith(_FLOATING):
        text = term_sheet.removeprefix(_FLOATING).rpartition("|")[0]
        schedule = Resets(FloatingRateBond.model_validate_json(text)).schedule(floating_rate)
    else:
        schedule = Schedule(_read(term_sheet))
    payments = schedule.payments
    paid = np.cumsum([0.0, *payments.coupons])
    return *_quoted_interest(schedule), np.array(payments.times), paid


def _quoted_interest(schedule: Schedule) -> tuple[Floats, Floats]:
    """Return earned interest as quoted: none accrues while a coupon waits for a business day."""
    knots, earned = EarnedInterest(schedule).curve([(schedule.settlement, schedule.paid[-1])])
    waits = [
        (schedule.time_of(max(end, schedule.settlement)), schedule.time_of(paid))
        for end, paid in zip(schedule.ends, schedule.paid, strict=True)
        if end < paid
    ]
    eves = [schedule.time_of(paid - ONE_DAY) for paid in schedule.paid] if waits else []
    times = np.unique(np.concatenate((knots, np.ravel(waits), eves)))
    earned = np.interp(times, knots, earned)
    for due, paid in times.searchsorted(np.reshape(waits, (-1, 2))):
        earned[due:paid] = earned[due]
    return times, earned


def _read(term_sheet: str) -> FixedRateBond:
    version, *fields = term_sheet.split("|")
    if version not in _VERSIONS:
        raise ValueError(f"not a term sheet of a known version: {term_sheet[:40]!r}")
    today, start, end, anchor, maturity = map(date.fromisoformat, fields[:5])
    frequency, month_ends, day_count, calendar, convention, ex_days, rate = fields[5:12]
    steps, redemptions = map(_read_entries, fields[12:14])
    # Not validated: a caller's limits, such as the smallest amount, are not this text's.
    terms: dict[str, Any] = {
        "kind": "fixed_rate",
        "face": 1.0,
        "coupon_rate": float(rate),
        "frequency": int(frequency),
        "day_count": day_count,
        "issue_date": start,
        "maturity_date": maturity,
        "settlement_date": today,
        "first_coupon_date": end if end <= anchor else None,
        "penultimate_coupon_date": anchor if anchor < maturity else None,
        "end_of_month": month_ends == "1",
        "ex_coupon_days": int(ex_days),
        "calendar": calendar,
        "payment_convention": convention,
        "coupon_steps": [CouponStep(date=day, rate=value) for day, value in steps],
        "redemptions": [
            Redemption.model_construct(date=day, amount=value) for day, value in redemptions
        ],
    }
    return FixedRateBond.model_construct(**terms)


def _read_entries(text: str) -> list[tuple[date, float]]:
    pairs = [entry.split("=") for entry in text.split(",") if entry]
    return [(date.fromisoformat(day), float(value)) for day, value in pairs]
