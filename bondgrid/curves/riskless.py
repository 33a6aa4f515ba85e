"""Discounts under either model of the riskless short rate."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from bondgrid.curves.zero_curve import ZeroCurve
from solver import HullWhite, InvalidInputError, State, Vasicek
from solver.basics import Floats, Notice, rate_notices, require, short_rate_notices

if TYPE_CHECKING:  # Building these would slow the start of `bondgrid quote`.
    from bondgrid.contract.model import HullWhiteRates, VasicekRates


class Riskless(NamedTuple):
    """Holds a model of the short rate, and the state from which it discounts."""

    rates: Vasicek | HullWhite
    state: State

    @classmethod
    def of(cls, rates: "VasicekRates | HullWhiteRates", short_rate: float | None) -> "Riskless":
        """Resolve the `rates` and `short_rate` of a request that has no model."""
        given = short_rate is not None or rates.kind != "vasicek"
        require(given, "short_rate", "is needed under Vasicek rates")
        try:
            return cls(rates.resolve(), State(short_rate=short_rate))
        except InvalidInputError as error:  # The solver names the path that rates have in a model.
            field = error.field.removeprefix("model.")
            raise InvalidInputError(f"<{field}> {error.cure}", field) from None

    @property
    def notices(self) -> tuple[Notice, ...]:
        """Warn of the inputs that seem to be in the wrong unit."""
        return rate_notices(self.rates) + short_rate_notices(self.state)

    def discount_factors(self, times: ArrayLike) -> Floats:
        """Return zero-coupon prices. Only a rate that is off its curve needs the solver."""
        rates, state = self
        if isinstance(rates, HullWhite) and state.short_rate is None and not state.time:
            return ZeroCurve(rates.times, rates.zero_rates).discount_factors(times)
        from solver.backend import discount_factors

        return discount_factors(rates, state, np.array(times))
