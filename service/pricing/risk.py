"""The job behind POST /risk."""

from dataclasses import asdict

from service.dated import resolve
from service.pricing.requests import Pricing, accuracy, resolve_bond
from service.schemas.dated import FixedRateBond
from service.schemas.price import PriceRequest
from service.schemas.risk import DateRisk, PillarRisk, RiskReply, Sensitivities
from solver import HullWhite
from solver.backend import SolveSpec, StopFlag, measure_risk


def assess_risk(request: PriceRequest, stop: StopFlag) -> tuple[RiskReply, SolveSpec]:
    """The reply, and the spec that its `surface_id` names."""
    pricing = Pricing(request)
    bond, model = resolve_bond(request), request.model.resolve()
    risk = measure_risk(bond, model, request.state.resolve(), *accuracy(request), stop)

    slopes = risk.sensitivities
    pillars = model.rates.times if isinstance(model.rates, HullWhite) else ()
    dates = resolve(request.bond).dates if isinstance(request.bond, FixedRateBond) else ()
    date_at = dict(zip(bond.times, dates, strict=False))
    reply = RiskReply(
        result=pricing.reply(risk.valuation, risk.spec),
        dv01=slopes.dv01,
        effective_duration=risk.effective_duration,
        pillar_dv01=[
            PillarRisk(time=time, dv01=dv01)
            for time, dv01 in zip(pillars, slopes.pillar_dv01s, strict=True)
        ],
        sensitivities=Sensitivities.model_validate(slopes, from_attributes=True),
        theta=risk.theta,
        default_probabilities=[
            DateRisk.model_validate(asdict(each) | {"date": date_at.get(each.time)})
            for each in risk.dates
        ],
        warnings=risk.warnings,
    )
    return reply, risk.spec
