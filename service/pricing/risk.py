"""The job behind POST /risk."""

from service.pricing.inputs import resolve_inputs
from service.pricing.requests import Pricing, accuracy
from service.schemas.price import PriceRequest
from service.schemas.risk import DateRisk, PillarRisk, RiskReply, Sensitivities
from solver import HullWhite
from solver.backend import SolveSpec, measure_risk
from solver.basics import StopFlag


def assess_risk(request: PriceRequest, stop: StopFlag) -> tuple[RiskReply, list[SolveSpec]]:
    """The reply, and the spec that its `surface_id` names."""
    pricing = Pricing(request)
    bond, model, dated = resolve_inputs(request)
    risk = measure_risk(bond, model, request.state.resolve(), *accuracy(request), stop)

    slopes = risk.sensitivities
    pillars = model.rates.times if isinstance(model.rates, HullWhite) else ()
    date_at = dict(zip(bond.times, dated.dates, strict=True)) if dated else {}
    reply = RiskReply(
        result=pricing.reply(risk.valuation, risk.spec),
        dv01=slopes.dv01,
        effective_duration=risk.effective_duration,
        spread_dv01=risk.spread_dv01,
        jump_to_default=risk.jump_to_default,
        equity_delta=risk.equity_delta,
        pillar_dv01=[
            PillarRisk(time=time, dv01=dv01)
            for time, dv01 in zip(pillars, slopes.pillar_dv01s, strict=True)
        ],
        sensitivities=Sensitivities.model_validate(slopes, from_attributes=True),
        theta=risk.theta,
        default_probabilities=[
            DateRisk.model_validate(
                vars(each) | {"date": date_at.get(each.time)}, from_attributes=True
            )
            for each in risk.dates
        ],
        warnings=risk.warnings,
    )
    return reply, [risk.spec]
