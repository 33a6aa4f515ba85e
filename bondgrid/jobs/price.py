"""From a request to the solver's target, and from the solver's answer to a reply."""

from collections.abc import Callable
from dataclasses import asdict

from bondgrid.contract.dated import Quote
from bondgrid.contract.grid import resolve_range
from bondgrid.contract.notices import warning_fields
from bondgrid.contract.price import PriceReply, PriceRequest, SolveRequest
from bondgrid.contract.surface import DomainRequest, SurfaceReply, SurfaceRequest
from bondgrid.instruments import share_outstanding
from bondgrid.jobs.inputs import resolve_inputs
from bondgrid.jobs.surface_id import write_id
from solver import Grid, Surface, Valuation
from solver.backend import (
    DEFAULT_TOLERANCE_BP,
    PRICE_IS_NOISE,
    DomainTarget,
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
    if request.grid is None:
        return request.tolerance_bp or DEFAULT_TOLERANCE_BP, None
    require(request.tolerance_bp is None, "tolerance_bp", "cannot go with grid: give only one")
    return DEFAULT_TOLERANCE_BP, request.grid.resolve()


class Pricing:
    """One /price request, checked and ready to solve."""

    __slots__ = ("_dated", "_rates", "_state", "target")

    def __init__(self, request: PriceRequest) -> None:
        tolerance_bp, grid = accuracy(request)
        bond, model, self._dated = resolve_inputs(request)
        self._rates, self._state = model.rates, request.state.resolve()
        self.target = PointTarget(bond, model, self._state, tolerance_bp, grid)

    def run(self, solve: Callable[[SolveSpec], Solution]) -> PriceReply:
        """Refine until the target is met, getting each solution from `solve`."""
        valuation, solution = refine(self.target, solve)
        return self.reply(valuation, solution.spec)

    @property
    def quote_needs_solves(self) -> bool:
        return self._dated is not None and self._dated.has_options

    def reply(self, valuation: Valuation, spec: SolveSpec) -> PriceReply:
        quote: Quote | None = None
        of_quote: tuple[Notice, ...] = ()
        if self._dated is not None and self._state.time > 0:
            of_quote = (_NO_LATER_QUOTE,)
        elif self._dated is not None and PRICE_IS_NOISE in valuation.notices:
            quote, of_quote = self._dated.quote_of_noise(valuation.price)
        elif self._dated is not None:
            quote, of_quote = self._dated.quote(valuation.price, self._rates, self._state)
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
    """The reply of /price, solved on this thread with no cache. Raises the solver's errors."""
    return Pricing(request).run(build)


def domain_target(request: SurfaceRequest) -> DomainTarget:
    tolerance_bp, grid = accuracy(request)
    bond, model, _ = resolve_inputs(request)
    domain = request.domain or DomainRequest()
    return DomainTarget(
        bond,
        model,
        firm_value=resolve_range(domain.firm_value),
        short_rate=resolve_range(domain.short_rate),
        tolerance_bp=tolerance_bp,
        grid=grid,
        state=request.state.resolve() if request.state else None,
    )


def describe(surface_id: str, surface: Surface) -> SurfaceReply:
    return SurfaceReply.model_validate(
        {
            "id": surface_id,
            "domain": asdict(surface.domain),
            "grid": asdict(surface.lattice),
            "tolerance_bp": surface.spec.tolerance_bp,
            "error_estimate_bp": surface.error_estimate_bp,
            "tolerance_met": surface.tolerance_met,
            "share_within_tolerance": surface.share_within_tolerance,
            "size_bytes": surface.nbytes,
            **warning_fields(surface.notices),
        }
    )
