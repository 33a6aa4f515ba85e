"""A request's bond and model as the solver's objects, remembered while only the state moves."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from service.dated import DatedBond, resolve
from service.schemas.dated import FixedRateBond
from service.schemas.price import SolveRequest
from solver import Bond, Model


class Inputs(NamedTuple):
    bond: Bond
    model: Model
    dated: DatedBond | None


@dataclass(frozen=True, slots=True)
class _Keyed:
    key: tuple[object, bytes]  # quicker to make than the solver's objects are to check
    request: SolveRequest = field(compare=False)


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
