"""Why an issuer's fit misses a quote, or should not be trusted, in the caller's own terms."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from solver.inputs.contract import Model
from solver.numerics.arrays import Floats

_MISSED_BP = 0.1
_MOST_NAMED = 6
# A piece is poorly determined if 1 bp of error in the quotes can move it by this much, and by a
# fifth of the usual spread.
_LOOSE_HAZARD = 0.01


@dataclass(frozen=True, slots=True, kw_only=True)
class Evidence:
    """Sequences run over the quotes, but for `at_limit`. `slopes` are [quote, piece]."""

    model: Model
    maturities: Sequence[float]
    left_out: Sequence[int]
    spreads_bp: Sequence[float]
    residuals_bp: Sequence[float | None]
    without_hazard_bp: Sequence[float]  # the residuals, were there no hazard
    near_recovery: Sequence[bool]
    at_limit: Sequence[bool]
    slopes: Floats
    exact: bool  # whether every quote was meant to fit


def _named(indices: Sequence[int]) -> str:
    names = ", ".join(f"quotes.{index}" for index in indices[:_MOST_NAMED])
    return names + f" and {len(indices) - _MOST_NAMED} more" * (len(indices) > _MOST_NAMED)


def _span(model: Model, piece: int) -> str:
    ends = 0.0, *model.hazard.until
    closes = f"to {ends[piece + 1]:.3g} years" if piece + 1 < len(ends) else "years on"
    return f"from {ends[piece]:.3g} {closes}"


def _too_tight(found: Evidence, rich: list[int]) -> Iterator[str]:
    """Of quotes whose spread is below the model's."""
    if negative := [index for index in rich if found.spreads_bp[index] < 0]:
        yield (
            f"The spread of {_named(negative)} is negative, which no hazard gives: check the "
            "price, model.rates, and any call that the bond has."
        )
    below_firm = [k for k in rich if found.without_hazard_bp[k] < -_MISSED_BP and k not in negative]
    if below_firm and found.model.has_firm:
        worst = min(below_firm, key=found.without_hazard_bp.__getitem__)
        yield (
            f"The firm alone implies more spread than {_named(below_firm)} has, by up to about "
            f"{-found.without_hazard_bp[worst]:.3g} bp, and a hazard cannot be negative. Question "
            "model.firm.debt (the default point is often half of all debt), the firm's or its "
            "shares' volatility and value, and model.recovery."
        )
    if negative or (below_firm and found.model.has_firm):
        return
    ends = 0.0, *found.model.hazard.until, math.inf
    for piece, hazard in enumerate(found.model.hazard.rates):
        inside = [k for k in rich if ends[piece] < found.maturities[k] <= ends[piece + 1]]
        if hazard == 0 and inside:
            yield (
                f"To fit {_named(inside)} the hazard {_span(found.model, piece)} would have to be "
                "negative, so it is held at 0: spreads fall too steeply after the shorter quotes. "
                "Check those prices, or raise model.recovery if the issuer is distressed."
            )


def _causes(found: Evidence) -> Iterator[str]:
    residuals = [residual or 0.0 for residual in found.residuals_bp]
    missed = [k for k, residual in enumerate(residuals) if abs(residual) > _MISSED_BP]
    if missed and (huge := [k for k, bp in enumerate(found.spreads_bp) if bp >= 1e4]):
        yield (
            f"The spread of {_named(huge)} is over 100% a year. A spread or yield is a decimal, "
            "so 150 bp is 0.015, and a price is in the unit of face."
        )
    if found.left_out:
        yield (
            f"The fit leaves out {_named(found.left_out)}, priced far below what a default would "
            "pay. Check that price, or give the quote its own recovery."
        )
    missed = [k for k in missed if k not in found.left_out]
    yield from _too_tight(found, [k for k in missed if residuals[k] < 0])
    cheap = [k for k in missed if residuals[k] > 0]
    if floored := [k for k in cheap if found.near_recovery[k] or any(found.at_limit)]:
        yield (
            f"No hazard brings the price down to {_named(floored)}: a default would itself pay "
            "about as much, or more. Lower model.recovery, or that quote's own."
        )
    if tied := [
        k for k in missed if found.exact and found.maturities.count(found.maturities[k]) > 1
    ]:
        yield (
            f"{_named(tied)} mature together and share a piece of the hazard, so they are fitted "
            "by least squares. If one is junior, give it its own recovery."
        )
    if unpriced := [k for k, residual in enumerate(found.residuals_bp) if residual is None]:
        yield f"residual_bp is null for {_named(unpriced)}: the model's price has no spread."


def explain(found: Evidence) -> tuple[str, ...]:
    warnings = list(_causes(found))
    missed = [k for k, residual in enumerate(found.residuals_bp) if abs(residual or 0) > _MISSED_BP]
    if found.exact and missed and not warnings:
        warnings.append(
            f"No hazard curve fits {_named(missed)} exactly, so this is the nearest: see each "
            "residual_bp, and check those prices and model.recovery."
        )
    damped = np.vstack((found.slopes, 1e-6 * np.eye(found.slopes.shape[1])))
    swings = 1e-4 * np.linalg.norm(np.linalg.pinv(damped), axis=1)
    loose = max(_LOOSE_HAZARD, 0.2e-4 * float(np.median(found.spreads_bp)))
    for piece in range(len(swings)):
        if swings[piece] > loose and not any(found.at_limit):
            warnings.append(
                f"The quotes say little about the hazard {_span(found.model, piece)}, so do not "
                "rely on it for other bonds. Give hazard_until with fewer, longer pieces."
            )
    return tuple(warnings)
