"""These notices say why an issuer's fit misses a quote, or should not be trusted."""

import math
from bisect import bisect_left
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from solver.calibration.quotes import Quoted
from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Model
from solver.inputs.notices import Notice
from solver.numerics.arrays import Floats
from solver.risk.spread import BASIS_POINT

_MISSED_BP, _NOISE_BP = 0.1, 5.0
_MOST_NAMED = 6
# A piece is poorly determined if 1 bp of error in the quotes can move it by this much, and by a
# fifth of the usual spread.
_LOOSE_HAZARD = 0.01
_WIDE_MISS_BP, _WIDE_SHARE_OF_SPREAD = 100.0, 0.5  # a miss above both is no mere richness
_SHORT_LAST_PIECE = 0.15  # as a share of the last maturity
_FALLING = (
    "spreads fall too steeply after the shorter quotes. Check those prices, or raise "
    "<model.recovery> if the issuer is distressed."
)
_FIRM_TAKES_IT = (
    "the firm's own part of the spread rises faster than the quotes do. Question "
    "<model.firm.debt>, and the firm's or its shares' volatility and value."
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Evidence:
    """Describes a fit by quote, but `at_limit` is by piece and `slopes` is [used quote, piece]."""

    model: Model
    maturities: Sequence[float]
    left_out: Sequence[int]
    pinned: Sequence[bool]  # to an option that is about to be used
    other_hazards: Mapping[int, float | None]  # for a quote that alone sets its piece
    spreads_bp: Sequence[float]
    residuals_bp: Sequence[float | None]
    without_hazard_bp: Sequence[float]  # the residuals, were there no hazard
    near_recovery: Sequence[bool]
    at_limit: Sequence[bool]
    slopes: Floats
    exact: bool  # whether every quote was meant to fit

    @classmethod
    def of(
        cls,
        model: Model,
        quoted: Sequence[Quoted],
        used: Sequence[int],
        residuals_bp: Sequence[float | None],
        slopes: Floats,
    ) -> "Evidence":
        """Gather the evidence of a fit that is not exact, and has no piece at its limit."""
        no_hazard = np.zeros((slopes.shape[1], 1))
        return cls(
            model=model,
            maturities=[each.bond.maturity for each in quoted],
            left_out=sorted(set(range(len(quoted))).difference(used)),
            pinned=[each.is_pinned for each in quoted],
            other_hazards={},
            spreads_bp=[(each.spread or 0.0) / BASIS_POINT for each in quoted],
            residuals_bp=residuals_bp,
            without_hazard_bp=[
                float(each.quick_residuals(no_hazard, True)[0]) / BASIS_POINT for each in quoted
            ],
            near_recovery=[each.price < 1.1 * each.recovery * each.bond.face for each in quoted],
            at_limit=(),
            slopes=slopes,
            exact=False,
        )

    @property
    def used(self) -> list[int]:
        return sorted(set(range(len(self.maturities))).difference(self.left_out))

    @property
    def usual_spread_bp(self) -> float:
        return float(np.median([self.spreads_bp[index] for index in self.used]))

    @property
    def widely_missed(self) -> list[int]:
        return self.missed(max(_WIDE_MISS_BP, _WIDE_SHARE_OF_SPREAD * self.usual_spread_bp))

    def missed(self, by_bp: float = _MISSED_BP) -> list[int]:
        return [index for index in self.used if abs(self.residuals_bp[index] or 0.0) > by_bp]


def _named(indices: Sequence[int]) -> str:
    names = ", ".join(f"<quotes.{index}>" for index in indices[:_MOST_NAMED])
    return names + f" and {len(indices) - _MOST_NAMED} more" * (len(indices) > _MOST_NAMED)


def _span(model: Model, piece: int) -> str:
    ends = 0.0, *model.hazard.until
    closes = f"to {ends[piece + 1]:.3g} years" if piece + 1 < len(ends) else "years on"
    return f"from {ends[piece]:.3g} {closes}"


def _too_tight(found: Evidence, rich: list[int]) -> Iterator[Notice]:
    """Yield the reasons why the `rich` quotes have spreads below the model's."""
    if negative := [index for index in rich if found.spreads_bp[index] < 0]:
        yield Notice(
            "negative_spread",
            f"quotes.{negative[0]}",
            f"The spread of {_named(negative)} is negative, which no hazard gives: check the "
            "price, <model.rates>, and any call that the bond has.",
        )
    below_firm = [k for k in rich if found.without_hazard_bp[k] < -_MISSED_BP and k not in negative]
    if below_firm and found.model.has_firm:
        worst = min(below_firm, key=found.without_hazard_bp.__getitem__)
        yield Notice(
            "firm_spread_too_wide",
            "model.firm.debt",
            f"The firm alone implies more spread than {_named(below_firm)} has, by up to about "
            f"{-found.without_hazard_bp[worst]:.3g} bp, and a hazard cannot be negative. Question "
            "<model.firm.debt> (the default point is often half of all debt), the firm's or its "
            "shares' volatility and value, and <model.recovery>.",
        )
    if negative or (below_firm and found.model.has_firm):
        return
    ends = 0.0, *found.model.hazard.until, math.inf
    for piece, hazard in enumerate(found.model.hazard.rates):
        inside = [k for k in rich if ends[piece] < found.maturities[k] <= ends[piece + 1]]
        if hazard != 0 or not inside:
            continue
        shorter = [found.spreads_bp[k] for k in found.used if found.maturities[k] <= ends[piece]]
        rising = min(found.spreads_bp[k] for k in inside) >= max(shorter, default=0.0)
        cause = _FIRM_TAKES_IT if rising and found.model.has_firm else _FALLING
        yield Notice(
            "hazard_held_at_zero",
            f"quotes.{inside[0]}",
            f"To fit {_named(inside)} the hazard {_span(found.model, piece)} would have to be "
            f"negative, so it is held at 0: {cause}",
        )


def _causes(found: Evidence, missed: list[int]) -> Iterator[Notice]:
    residuals = [residual or 0.0 for residual in found.residuals_bp]
    if (missed or found.left_out) and (
        huge := [k for k, bp in enumerate(found.spreads_bp) if bp >= 1e4]
    ):
        yield Notice(
            "huge_spread",
            f"quotes.{huge[0]}",
            f"The spread of {_named(huge)} is over 100% a year. A spread or yield is a decimal, "
            "so 150 bp is 0.015, and a price is in the unit of face.",
        )
    if low := [k for k in found.left_out if not found.pinned[k]]:
        yield Notice(
            "quote_below_recovery",
            f"quotes.{low[0]}",
            f"The fit leaves out {_named(low)}, priced far below what a default would pay. Check "
            "that price, or give the quote its own recovery.",
        )
    if pinned := [k for k in found.left_out if found.pinned[k]]:
        yield Notice(
            "quote_at_exercise",
            f"quotes.{pinned[0]}",
            f"The fit leaves out {_named(pinned)}, priced to a call or a put that is about to be "
            "used, which says little of default. If notice must be given, set <bond.notice_days>.",
        )
    yield from _too_tight(found, [k for k in missed if residuals[k] < 0])
    cheap = [k for k in missed if residuals[k] > 0]
    if floored := [k for k in cheap if found.near_recovery[k] or any(found.at_limit)]:
        yield Notice(
            "recovery_too_high",
            "model.recovery",
            f"No hazard brings the price down to {_named(floored)}: a default would itself pay "
            "about as much, or more. Lower <model.recovery>, or that quote's own.",
        )
    if tied := [
        k for k in missed if found.exact and found.maturities.count(found.maturities[k]) > 1
    ]:
        yield Notice(
            "shared_maturity",
            f"quotes.{tied[0]}",
            f"{_named(tied)} mature together and share a piece of the hazard, so they are fitted "
            "by least squares. If one is junior, give it its own recovery.",
        )
    if unpriced := [k for k in found.used if found.residuals_bp[k] is None]:
        message = f"residual_bp is null for {_named(unpriced)}: the model's price has no spread."
        yield Notice("no_spread", f"quotes.{unpriced[0]}", message)


def _misses(found: Evidence, explained: bool) -> Iterator[Notice]:
    usual = found.usual_spread_bp
    if wide := found.widely_missed:
        worst = max(abs(found.residuals_bp[k] or 0.0) for k in wide)
        stray = max(wide, key=lambda k: abs(found.spreads_bp[k] - usual))
        yield Notice(
            "wide_miss",
            f"quotes.{stray}",
            f"The fit misses {_named(wide)} by up to {worst:.0f} bp, and such a miss pulls the "
            f"whole curve. Check <quotes.{stray}> first, and leave it out if it is stale or wrong.",
        )
    elif found.exact and not explained and (missed := found.missed()):
        yield Notice(
            "inexact_fit",
            f"quotes.{missed[0]}",
            f"No hazard curve fits {_named(missed)} exactly, so this is the nearest: see each "
            "residual_bp, and check those prices and <model.recovery>.",
        )


def _ambiguities(found: Evidence) -> Iterator[Notice]:
    hazard, missed = found.model.hazard, found.missed()
    for index, other in found.other_hazards.items():
        if other is not None and index not in missed:
            piece = bisect_left(hazard.until, found.maturities[index] - SAME_INSTANT)
            yield Notice(
                "several_solutions",
                f"quotes.{index}",
                f"More than one hazard {_span(found.model, piece)} fits <quotes.{index}>: about "
                f"{other:.1%} does, as well as {hazard.rates[piece]:.1%}, since a default pays "
                "nearly its worth. Add a quote with a higher coupon, or check <model.recovery>.",
            )


def _loose_pieces(found: Evidence) -> Iterator[Notice]:
    cure = "Give <hazard_until> with fewer, longer pieces."
    damped = np.vstack((found.slopes, 1e-6 * np.eye(found.slopes.shape[1])))
    swings = 1e-4 * np.linalg.norm(np.linalg.pinv(damped), axis=1)
    loose = swings > max(_LOOSE_HAZARD, 0.2e-4 * found.usual_spread_bp)
    for piece in np.flatnonzero(loose).tolist():
        yield Notice(
            "poorly_determined",
            "hazard_until",
            f"The quotes say little about the hazard {_span(found.model, piece)}, so do not rely "
            f"on it for other bonds. {cure}",
        )
    *earlier, last = found.model.hazard.rates
    ends, end = found.model.hazard.until, max(found.maturities[k] for k in found.used)
    if earlier and not loose[-1] and 0 < end - ends[-1] < _SHORT_LAST_PIECE * end:
        usual = float(np.average(earlier, weights=np.diff(ends, prepend=0.0)))
        if abs(last - usual) > max(_LOOSE_HAZARD, 0.75 * usual):
            yield Notice(
                "short_last_piece",
                "hazard_until",
                f"The last hazard, {last:.1%} against {usual:.1%} before, rests on only "
                f"{end - ends[-1]:.2g} years, so do not rely on it for longer bonds. {cure}",
            )


def explain(found: Evidence) -> tuple[Notice, ...]:
    causes = tuple(_causes(found, found.missed()))
    loose = () if any(found.at_limit) else (*_ambiguities(found), *_loose_pieces(found))
    return (*causes, *_misses(found, explained=bool(causes)), *loose)


def explain_smooth(found: Evidence) -> tuple[Notice, ...]:
    """Explain only the misses that are beyond the usual noise, as no quote is meant to fit."""
    notices = list(_causes(found, found.missed(_NOISE_BP)))
    if wide := found.widely_missed:
        message = (
            f"The smooth fit is far from {_named(wide)}, which it takes for wrong or stale and "
            "gives little weight. Check that price, its terms and its seniority."
        )
        notices.append(Notice("wide_miss", f"quotes.{wide[0]}", message))
    return tuple(notices)
