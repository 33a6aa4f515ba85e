"""Values a standard default swap with QuantLib's IsdaCdsEngine, for tests and the benchmark."""

import math

import QuantLib as ql  # noqa: N813

YEARS, ACCRUAL = ql.Actual365Fixed(), ql.Actual360()
WEEKDAYS, QUARTER = ql.WeekendsOnly(), ql.Period(3, ql.Months)


class Converter:
    """Converts quoted spreads on one day. Use it inside `ql.SavedSettings()`, as it sets the date.

    The curve's pillars must fall on whole days, and reach maturity: the engine stops at the last.
    """

    def __init__(self, trade_date, curve):
        self.today = ql.Settings.instance().evaluationDate = ql.Date.from_date(trade_date)
        dates = [self.today + round(365 * pillar["time"]) for pillar in curve]
        factors = [math.exp(-pillar["time"] * pillar["zero_rate"]) for pillar in curve]
        discounts = ql.DiscountCurve([self.today, *dates], [1.0, *factors], YEARS)
        discounts.enableExtrapolation()
        self.curve = ql.YieldTermStructureHandle(discounts)
        self.settlement = WEEKDAYS.advance(self.today, 3, ql.Days)

    def upfront(self, maturity_date, coupon, recovery, quoted_spread):
        """Return the clean upfront as a share of the notional."""
        rules = ql.Following, ql.Unadjusted, ql.DateGeneration.CDS, False
        end = ql.Date.from_date(maturity_date)
        schedule = ql.Schedule(self.today + 1, end, QUARTER, WEEKDAYS, *rules)
        if len(schedule) == 2:  # QuantLib would leave the last day out of a lone period.
            schedule = ql.Schedule(self.today - 10, end, QUARTER, WEEKDAYS, *rules)
        hazard = ql.SimpleQuote(0.01)
        survival = ql.FlatHazardRate(self.today, ql.QuoteHandle(hazard), YEARS)
        handle = ql.DefaultProbabilityTermStructureHandle(survival)
        engine = ql.IsdaCdsEngine(handle, recovery, self.curve)
        at_par, swap = self._swap(schedule, quoted_spread), self._swap(schedule, coupon)

        def value_at(rate):
            hazard.setValue(rate)
            return at_par.NPV()

        if WEEKDAYS.isBusinessDay(self.today):
            inputs = self.curve, YEARS, recovery, 1e-10, ql.CreditDefaultSwap.ISDA
            hazard.setValue(at_par.impliedHazardRate(0, *inputs))
        else:  # QuantLib's own search refuses a weekend.
            at_par.setPricingEngine(engine)
            hazard.setValue(ql.Brent().solve(value_at, 1e-12, 0.01, 0.0, 10.0))
        swap.setPricingEngine(engine)
        return swap.fairUpfront()

    def _swap(self, schedule, coupon):
        terms = ql.Protection.Buyer, 1.0, 0.0, coupon, schedule, ql.Following, ACCRUAL, True, True
        dates = self.today + 1, self.settlement
        last_period = ql.Actual360(True)
        return ql.CreditDefaultSwap(
            *terms, *dates, ql.FaceValueClaim(), last_period, True, self.today
        )
