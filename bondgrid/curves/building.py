"""Builds a riskless curve from par yields, discount factors or zero rates."""

from collections.abc import Iterator
from itertools import pairwise

from bondgrid.contract.curve import CurveReply, CurveRequest
from bondgrid.contract.model import Pillar
from bondgrid.contract.notices import warning_fields
from bondgrid.curves.bootstrap import LARGEST_ZERO_RATE, bootstrap, in_order
from bondgrid.curves.conversions import accrual_of, continuous_rate, rate_of_factor
from bondgrid.errors import invalid
from solver.basics import Notice, read_as_decimal, require

_KINDS = "par_yields", "discount_factors", "zero_rates"
_SUSPECT_RATE = 0.25


def build_curve(request: CurveRequest) -> CurveReply:
    """Return the curve, with notices of the quotes that look like slips."""
    given = [name for name in _KINDS if getattr(request, name)]
    if not given:
        cure = "Field required, unless discount_factors or zero_rates is given"
        raise invalid(["body", "par_yields"], cure, "missing")
    require(len(given) == 1, given[-1], f"cannot go with <{given[0]}>: give only one")
    cure = "is only for <zero_rates>: leave it out. Par yields take <frequency>"
    require(bool(request.zero_rates) or not request.compounding, "compounding", cure)
    cure = "has no meaning for <discount_factors>: leave it out"
    require(not (request.discount_factors and request.day_count), "day_count", cure)

    accrual = accrual_of(request.day_count)
    curve = bootstrap(request.par_yields or (), request.frequency, accrual)
    for field, point in in_order("discount_factors", request.discount_factors or ()):
        rate = rate_of_factor(point.discount_factor, point.time)
        curve.append(_pillar(point.time, rate, f"{field}.discount_factor"))
    for field, zero in in_order("zero_rates", request.zero_rates or ()):
        rate = continuous_rate(zero.rate, zero.time, request.compounding, accrual)
        curve.append(_pillar(zero.time, rate, f"{field}.rate"))
    return CurveReply(curve=curve, **warning_fields(_notices(request, given[0], curve)))


def _pillar(time: float, zero_rate: float, field: str) -> Pillar:
    cure = "needs a zero rate beyond 100% a year, either way: check it and its time, in years"
    require(abs(zero_rate) <= LARGEST_ZERO_RATE, field, cure)
    return Pillar(time=time, zero_rate=zero_rate)


def _notices(request: CurveRequest, kind: str, curve: list[Pillar]) -> Iterator[Notice]:
    """Warn of an unused input, and of the first slip alone, since it may spoil later pillars."""
    if request.zero_rates and "frequency" in request.model_fields_set and not request.compounding:
        message = (
            "<frequency> is only for par yields, so <zero_rates> were read as continuous. If they "
            "are not, give <compounding>."
        )
        yield Notice("unused_input", "frequency", message)
    rates = [quote.rate for quote in request.par_yields or request.zero_rates or ()]
    for index, rate in enumerate(rates):
        if abs(rate) >= _SUSPECT_RATE:
            yield read_as_decimal(f"{kind}.{index}.rate", rate)
            return
    points = [(pillar.time, pillar.time * pillar.zero_rate) for pillar in curve]
    for (near, before), (far, after) in pairwise(points if rates else [(0.0, 0.0), *points]):
        if abs(forward := (after - before) / (far - near)) >= _SUSPECT_RATE:
            yield Notice(
                "steep_curve",
                kind,
                f"The forward rate from {near:g} to {far:g} years is {forward:.0%}: "
                f"check the {kind.replace('_', ' ')} at those times.",
            )
            return
