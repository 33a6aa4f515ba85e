"""Values an issuer's swaps under its model, with or without a barrier."""

from collections.abc import Sequence

from bondgrid.contract.cds import CdsFigures
from bondgrid.curves.riskless import Riskless
from bondgrid.swaps.legs import Legs, LegValues
from bondgrid.swaps.quoting import StandardModel
from bondgrid.swaps.schedule import SwapSchedule
from solver import Model, State
from solver.basics import StopFlag, firm_value_in, require

_TOLERANCE_BP = 0.5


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

    def legs(self, schedule: SwapSchedule, hazard_ends: Sequence[float]) -> Legs:
        """Return a swap's legs. Under `barrier` that takes one solve, whatever the hazard."""
        if not self.model.has_barrier:
            return Legs(schedule, self.riskless, hazard_ends)
        from solver.backend import barrier_curve

        inputs = self.model, self._state, schedule.maturity, self._stop
        curve = barrier_curve(*inputs, discounted=True, tolerance_bp=self._tolerance_bp)
        return Legs(schedule, self.riskless, hazard_ends, curve.read)


def model_figures(standard: StandardModel, values: LegValues) -> CdsFigures:
    """Return a swap's figures, from what its legs are worth under a model."""
    swap = standard.swap
    upfront = swap.notional * values.upfront(swap.coupon, swap.recovery)
    spreads = standard.quoted_spread_or_none(upfront), values.par_spread(swap.recovery)
    return standard.figures(upfront, *spreads)
