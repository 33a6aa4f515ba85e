"""Values one credit default swap, from its quote or under its issuer's model."""

from collections.abc import Iterable

from bondgrid.contract.cds import CdsFigures, CdsReply, CdsRequest
from bondgrid.contract.model import Model
from bondgrid.contract.notices import warning_fields
from bondgrid.contract.price import State
from bondgrid.curves.riskless import Riskless
from bondgrid.swaps.issuer import Issuer, model_figures
from bondgrid.swaps.quoting import StandardModel, only_quote, quote_notices
from bondgrid.swaps.schedule import term_notices
from solver import InvalidInputError
from solver.basics import Notice, StopFlag, model_notices, require, short_rate_notices

_QUOTES = "quoted_spread", "upfront"
_NO_SPREAD = Notice(
    "no_spread",
    None,
    "A spread or spread_dv01 is null: default is so near that no flat hazard gives this upfront.",
)


def value_swap(request: CdsRequest, stop: StopFlag) -> CdsReply:
    if request.model is not None:
        return _under_model(request, request.model, stop)
    for name in ("state", "tolerance_bp"):
        require(getattr(request, name) is None, name, "needs <model>: give both, or leave it out")
    if request.rates is None:
        raise InvalidInputError("<rates> is needed with a quote, or else give <model>", "rates")
    riskless = Riskless.of(request.rates, request.short_rate)
    standard = StandardModel(request.cds, riskless)
    name, value = only_quote(request, _QUOTES)
    if name == "upfront":
        figures = standard.figures(value, standard.quoted_spread(value))
    else:
        figures = standard.figures(standard.upfront(value), value)
    return _reply(figures, (*quote_notices(request.cds, name, value), *riskless.notices))


def _under_model(request: CdsRequest, given: Model, stop: StopFlag) -> CdsReply:
    for name in ("rates", "short_rate", *_QUOTES):
        cure = "cannot go with <model>: give rates and a quote, or else a model and its state"
        require(getattr(request, name) is None, name, cure)
    model, state = given.resolve(), (request.state or State()).resolve()
    issuer = Issuer(model, state, request.tolerance_bp, stop)
    standard = StandardModel(request.cds, issuer.riskless)
    legs, error_bp, missed = issuer.legs(standard, model.hazard.until)
    figures = model_figures(standard, legs.at(model.hazard), error_bp)
    about_model = model_notices(model) + short_rate_notices(state, "state.")
    return _reply(figures, (*term_notices(request.cds), *about_model, *missed))


def _reply(figures: CdsFigures, notices: Iterable[Notice]) -> CdsReply:
    lacking = (_NO_SPREAD,) * (figures.spread_dv01 is None)
    return CdsReply(**vars(figures), **warning_fields((*notices, *lacking)))
