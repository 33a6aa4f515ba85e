"""Converts between a swap's quoted spread and its upfront, through a flat hazard."""

from collections.abc import Callable, Iterator
from functools import lru_cache

from bondgrid.contract.cds import CdsFigures, CreditDefaultSwap, QuotedSwap
from bondgrid.contract.model import HIGHEST_HAZARD
from bondgrid.curves.riskless import Riskless
from bondgrid.swaps.legs import Legs
from bondgrid.swaps.schedule import schedule_of, term_notices
from solver import InvalidInputError
from solver.basics import Notice, read_as_decimal, require

BASIS_POINT = 1e-4

_USUAL_HAZARD = 0.03
_ROUNDING = 1e-14  # This is a share of the notional.
_SUSPECT_SPREAD = 0.25
_SUSPECT_UPFRONTS, _LARGE_NOTIONAL = (1e-3, 100), 1e6

_legs = lru_cache(maxsize=256)(Legs)


def implied_hazard(excess: Callable[[float], float], guess: float = _USUAL_HAZARD) -> float | None:
    """Return the hazard at which a rising `excess` is 0, or None if it is outside their range."""
    from scipy.optimize import brentq

    if (at_zero := excess(0.0)) > -_ROUNDING:
        return 0.0 if at_zero < _ROUNDING else None
    low, high = 0.0, min(guess, HIGHEST_HAZARD)
    while excess(high) < 0:
        if high == HIGHEST_HAZARD:
            return None
        low, high = high, min(4 * high, HIGHEST_HAZARD)
    return float(brentq(excess, low, high, xtol=1e-14, disp=False))


class StandardModel:
    """Quotes one swap over riskless rates. Upfronts are clean, in the unit of its notional."""

    def __init__(self, swap: CreditDefaultSwap, riskless: Riskless) -> None:
        self.swap, self.schedule = swap, schedule_of(swap)
        self._legs = _legs(self.schedule, riskless)

    def upfront(self, quoted_spread: float) -> float:
        """Return the upfront of a quoted spread, or refuse a spread that no hazard gives."""
        if (upfront := self._upfront_or_none(quoted_spread)) is None:
            raise InvalidInputError(
                f"<quoted_spread> needs a hazard above {HIGHEST_HAZARD} a year: check its unit, "
                "and <cds.recovery>",
                "quoted_spread",
            )
        return upfront

    def quoted_spread(self, upfront: float) -> float:
        """Return the quoted spread of an upfront, or refuse an upfront that no hazard gives."""
        if (spread := self.quoted_spread_or_none(upfront)) is None:
            low, high = self._upfront_at(0.0), self._upfront_at(HIGHEST_HAZARD)
            raise InvalidInputError(
                f"<upfront> must lie between {low:.8g}, with no risk of default, and {high:.8g}, "
                "with a default within days. It is what the buyer pays, in the unit of "
                "<cds.notional>: check its sign and its unit, and <cds.recovery>",
                "upfront",
            )
        return spread

    def quoted_spread_or_none(self, upfront: float) -> float | None:
        notional = self.swap.notional
        hazard = implied_hazard(lambda hazard: (self._upfront_at(hazard) - upfront) / notional)
        return None if hazard is None else self._legs.at_flat(hazard).par_spread(self.swap.recovery)

    def figures(
        self,
        upfront: float,
        quoted_spread: float | None,
        par_spread: float | None = None,
        error_bp: float = 0.0,
    ) -> CdsFigures:
        """Return all the figures of the swap, from an upfront and its spreads."""
        accrued = self.swap.notional * self.swap.coupon * self.schedule.accrued
        wider = (
            None if quoted_spread is None else self._upfront_or_none(quoted_spread + BASIS_POINT)
        )
        return CdsFigures(
            upfront=upfront,
            quoted_spread=quoted_spread,
            par_spread=par_spread,
            accrued=accrued,
            cash_settlement=upfront - accrued,
            spread_dv01=None if wider is None else wider - upfront,
            error_estimate_bp=error_bp,
        )

    def _upfront_or_none(self, spread: float) -> float | None:
        at_flat, recovery = self._legs.at_flat, self.swap.recovery
        guess = 1.05 * spread / (1 - recovery)  # This is just above the answer.
        hazard = implied_hazard(lambda hazard: at_flat(hazard).upfront(spread, recovery), guess)
        return None if hazard is None else self._upfront_at(hazard)

    def _upfront_at(self, hazard: float) -> float:
        swap = self.swap
        return swap.notional * self._legs.at_flat(hazard).upfront(swap.coupon, swap.recovery)


def only_quote(quoted: QuotedSwap, names: tuple[str, ...]) -> tuple[str, float]:
    """Return the name and the value of a swap's quote, which must be just one of `names`."""
    given = [name for name in names if getattr(quoted, name) is not None]
    if not given:
        others = " or ".join(f"<{name}>" for name in names[1:])
        require(False, names[0], f"is needed, or else {others}")
    require(len(given) == 1, given[-1], f"cannot go with <{given[0]}>: give only one")
    return given[0], getattr(quoted, given[0])


def quote_notices(swap: CreditDefaultSwap, name: str, value: float) -> Iterator[Notice]:
    """Warn of odd terms, and of a quote that seems to be in the wrong unit."""
    yield from term_notices(swap)
    least, most = _SUSPECT_UPFRONTS
    if name != "upfront":
        if value >= _SUSPECT_SPREAD:
            yield read_as_decimal(name, value)
    elif least <= abs(value) <= most and swap.notional >= _LARGE_NOTIONAL:
        yield Notice(
            "money_unit",
            name,
            f"<upfront> was read in the unit of <cds.notional>. For {value:g} points, write "
            f"{value * swap.notional / 100:.12g}.",
        )
