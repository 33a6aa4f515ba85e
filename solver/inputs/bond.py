"""The solver takes a bond as payments and options at times in years."""

import math
from bisect import bisect_left
from dataclasses import dataclass
from itertools import accumulate, pairwise, zip_longest

from solver.inputs.checks import (
    SAME_INSTANT,
    finite,
    keep_as_floats,
    not_negative,
    positive,
    require,
    rising_times,
)
from solver.inputs.floating import Floating

_SEQUENCES = "times", "coupons", "ex_coupons", "redemptions", "interest_times", "interest"


@dataclass(frozen=True, slots=True, kw_only=True)
class Exercise:
    """Gives a right to end the bond at `time`, or at any instant from then to `until`.

    `price` is clean and for the whole face. It is scaled by the share outstanding, and accrued
    interest is added. On a payment date, exercise comes after the payment.
    """

    time: float
    price: float
    until: float | None = None

    def __post_init__(self) -> None:
        given = ("time", "price") if self.until is None else ("time", "price", "until")
        keep_as_floats(self, "exercise", given)
        not_negative(self.time, "exercise.time")
        positive(self.price, "exercise.price")
        require(self.time <= self.end < math.inf, "exercise.until", "must be at or after its time")

    @property
    def end(self) -> float:
        return self.time if self.until is None else self.until


@dataclass(frozen=True, slots=True, kw_only=True)
class Bond:
    """Pays `coupons[i]` and repays `redemptions[i]` at `times[i]`, and the rest of `face` last.

    `ex_coupons[i]` is also due from the firm at `times[i]`, but to an earlier holder. The firm can
    default on it. Only the first few times need have one, or a redemption.

    `interest` is all that the holder has earned by each of `interest_times`, paid or not, and is
    linear in between. It sets the accrued interest of `calls` and `puts`. By default each coupon
    is earned evenly from the time before it, and the first from time 0.

    `floating` adds coupons that follow an index. From its first reset on, a call or a put is
    exercised on resets only, and a window means each one in it.

    `term_sheet` is any text to keep with the bond's surfaces. The solver does not read it.
    """

    face: float
    times: tuple[float, ...]
    coupons: tuple[float, ...]
    ex_coupons: tuple[float, ...] = ()
    redemptions: tuple[float, ...] = ()
    calls: tuple[Exercise, ...] = ()
    puts: tuple[Exercise, ...] = ()
    interest_times: tuple[float, ...] = ()
    interest: tuple[float, ...] = ()
    term_sheet: str = ""
    floating: Floating | None = None

    def __post_init__(self) -> None:
        keep_as_floats(self, "bond", ("face",), _SEQUENCES)
        positive(self.face, "bond.face")
        require(0 < len(self.times) == len(self.coupons), "bond.coupons", "needs one for each time")
        rising_times(self.times, "bond.coupons")
        few_enough = len(self.ex_coupons) <= len(self.times)
        require(few_enough, "bond.ex_coupons", "can have at most one for each time")
        amounts = self.coupons + self.ex_coupons
        payable = min(amounts) >= 0 and sum(amounts) <= 1e6 * self.face
        cure = "must have amounts of 0 or more, in the unit of face and at most 1e6 times it in all"
        require(payable, "bond.coupons", cure)
        if self.redemptions:
            self._check_redemptions()
        if self.interest or self.interest_times:
            self._check_interest()
        if self.floating is not None:
            require(isinstance(self.floating, Floating), "bond.floating", "must be a Floating")
            self.floating.check_against(self.times)
        if self.calls != () or self.puts != ():
            self._check_options()

    @property
    def maturity(self) -> float:
        return self.times[-1]

    @property
    def has_options(self) -> bool:
        return bool(self.calls or self.puts)

    @property
    def is_contingent(self) -> bool:
        """Say whether its payments turn on the state, so that no sum of them gives its price."""
        return bool(self.calls or self.puts or self.floating)

    @property
    def floor_times(self) -> tuple[float, ...]:
        """Return the resets that have a floor, each of which is an option on the index."""
        return self.floating.resets if self.floating and self.floating.floor is not None else ()

    @property
    def payments(self) -> tuple[float, ...]:
        """Return the fixed coupon plus the principal that the holder is due at each time."""
        early = self.redemptions[: len(self.times) - 1]
        coupons = self.coupons[:-1]
        if early:
            coupons = tuple(map(sum, zip_longest(coupons, early, fillvalue=0.0)))
        return *coupons, self.coupons[-1] + (self.face - sum(early))

    @property
    def interest_curve(self) -> tuple[tuple[float, ...], tuple[float, ...]]:
        """Return `interest_times` and `interest`, or their defaults."""
        if self.interest:
            return self.interest_times, self.interest
        return (0.0, *self.times), (0.0, *accumulate(self.coupons))

    def payment_at(self, time: float) -> float:
        """Return what the holder is due at that very time, which is usually nothing."""
        date = bisect_left(self.times, time - SAME_INSTANT)
        due = date < len(self.times) and self.times[date] <= time + SAME_INSTANT
        return self.payments[date] if due else 0.0

    def floats_at(self, time: float) -> bool:
        """Say whether a floating coupon is due at that very time."""
        if self.floating is None or time <= self.floating.resets[0] + SAME_INSTANT:
            return False
        return any(abs(due - time) <= SAME_INSTANT for due in self.times)

    def _check_redemptions(self) -> None:
        field, early = "bond.redemptions", self.redemptions[: len(self.times) - 1]
        require(len(self.redemptions) <= len(self.times), field, "can have one for each time")
        within = sum(early) < self.face and sum(self.redemptions) <= self.face * (1 + 1e-12)
        cure = "must have amounts of 0 or more that leave some of face for maturity"
        require(min(self.redemptions) >= 0 and within, field, cure)

    def _check_interest(self) -> None:
        times, field = self.interest_times, "bond.interest_times"
        require(len(times) == len(self.interest), field, "needs one for each amount of interest")
        rising = times[0] == 0 and all(early < late for early, late in pairwise(times))
        require(rising, field, "must rise from 0")
        finite(sum(self.interest), "bond.interest")

    def _check_options(self) -> None:
        for name in ("calls", "puts"):
            options = tuple(getattr(self, name))
            object.__setattr__(self, name, options)
            for index, option in enumerate(options):
                field = f"bond.{name}.{index}"
                require(isinstance(option, Exercise), field, "must be an Exercise")
                in_time = option.end <= self.maturity + SAME_INSTANT
                require(in_time, field, f"must end by maturity, {self.maturity:g}")
        cheapest = min((call.price for call in self.calls), default=math.inf)
        for index, put in enumerate(self.puts):
            for call in self.calls if put.price > cheapest else ():
                apart = put.end + SAME_INSTANT < call.time or call.end + SAME_INSTANT < put.time
                cure = f"is above a call at the same time: lower its price to {call.price:g}"
                require(apart or put.price <= call.price, f"bond.puts.{index}", cure)
