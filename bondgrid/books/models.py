"""Builds the rates, the model and the request that a row's inputs describe."""

from collections.abc import Iterable
from functools import lru_cache
from typing import Any

from bondgrid.books.book import Holding, Inputs
from bondgrid.books.errors import BadRowError
from bondgrid.books.inputs.columns import COLUMNS
from bondgrid.books.parts import Parts
from bondgrid.contract.dated import FixedRateBond
from bondgrid.contract.model import Firm, HazardPiece, HullWhiteRates, Model, Pillar, VasicekRates
from bondgrid.contract.price import PriceRequest, State
from bondgrid.curves.zero_curve import ZeroCurve
from solver.basics import Notice

# It is the market's habit, and matters far less than the volatility.
_USUAL_MEAN_REVERSION = 0.03
USUAL_REVERSION = Notice(
    "usual_mean_reversion",
    "model.rates.mean_reversion",
    f"mean_reversion was taken as {_USUAL_MEAN_REVERSION}: pass <--mean-reversion>.",
)


def require_inputs(inputs: Inputs, names: Iterable[str], purpose: str) -> None:
    if missing := [COLUMNS[name] for name in names if getattr(inputs, name) is None]:
        cure = f"is needed for {purpose}: give it as a column, or pass"
        raise BadRowError({column.field: f"{cure} <{column.flag}>" for column in missing})


def rates_of(
    inputs: Inputs, curve: ZeroCurve | None, parts: Parts, path: str = "model.rates"
) -> VasicekRates | HullWhiteRates | None:
    """Return the rates. A volatility that is not given is 0, so check that it does not matter."""
    reversion = _USUAL_MEAN_REVERSION if inputs.mean_reversion is None else inputs.mean_reversion
    dynamics = {"mean_reversion": reversion, "volatility": inputs.rate_volatility or 0.0}
    if curve is None:
        needed = "long_term_mean", "short_rate", "mean_reversion", "rate_volatility"
        require_inputs(inputs, needed, "Vasicek rates")
        mean = inputs.long_term_mean
        return parts.build(path, VasicekRates, kind="vasicek", long_term_mean=mean, **dynamics)
    if inputs.long_term_mean is not None:
        raise BadRowError({"model.rates.long_term_mean": "cannot go with <--curve>: give only one"})
    return parts.build(path, HullWhiteRates, kind="hull_white", curve=_pillars(curve), **dynamics)


@lru_cache(maxsize=256)
def _pillars(curve: ZeroCurve) -> list[Pillar]:
    """Return pillars that every request shares, or they would be most of a large book's memory."""
    return [Pillar(time=time, zero_rate=rate) for time, rate in zip(*curve, strict=True)]


def model_of(
    inputs: Inputs,
    curve: ZeroCurve | None,
    parts: Parts,
    kinds: tuple[type[Model], type[Firm], type[State]] = (Model, Firm, State),
) -> tuple[Model | None, State | None]:
    """Return the model and the state. A fit passes the `kinds` that may leave inputs out."""
    rates, firm, hazard = rates_of(inputs, curve, parts), None, None
    if inputs.given("firm_volatility", "payout_rate", "firm_debt"):
        firm = parts.build(
            "model.firm",
            kinds[1],
            volatility=inputs.firm_volatility,
            payout_rate=inputs.payout_rate,
            debt=inputs.firm_debt,
        )
    if inputs.hazard is not None:
        hazard = [parts.build("model.hazard.0", HazardPiece, rate=inputs.hazard)]
    model = parts.build(
        "model",
        kinds[0],
        rates=rates,
        firm=firm,
        correlation=inputs.correlation,
        recovery=inputs.recovery,
        hazard=hazard,
        default_rule=inputs.default_rule,
        recovery_basis=inputs.recovery_basis,
    )
    value, rate = inputs.firm_value, inputs.short_rate
    return model, parts.build("state", kinds[2], firm_value=value, short_rate=rate)


def index_rates(row: Holding, inputs: Inputs) -> dict[str, Any]:
    """Return the fields of a quote's request that project a row's index, if it has one."""
    has_rates = row.curve is not None or inputs.short_rate is not None
    if not (has_rates and row.bond and row.bond.follows_index):
        return {}
    rates = (parts := Parts()).checked(rates_of(inputs, row.curve, parts, "rates"))
    return {"rates": rates, "short_rate": inputs.short_rate}


def price_request(
    bond: FixedRateBond | None, inputs: Inputs, curve: ZeroCurve | None, parts: Parts
) -> PriceRequest:
    """Return the request that prices a row, or raise every fault of its bond and its model."""
    model, state = model_of(inputs, curve, parts)
    tolerance = inputs.tolerance_bp
    return parts.checked(
        parts.build("", PriceRequest, bond=bond, model=model, state=state, tolerance_bp=tolerance)
    )
