"""These notices flag a price that is right for its inputs, when those were probably not meant."""

import math
from functools import lru_cache

from solver.inputs.checks import SAME_INSTANT
from solver.inputs.contract import Hazard, Model, State, firm_value_in
from solver.inputs.notices import Notice
from solver.inputs.unit_notices import model_notices, short_rate_notices
from solver.model.problem import PricingProblem
from solver.model.spec import SolveSpec
from solver.pricing.option_notices import option_notices
from solver.surfaces.surface import Surface, Valuation

FULL_RECOVERY = Notice(
    "full_recovery",
    "model.recovery",
    "A sudden default recovers nearly everything here, so the hazard adds almost no spread: "
    "<model.recovery> is a share of the firm's value, and not of the face. For a recovery of face, "
    "use default_rule barrier, or equity with recovery_basis face.",
)
IN_DEFAULT = Notice(
    "in_default",
    "state.firm_value",
    "<state.firm_value> is at or below <model.firm.debt>, so the firm is in default and the price "
    "is the recovery. Under barrier, <firm.debt> is the default point, which is often half of all "
    "debt.",
)
ABOVE_RISKLESS = Notice(
    "above_riskless",
    "model.recovery",
    "The price is above riskless_price, as a default pays part of the face at once and that is "
    "worth more than this bond's own payments. Lower <model.recovery> if holders would get less.",
)
_SOLVENT_DEFAULT = Notice(
    "solvent_default",
    "model.hazard",
    "Under the equity rule this firm can stop paying while it is worth well more than its debt: "
    "the hazard takes so much of its equity that the coupons are not worth paying. Lower "
    "<model.hazard>, give <firm.payout_rate>, or use default_rule debt_value.",
)
# The firm's value over its debt, past which a unit is more likely wrong than the firm that rich or
# poor: when the debt is taken to be the face, and when it is given.
_RICHEST = {False: 25.0, True: 1000.0}
_POOREST = {False: 1 / 50, True: 1 / 1000}
_NOTICEABLE_CHANCE = 0.002  # of a surprise default
_SMALL_LOSS = 0.25  # given default, as a share of the riskless price
_BESIDE_THE_BARRIER = 1.01
_SOLVENT = 1.25  # the firm's value over the riskless value of its debt
_WEAK_EQUITY = 0.8  # as the rule's g. With more, a solvent firm always pays


def _unit_of_firm(model: Model, name: str, lowest: float, highest: float) -> tuple[Notice, ...]:
    """Warn if firm values of `lowest` to `highest` times the debt suggest a wrong money unit."""
    given = model.firm_debt is not None
    if not model.has_firm or (lowest <= _RICHEST[given] and highest >= _POOREST[given]):
        return ()
    size = f"over {_RICHEST[given]:g} times" if lowest > 1 else f"under {_POOREST[given]:.1%} of"
    if given:
        cure = "<model.firm.debt>: check that both are in one money unit."
    else:
        cure = (
            "<bond.face>, which is taken as the firm's whole debt. If the firm's value is in "
            "another unit, give its debt in that unit as <model.firm.debt>."
        )
    return (Notice("money_unit", name, f"<{name}> is {size} {cure}"),)


def recovers_everything(model: Model, cover: float, riskless: float) -> bool:
    """Say whether a firm worth `cover` times its debt recovers nearly all of a `riskless` price."""
    return not model.recovers_face and model.recovery * cover >= 0.95 * riskless


def _chance_of_surprise(hazard: Hazard, time: float, maturity: float) -> float:
    pieces = zip(hazard.rates, (0.0, *hazard.until), (*hazard.until, maturity), strict=True)
    parts = (rate * max(min(end, maturity) - max(start, time), 0.0) for rate, start, end in pieces)
    return -math.expm1(-sum(parts))


def _defaults_while_solvent(surface: Surface, state: State, cover: float, riskless: float) -> bool:
    """Say whether the firm would default while solvent, after a fall of up to two deviations."""
    terms, model = surface.problem.terms, surface.problem.model
    later = terms.events[terms.times > state.time + SAME_INSTANT]
    coupons = later["owed"][later["owed"] > 0]
    if len(coupons) < 2:
        return False
    fall = max(math.exp(-2 * model.firm_volatilities[0]), _SOLVENT * riskless / cover)
    value = max(cover * fall, surface.spec.firm_value.min) * surface.units.firm
    read = surface.evaluate(value, state.short_rate, state.time, ("equity_value",))
    return bool(read["equity_value"][0] < coupons[0] * surface.units.firm)


@lru_cache(maxsize=256)
def _coupon_at_risk(problem: PricingProblem) -> float:
    """Return the largest coupon, unless the equity is so strong that a solvent firm always pays."""
    events = problem.terms.events
    weak = events["share"].min() <= _WEAK_EQUITY
    return float(events["owed"][:-1].max(initial=-math.inf)) if weak else -math.inf


def point_notices(
    model: Model, surface: Surface, state: State, valuation: Valuation
) -> tuple[Notice, ...]:
    """Return the notices about one price. `model` is the request's own."""
    problem, units = surface.problem, surface.units
    cover, riskless = (
        firm_value_in(state, model) / units.firm,
        valuation.riskless_price / units.face,
    )
    found = model_notices(model) + short_rate_notices(state, "state.")
    if model.has_barrier and cover <= 1:
        found += (IN_DEFAULT,)
    elif model.recovers_face:
        excess_bp = 1e4 * (valuation.price / units.face - riskless)
        found += (ABOVE_RISKLESS,) * (excess_bp > max(3 * (valuation.error_estimate_bp or 1), 0.1))
    unit = _unit_of_firm(model, "state.firm_value", cover / max(riskless, 1.0), cover)
    if problem.bond.has_options:
        unit += option_notices(problem, cover, state.time)
    if unit or model.small_claim:
        return found + unit
    if recovers_everything(model, cover, riskless) and any(model.hazard.rates):
        chance = _chance_of_surprise(model.hazard, state.time, problem.bond.maturity)
        loss = 1 - valuation.price / valuation.riskless_price
        found += (FULL_RECOVERY,) * (chance > _NOTICEABLE_CHANCE and loss < _SMALL_LOSS * chance)
    if valuation.equity_value is not None and cover >= _SOLVENT * riskless:
        # Equity falls by less than the firm's value does, which rules most firms out at no cost.
        fall = cover * math.expm1(-2 * model.firm_volatilities[0])
        if valuation.equity_value / units.firm + fall < _coupon_at_risk(problem):
            found += (_SOLVENT_DEFAULT,) * _defaults_while_solvent(surface, state, cover, riskless)
    return found


def domain_notices(model: Model, spec: SolveSpec, state: State) -> tuple[Notice, ...]:
    """Return the notices about a whole surface, whose domain was stretched to hold `state`."""
    values, owed = spec.firm_value, 1 + sum(spec.problem.bond.coupons)
    return (
        *model_notices(model),
        *_unit_of_firm(model, "domain.firm_value", values.min / owed, values.max),
        *short_rate_notices(state, "state."),
        *option_notices(spec.problem, max(values.min, _BESIDE_THE_BARRIER), 0.0),
    )
