"""The public functions that fit a model to what the market quotes."""

from collections.abc import Sequence

from numpy.typing import ArrayLike

from bondgrid.arguments import Fields, public, validated
from bondgrid.contract.calibration import (
    CalibrationReply,
    Equity,
    EquityCalibrationRequest,
    PriceCalibrationReply,
    PriceCalibrationRequest,
    Target,
    Unknown,
)
from bondgrid.contract.cds import CdsQuote
from bondgrid.contract.grid import Grid
from bondgrid.contract.issuer import BondQuote, IssuerReply, IssuerRequest
from bondgrid.contract.model import Model
from bondgrid.contract.price import AnyBond, State
from bondgrid.jobs import calibration, issuer
from solver.basics import StopFlag


@public
def calibrate_issuer(
    *,
    model: Model | Fields,
    quotes: Sequence[BondQuote | Fields] | None = None,
    cds_quotes: Sequence[CdsQuote | Fields] | None = None,
    state: State | Fields | None = None,
    equity: Equity | Fields | None = None,
    hazard_until: ArrayLike | None = None,
    smooth: bool = False,
    tolerance_bp: float | None = None,
) -> IssuerReply:
    """Fit one hazard curve to any number of an issuer's quoted bonds, and its firm to its shares.

    `model` is under `barrier` or `hazard_only`, and has no hazard. Each quote has a `bond` and a
    `target`. The reply's `model` and `state` go into `price` or `risk` with any other bond.

    With `cds_quotes`, each a `cds` and its `par_spread`, `quoted_spread` or `upfront`, the hazard
    is fitted to those. Any `quotes` are then only priced, and each `residual_bp` is a bond's basis.

    A target is a price in the unit of the bond's `face`, or a spread or yield as a decimal a year.
    `equity` has a `value` in the unit of the firm's `debt`, and a `volatility` as a decimal a year.
    `hazard_until` lists your own ends of the hazard's pieces, in years. With `smooth` instead,
    each quote is judged by the fit of the others, and gets `residual_noise_bp` and a `verdict`.

    >>> import bondgrid
    >>> bond = dict(kind="cash_flows", face=100, coupons=[dict(time=5, amount=0)])
    >>> rates = dict(kind="vasicek", mean_reversion=0.1, long_term_mean=0.04, volatility=0.01)
    >>> fit = bondgrid.calibrate_issuer(
    ...     model=dict(default_rule="hazard_only", rates=rates, recovery=0),
    ...     state=dict(short_rate=0.04),
    ...     quotes=[dict(bond=bond, target=dict(measure="credit_spread", value=0.015))])
    >>> round(fit.model.hazard[0].rate, 4)
    0.015
    >>> round(bondgrid.price(bond=bond, model=fit.model, state=fit.state).price, 1)
    76.1
    """
    return issuer.calibrate_issuer(validated(IssuerRequest, locals()), StopFlag())[0]


@public
def calibrate_price(
    *,
    bond: AnyBond | Fields,
    model: Model | Fields,
    target: Target | Fields,
    solve_for: Unknown,
    state: State | Fields | None = None,
    tolerance_bp: float | None = None,
    grid: Grid | Fields | None = None,
) -> PriceCalibrationReply:
    """Find the hazard, firm value or firm volatility that gives a quoted price, spread or yield.

    The other keywords are those of `price`, less what is solved for. The reply's `request` is
    complete, so `bondgrid.risk(**reply.request)` measures the fitted bond. A target that is out of
    reach raises `NoSolutionError`.

    `target` is a price in the unit of the bond's `face`, or a spread or yield as a decimal a year.
    The reply's `solution` is in the unit of what was solved for. For `hazard` it is the shift of
    all its pieces.

    >>> import bondgrid
    >>> bond = dict(kind="cash_flows", face=100, coupons=[dict(time=5, amount=0)])
    >>> rates = dict(kind="vasicek", mean_reversion=0.1, long_term_mean=0.04, volatility=0.01)
    >>> fit = bondgrid.calibrate_price(
    ...     bond=bond, model=dict(default_rule="hazard_only", rates=rates, recovery=0),
    ...     state=dict(short_rate=0.04), target=dict(measure="price", value=75), solve_for="hazard")
    >>> round(fit.solution, 4), round(bondgrid.price(**fit.request).price, 2)
    (0.0178, 75.0)
    """
    return calibration.calibrate_price(validated(PriceCalibrationRequest, locals()), StopFlag())[0]


@public
def calibrate_equity(
    *,
    bond: AnyBond | Fields,
    model: Model | Fields,
    equity: Equity | Fields,
    state: State | Fields | None = None,
    tolerance_bp: float | None = None,
    grid: Grid | Fields | None = None,
) -> CalibrationReply:
    """Find the firm's value and volatility from its market capitalisation and share volatility.

    `model` is under `barrier` or `equity`. The other keywords are those of `price`, less what is
    solved for. The reply's `request` is complete, and its `result` is the bond's price.

    `equity` has a `value` in the unit of the firm's `debt`, and a `volatility` as a decimal a year.

    >>> import bondgrid
    >>> bond = dict(kind="cash_flows", face=100, coupons=[dict(time=5, amount=0)])
    >>> rates = dict(kind="vasicek", mean_reversion=0.1, long_term_mean=0.04, volatility=0.01)
    >>> model = dict(default_rule="barrier", rates=rates, firm=dict(debt=400), recovery=0.4)
    >>> equity, state = dict(value=600, volatility=0.4), dict(short_rate=0.04)
    >>> fit = bondgrid.calibrate_equity(bond=bond, model=model, state=state, equity=equity)
    >>> fit.request.state.firm_value, round(fit.request.model.firm.volatility, 4)
    (1000.0, 0.24)
    """
    request = validated(EquityCalibrationRequest, locals())
    return calibration.calibrate_equity(request, StopFlag())[0]
