"""The quickest way to value a set of payments at a flat rate."""

from math import exp, log

from solver.basics import FlatDiscounting, Floats

_FEW_PAYMENTS = 16  # Up to here a plain loop is quicker than NumPy's calls.


def flat_discounting(times: Floats, amounts: Floats) -> FlatDiscounting:
    return (_Looped if len(times) <= _FEW_PAYMENTS else FlatDiscounting)(times, amounts)


class _Looped(FlatDiscounting):
    __slots__ = ("_payments",)

    def __init__(self, times: Floats, amounts: Floats) -> None:
        self._payments = list(zip(times.tolist(), amounts.tolist(), strict=True))

    def log_value_and_duration(self, rate: float) -> tuple[float, float]:
        origin = self._payments[0 if rate >= 0 else -1][0]  # So that no factor is above 1.
        value = timed_value = 0.0
        for time, amount in self._payments:
            part = amount * exp(rate * (origin - time))
            value += part
            timed_value += part * time
        return log(value) - rate * origin, timed_value / value
