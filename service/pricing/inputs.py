"""A request's bond and model as the solver's objects, remembered while only the state moves."""

from dataclasses import dataclass, field
from functools import lru_cache
from typing import NamedTuple

from pydantic_core import to_json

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
    text: bytes  # quicker to make and to compare than the solver's objects are to check
    request: SolveRequest = field(compare=False)


def resolve_inputs(request: SolveRequest) -> Inputs:
    return _resolve(_Keyed(to_json((request.bond, request.model)), request))


@lru_cache(maxsize=256)
def _resolve(keyed: _Keyed) -> Inputs:
    bond, model = keyed.request.bond, keyed.request.model.resolve()
    if isinstance(bond, FixedRateBond):
        terms = resolve(bond)
        return Inputs(terms.bond, model, terms)
    return Inputs(bond.resolve(), model, None)
