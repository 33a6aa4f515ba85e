"""Sums up an issuer's fit in a few figures."""

import math
from collections.abc import Iterator
from datetime import date, timedelta
from typing import NamedTuple

from bondgrid.books.book import Issuer
from bondgrid.books.outputs.columns import Figures

_YEARS_IN_BRIEF = (2, 5, 10, 30)


class HazardPiece(NamedTuple):
    start: date
    until: date | None
    rate: float


def hazard_pieces(issuer: Issuer) -> Iterator[HazardPiece]:
    if issuer.fit is None or issuer.settlement is None:
        return
    start = today = issuer.settlement
    for piece in issuer.fit.model.hazard or ():
        until = today + timedelta(round(365 * piece.until)) if piece.until else None
        yield HazardPiece(start, until, piece.rate)
        start = until or start


def describe_fit(issuer: Issuer) -> Figures:
    """Return the rule, the firm and the hazard, which are all None if the fit failed."""
    if issuer.fit is None:
        return dict.fromkeys(("rule", "firm_value", "firm_volatility", "hazard"))
    model = issuer.fit.model
    pieces = [
        f"{10_000 * rate:.1f}bp" + (f" to {until}" if until else "")
        for _, until, rate in hazard_pieces(issuer)
    ]
    return {
        "rule": model.default_rule,
        "firm_value": issuer.fit.state.firm_value,
        "firm_volatility": model.firm and model.firm.volatility,
        "hazard": ", ".join(pieces) or "0.0bp",
    }


def hazard_in_brief(issuer: Issuer) -> str:
    """Describe a hazard of many pieces by those that end at a few times."""
    pieces = issuer.fit.model.hazard or () if issuer.fit else ()
    shown = [piece for piece in pieces if piece.until in _YEARS_IN_BRIEF]
    return ", ".join(f"{10_000 * piece.rate:.1f}bp at {piece.until:g}y" for piece in shown)


def fit_quality(issuer: Issuer) -> Figures:
    results = [r for each in (issuer, *issuer.other_ranks) if each.fit for r in each.fit.results]
    squares = [each.residual_bp**2 for each in results if each.residual_bp is not None]
    rms = math.sqrt(sum(squares) / len(squares)) if squares else None
    return {"prices": len(results), "rms_residual_bp": rms}
