"""Values an issuer's swaps under its model, with or without a barrier."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from bondgrid.contract.cds import CdsFigures
from bondgrid.curves.riskless import Riskless
from bondgrid.swaps.legs import Legs, LegValues
from bondgrid.swaps.quoting import BASIS_POINT, StandardModel
from solver import Model, State
from solver.basics import Notice, StopFlag, firm_value_in, require

_TOLERANCE_BP = 1.0
_FINEST_BP = 0.01
# Each solve has closer dates than the last, and a mesh for a smaller share of the tolerance.
_SOLVES = (1.0, 0.9), (1.5, 0.2), (2.5, 0.04), (4.0, 0.01)
_SAFETY = 2.0


class SolvedLegs(NamedTuple):
    """Holds a swap's legs, the error of its upfront in bp of notional, and any warning of that."""

    legs: Legs
    error_bp: float = 0.0
    notices: tuple[Notice, ...] = ()


class Issuer:
    """Holds an issuer's model and state on a trade date. `stop` ends its solves early."""

    def __init__(
        self, model: Model, state: State, tolerance_bp: float | None, stop: StopFlag
    ) -> None:
        cure = "must be barrier or hazard_only: under the others, default depends on one bond"
        require(model.small_claim, "model.default_rule", cure)
        cure = "must be 0 for a swap: to value it on a later day, move its trade_date"
        require(state.time == 0, "state.time", cure)
        firm_value = firm_value_in(state, model)
        cure = "must be above <model.firm.debt>, or the firm is in default"
        require(not firm_value <= (model.firm_debt or 0.0), "state.firm_value", cure)
        self.model, self._state, self._stop = model, state, stop
        self._tolerance_bp = tolerance_bp or _TOLERANCE_BP
        self.riskless = Riskless(model.rates, State(short_rate=state.short_rate))

    def legs(self, standard: StandardModel, hazard_ends: Sequence[float]) -> SolvedLegs:
        """Return a swap's legs. Under `barrier`, solve more finely until two solves agree.

        They are compared with no hazard, which only damps their errors. So a fit needs no more
        solves than a price, and gets the same ones.
        """
        swap, schedule = standard.swap, standard.schedule
        if not self.model.has_barrier:
            return SolvedLegs(Legs(schedule, self.riskless, hazard_ends))
        from solver.backend import barrier_curve

        inputs, last = (self.model, self._state, schedule.maturity, self._stop), math.inf
        for closeness, share in _SOLVES:
            mesh_bp = max(share * min(self._tolerance_bp, _TOLERANCE_BP), _FINEST_BP)
            curve = barrier_curve(
                *inputs, discounted=True, tolerance_bp=mesh_bp, closeness=closeness
            )
            legs = Legs(schedule, self.riskless, hazard_ends, curve.read)
            upfront = legs.at_flat(0.0).upfront(swap.coupon, swap.recovery)
            error_bp, last = _SAFETY * abs(upfront - last) / BASIS_POINT, upfront
            if mesh_bp == _FINEST_BP:  # Two solves may share this mesh, and so its error.
                error_bp += _FINEST_BP
            if error_bp <= self._tolerance_bp:
                return SolvedLegs(legs, error_bp)
        message = (
            f"The upfront of the swap to {swap.maturity_date} may be off by {error_bp:.2g} bp of "
            "notional, which is over <tolerance_bp>. Raise that, or check that the firm is as near "
            "to <model.firm.debt> as given."
        )
        return SolvedLegs(legs, error_bp, (Notice("tolerance_missed", "tolerance_bp", message),))


def model_figures(standard: StandardModel, values: LegValues, error_bp: float) -> CdsFigures:
    """Return a swap's figures, from what its legs are worth under a model."""
    swap = standard.swap
    upfront = swap.notional * values.upfront(swap.coupon, swap.recovery)
    spreads = standard.quoted_spread_or_none(upfront), values.par_spread(swap.recovery)
    return standard.figures(upfront, *spreads, error_bp)
