"""Measures one bond's risk, and puts it in the terms of a reply."""

from bondgrid.contract.notices import warning_fields
from bondgrid.contract.price import PriceRequest
from bondgrid.contract.risk import DateRisk, PillarRisk, RiskReply, Sensitivities
from bondgrid.jobs.inputs import resolve_inputs
from bondgrid.jobs.price import PriceJob, accuracy
from solver import HullWhite
from solver.backend import SolveSpec, measure_risk
from solver.basics import StopFlag


def assess_risk(
    request: PriceRequest, stop: StopFlag, *, by_date: bool = True
) -> tuple[RiskReply, list[SolveSpec]]:
    """Return the reply, and the spec that its `surface_id` names.

    Unless asked `by_date`, it may give of the probabilities only the last `cumulative_default`.
    """
    job = PriceJob(request)
    bond, model, dated = resolve_inputs(request)
    risk = measure_risk(
        bond, model, request.state.resolve(), *accuracy(request), stop, by_date=by_date
    )

    slopes = risk.sensitivities
    pillars = model.rates.times if isinstance(model.rates, HullWhite) else ()
    date_at = dict(zip(bond.times, dated.dates, strict=True)) if dated else {}
    reply = RiskReply(
        result=job.reply(risk.valuation, risk.spec),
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
        **warning_fields(risk.notices),
    )
    return reply, [risk.spec]
