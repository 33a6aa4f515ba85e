"""Gives a bond's yield to each of its workouts, and its risk and spreads to the worst of them."""

from datetime import date

from bondgrid.contract.quote import ToWorst, Workout
from bondgrid.curves.bootstrap import par_yield
from bondgrid.curves.riskless import Riskless
from bondgrid.instruments.bond import DatedBond
from bondgrid.instruments.compounding import CompoundedSpreads
from bondgrid.instruments.figures import QuoteFigures
from bondgrid.instruments.spreads import Slopes, Spreads
from bondgrid.instruments.yields import NoYieldError
from solver.basics import StopFlag


def workout_table(dated: DatedBond, figures: QuoteFigures, stop: StopFlag) -> list[Workout]:
    """Return the yield to the first date of each call price, and then to maturity."""

    def yield_to(day: date) -> float | None:
        stop.check()
        if figures.dirty_price is None:
            return None
        at_yield = dated.payments_to(day).at_yield
        try:
            return at_yield.measures_at_price(figures.dirty_price / dated.face).value
        except NoYieldError:
            return None

    terms = dated.terms
    rows = [(day, price, yield_to(day)) for day, price in dated.call_prices()]
    rows.append((terms.maturity_date, terms.face, figures.yield_to_maturity))
    return [Workout.model_validate({"date": d, "price": p, "yield": y}) for d, p, y in rows]


def to_worst(
    dated: DatedBond, figures: QuoteFigures, riskless: Riskless | None, compounded: bool
) -> ToWorst | None:
    """Return the figures of the bond as if it were sure to be repaid on its worst date."""
    price, worst, day = figures.dirty_price, figures.yield_to_worst, figures.worst_date
    if price is None or worst is None or day is None:
        return None
    times, yield_times, amounts, at_yield = dated.payments_to(day)
    dv01, duration, convexity = Slopes.at_price(price, *at_yield.duration_and_convexity(worst))
    z_spread = g_spread = None
    if riskless:
        z_spread = Spreads(dated.face, times, amounts, riskless, None).at_price(price).z_spread
        if compounded:
            inputs = times, yield_times, amounts, riskless.discount_factors(times)
            z_spread = CompoundedSpreads(*inputs, dated.terms.frequency).compounded(z_spread)
        if (par := par_yield(riskless, times[-1], dated.yield_frequency)) is not None:
            g_spread = worst - par
    return ToWorst(
        date=day,
        modified_duration=duration,
        convexity=convexity,
        dv01=dv01,
        z_spread=z_spread,
        g_spread=g_spread,
    )
