"""Prices an issuer's quoted bonds under a model that was fitted to its swaps."""

from collections.abc import Sequence
from dataclasses import replace

from solver import Model, State
from solver.backend import BondQuote, IssuerFit, OverCurve, PointTarget, Priced, build, refine
from solver.basics import Notice, StopFlag, model_notices, short_rate_notices


def price_quotes(
    model: Model, state: State, quotes: Sequence[BondQuote], tolerance_bp: float, stop: StopFlag
) -> IssuerFit:
    """Return each bond's price, with its basis as the residual."""
    priced, basis_bp = [], list[float | None]()
    notices = [each for each in model_notices(model) if each.field != "model.hazard"]
    notices += short_rate_notices(state, "state.")
    for index, quote in enumerate(quotes):
        own = model if quote.recovery is None else replace(model, recovery=quote.recovery)
        target = PointTarget(quote.bond, own, state, tolerance_bp)
        answer, solution = refine(target, lambda spec: build(spec, stop))
        priced.append(Priced(answer, solution.spec))
        over_curve = OverCurve(quote.bond, model.rates, state, stop)
        market, modelled = over_curve.spread(quote.price), over_curve.spread(answer.price)
        basis_bp.append(None if market is None or modelled is None else 1e4 * (market - modelled))
        if basis_bp[-1] is None:
            message = (
                f"<quotes.{index}> has no basis, as no one spread gives its price or the model's. "
                "Check its unit and, if it can be called now, set its notice_days."
            )
            notices.append(Notice("no_spread", f"quotes.{index}", message))
    basis, no_noise = tuple(basis_bp), (None,) * len(basis_bp)
    return IssuerFit(model, tuple(priced), basis, tuple(notices), basis, no_noise)
