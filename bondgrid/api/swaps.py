"""Defines the public function that values a credit default swap."""

from bondgrid.arguments import Fields, public, validated
from bondgrid.contract.cds import CdsReply, CdsRequest, CreditDefaultSwap
from bondgrid.contract.model import HullWhiteRates, Model, VasicekRates
from bondgrid.contract.price import State
from bondgrid.jobs.cds import value_swap
from solver.basics import StopFlag


@public
def cds(
    *,
    cds: CreditDefaultSwap | Fields,
    rates: VasicekRates | HullWhiteRates | Fields | None = None,
    short_rate: float | None = None,
    quoted_spread: float | None = None,
    upfront: float | None = None,
    model: Model | Fields | None = None,
    state: State | Fields | None = None,
    tolerance_bp: float | None = None,
) -> CdsReply:
    """Value a credit default swap by the ISDA standard model.

    With `rates`, it converts `quoted_spread` to `upfront`, or the reverse. With an issuer's `model`
    and `state` instead, it prices the swap and adds `par_spread`.

    The coupon and the spreads are decimals a year, so 0.01 is 100 bp. `upfront` is clean, is paid
    by the buyer of protection, and is in the unit of `notional`, as are the other amounts.

    >>> import bondgrid
    >>> swap = dict(trade_date="2026-05-04", maturity_date="2031-06-20", coupon=0.01,
    ...     notional=10_000_000, recovery=0.4)
    >>> rates = dict(kind="hull_white", mean_reversion=0, volatility=0,
    ...     curve=[dict(time=5, zero_rate=0.04)])
    >>> reply = bondgrid.cds(cds=swap, rates=rates, quoted_spread=0.015)
    >>> round(reply.upfront), round(reply.accrued), round(reply.spread_dv01)
    (220023, 12778, 4309)
    """
    return value_swap(validated(CdsRequest, locals()), StopFlag())
