"""Turns a price's request into the solver's target, and the solver's answer into a reply."""

from collections.abc import Callable

from bondgrid.contract.figures import Quote
from bondgrid.contract.notices import warning_fields
from bondgrid.contract.price import PriceReply, PriceRequest, SolveRequest
from bondgrid.instruments import share_outstanding
from bondgrid.instruments.perpetual import cut_off_errors_bp, with_cut_off
from bondgrid.jobs.inputs import resolve_inputs
from bondgrid.jobs.surface_id import write_id
from solver import Grid, Valuation
from solver.backend import (
    DEFAULT_TOLERANCE_BP,
    PRICE_IS_NOISE,
    PointTarget,
    Solution,
    SolveSpec,
    build,
    refine,
)
from solver.basics import Notice, require

_NO_LATER_QUOTE = Notice(
    "no_later_quote",
    "state.time",
    "quote is null because <state.time> is not 0: to quote on a later day, move "
    "<bond.settlement_date>.",
)


def accuracy(request: SolveRequest) -> tuple[float, Grid | None]:
    """Return the tolerance in bp and the caller's own grid, of which a request may give one."""
    if request.grid is None:
        return request.tolerance_bp or DEFAULT_TOLERANCE_BP, None
    require(request.tolerance_bp is None, "tolerance_bp", "cannot go with grid: give only one")
    return DEFAULT_TOLERANCE_BP, request.grid.resolve()


class PriceJob:
    """A price's request that is checked and ready to solve."""

    __slots__ = ("_dated", "_model", "_state", "target")

    def __init__(self, request: PriceRequest) -> None:
        tolerance_bp, grid = accuracy(request)
        bond, model, self._dated = resolve_inputs(request)
        self._model, self._state = model, request.state.resolve()
        self.target = PointTarget(bond, model, self._state, tolerance_bp, grid)

    def run(self, solve: Callable[[SolveSpec], Solution]) -> PriceReply:
        """Refine until the target is met, getting each solution from `solve`."""
        valuation, solution = refine(self.target, solve)
        return self.reply(valuation, solution.spec)

    @property
    def quote_needs_solves(self) -> bool:
        return self._dated is not None and self._dated.bond.is_contingent

    def reply(self, valuation: Valuation, spec: SolveSpec) -> PriceReply:
        quote: Quote | None = None
        of_quote: tuple[Notice, ...] = ()
        if self._dated is not None and self._state.time > 0:
            of_quote = (_NO_LATER_QUOTE,)
        elif self._dated is not None and PRICE_IS_NOISE in valuation.notices:
            quote, of_quote = self._dated.quote_of_noise(valuation.price)
        elif self._dated is not None:
            quote, of_quote = self._dated.quote(valuation.price, self._model.rates, self._state)
        if self._dated is not None and self._dated.terms.perpetual and spec.tolerance_bp:
            bond, state = self._dated.bond, self._state
            errors = cut_off_errors_bp(bond, self._model, state.short_rate, state.time)
            valuation = with_cut_off(valuation, errors.item(), spec.tolerance_bp)
        return PriceReply(
            price=valuation.price,
            riskless_price=valuation.riskless_price,
            credit_spread=valuation.credit_spread,
            duration=valuation.duration,
            convexity=valuation.convexity,
            firm_delta=valuation.firm_delta,
            equity_value=valuation.equity_value,
            error_estimate_bp=valuation.error_estimate_bp,
            recovery_rate=valuation.recovery_rate * share_outstanding(spec.problem.bond.term_sheet),
            tolerance_met=valuation.tolerance_met,
            **warning_fields(valuation.notices + of_quote),
            surface_id=write_id(spec.key, self.target.units),
            quote=quote,
        )


def price_now(request: PriceRequest) -> PriceReply:
    """Price on this thread with no cache, and raise the solver's own errors."""
    return PriceJob(request).run(build)
