"""Floating coupons follow an index, which each reset fixes from the model's own curve."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

from solver.inputs.checks import SAME_INSTANT, finite, keep_as_floats, require


@dataclass(frozen=True, slots=True, kw_only=True)
class Floating:
    """Pays (max(index, floor) + margin) * accruals[i] of the face outstanding at `Bond.times[i]`.

    Each of `resets` is time 0 or one of the bond's times. It fixes the index as the par rate up to
    the next: (1 - Z_last) / sum of accruals[i] Z_i, with riskless discount factors Z. An accrual is
    a fraction of a year, and is 0 up to the first reset.
    """

    resets: tuple[float, ...]
    accruals: tuple[float, ...]
    margin: float = 0.0
    floor: float | None = None

    def __post_init__(self) -> None:
        numbers = ("margin",) if self.floor is None else ("margin", "floor")
        keep_as_floats(self, "bond.floating", numbers, ("resets", "accruals"))
        for name in numbers:
            finite(getattr(self, name), f"bond.floating.{name}")
        rising = all(early < late for early, late in pairwise(self.resets))
        require(bool(self.resets) and rising, "bond.floating.resets", "needs rising times")

    def check_against(self, times: Sequence[float]) -> None:
        """Raise unless the resets and the accruals fit a bond's payment times."""
        field, on_payments = "bond.floating.accruals", {0.0, *times[:-1]}.issuperset(self.resets)
        require(on_payments, "bond.floating.resets", "must each be 0 or a time before maturity")
        require(len(self.accruals) == len(times), field, "needs one for each time")
        fixed = bisect_right(times, self.resets[0])
        fits = not any(self.accruals[:fixed]) and all(0 < a < 1e3 for a in self.accruals[fixed:])
        require(fits, field, "must be 0 up to the first reset, and fractions of a year after it")

    def forward_rates(self, times: Sequence[float], factors: Sequence[float]) -> list[float]:
        """Return each coupon's rate if the index follows a curve's forward rates, but at least 0.

        `factors` discount from each of the bond's `times`. A coupon that is fixed gets 0.
        """
        firsts = [bisect_right(times, reset + SAME_INSTANT) for reset in self.resets]
        rates = [0.0] * firsts[0]
        for first, end in pairwise([*firsts, len(times)]):
            annuity = sum(self.accruals[k] * factors[k] for k in range(first, end))
            index = ((factors[first - 1] if first else 1.0) - factors[end - 1]) / (annuity or 1.0)
            index = index if self.floor is None else max(index, self.floor)
            rates += [min(max(0.0, index + self.margin), 1e3)] * (end - first)
        return rates
