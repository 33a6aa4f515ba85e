"""The public functions that value one bond at one state."""

from bondgrid.arguments import Fields, public, validated
from bondgrid.contract.grid import Grid
from bondgrid.contract.model import Model
from bondgrid.contract.price import AnyBond, PriceReply, PriceRequest, State
from bondgrid.contract.risk import RiskReply
from bondgrid.jobs.price import price_now
from bondgrid.jobs.risk import assess_risk
from solver.basics import StopFlag


@public
def price(
    *,
    bond: AnyBond | Fields,
    model: Model | Fields,
    state: State | Fields | None = None,
    tolerance_bp: float | None = None,
    grid: Grid | Fields | None = None,
) -> PriceReply:
    """Price a bond under a model of rates and default, at one state.

    `state` holds `firm_value` (or, under `barrier`, `equity_value`), `short_rate` and `time`.
    `tolerance_bp` is the largest error wanted, in bp of face, and is 1 by default. A `grid` of your
    own can take its place.

    The reply's `price` is dirty, in the unit of the bond's `face`. A dated bond also gets a `quote`
    with its clean price and yields. Rates, hazards, volatilities and spreads are decimals a year,
    and times and durations are in years.

    >>> import bondgrid
    >>> bond = dict(kind="cash_flows", face=100, coupons=[dict(time=5, amount=0)])
    >>> rates = dict(kind="vasicek", mean_reversion=0.1, long_term_mean=0.04, volatility=0.01)
    >>> model = dict(default_rule="hazard_only", rates=rates, hazard=[dict(rate=0.02)], recovery=0)
    >>> reply = bondgrid.price(bond=bond, model=model, state=dict(short_rate=0.04))
    >>> round(reply.price, 1), round(reply.credit_spread, 4)
    (74.2, 0.02)
    """
    return price_now(validated(PriceRequest, locals()))


@public
def risk(
    *,
    bond: AnyBond | Fields,
    model: Model | Fields,
    state: State | Fields | None = None,
    tolerance_bp: float | None = None,
    grid: Grid | Fields | None = None,
) -> RiskReply:
    """Measure a bond's DV01s, sensitivities, theta and default probabilities.

    It takes the same keywords as `price`, whose reply is the `result` of this one.

    A DV01 is the fall in price for a rise of 1 bp, and `theta` the rise in price a year, both in
    the unit of the bond's `face`. Probabilities are risk-neutral, from 0 to 1.

    >>> import bondgrid
    >>> bond = dict(kind="cash_flows", face=100, coupons=[dict(time=5, amount=0)])
    >>> rates = dict(kind="vasicek", mean_reversion=0.1, long_term_mean=0.04, volatility=0.01)
    >>> model = dict(default_rule="hazard_only", rates=rates, hazard=[dict(rate=0.02)], recovery=0)
    >>> reply = bondgrid.risk(bond=bond, model=model, state=dict(short_rate=0.04))
    >>> round(reply.dv01, 3), round(reply.default_probabilities[-1].cumulative_default, 3)
    (0.037, 0.095)
    """
    return assess_risk(validated(PriceRequest, locals()), StopFlag())[0]
