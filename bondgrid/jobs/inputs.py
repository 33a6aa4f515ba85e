"""Builds the solver's bond and model from a request, and keeps them while only the state moves."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from bondgrid.contract.dated import FixedRateBond
from bondgrid.contract.price import AnyBond, SolveRequest
from bondgrid.instruments import DatedBond, resolve
from solver import Bond, Model

_MANY_DATES = 200


class Inputs(NamedTuple):
    bond: Bond
    model: Model
    dated: DatedBond | None


@dataclass(frozen=True, slots=True)
class _Keyed:
    key: tuple[object, bytes]  # quicker to make than the solver's objects are to check
    request: SolveRequest = field(compare=False)


def is_large(bond: AnyBond) -> bool:
    """Return whether checking the bond and planning its solve could take several milliseconds."""
    if not isinstance(bond, FixedRateBond):
        return len(bond.coupons) > _MANY_DATES
    years = (bond.maturity_date - bond.settlement_date).days / 365
    # In a window, accrued interest has a date at most ends of months.
    dates_a_year = bond.frequency + 14 * bool(bond.calls or bond.puts)
    return years * dates_a_year + bond.entries > _MANY_DATES


def resolve_inputs(request: SolveRequest) -> Inputs:
    bond, model = request.bond, request.model
    terms: object = bond
    if not isinstance(bond, FixedRateBond):
        terms = bond.face, tuple([(coupon.time, coupon.amount) for coupon in bond.coupons])
    return _resolve(_Keyed((terms, model.__pydantic_serializer__.to_json(model)), request))


@lru_cache(maxsize=256)
def _resolve(keyed: _Keyed) -> Inputs:
    bond, model = keyed.request.bond, keyed.request.model.resolve()
    if isinstance(bond, FixedRateBond):
        terms = resolve(bond)
        return Inputs(terms.bond, model, terms)
    return Inputs(bond.resolve(), model, None)
