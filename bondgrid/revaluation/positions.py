"""Checks each position against the named curves and models, and puts it in the solver's terms."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeVar

from pydantic import ValidationError

from bondgrid.contract.price import AnyBond, with_firm_value
from bondgrid.contract.scenarios import Position, ScenarioSet, ShockKind
from bondgrid.errors import invalid_fields
from solver import HullWhite, InvalidInputError, Model, State, Vasicek
from solver.basics import require

Named = TypeVar("Named")

_TODAY = State()


class Holding(NamedTuple):
    """Holds a checked position, whose `place` is its index in the request."""

    place: int
    bond: AnyBond
    amount: float
    tags: tuple[str, ...]
    model: Model | None
    rates: Vasicek | HullWhite
    state: State
    recovery: float | None
    clean_price: float | None

    @property
    def has_options(self) -> bool:
        return self.bond.kind != "cash_flows" and bool(self.bond.calls or self.bond.puts)

    def responds_to(self, kind: ShockKind) -> bool:
        """Return whether it has the input that this kind of shock changes."""
        model = self.model
        match kind:
            case "hazard":
                return model is not None
            case "recovery":
                return model is not None or self.recovery is not None
            case "firm_volatility" | "firm_value":
                return model is not None and model.has_firm
            case "equity":
                return model is not None and model.has_barrier
        return True


class PositionReader:
    """Resolves positions, and each curve and model only once. Equal ones become one object."""

    def __init__(self, scenarios: ScenarioSet) -> None:
        self._curves, self._models = scenarios.curves or {}, scenarios.models or {}
        self._by_identity: dict[int, tuple[object, Any]] = {}
        self._by_value: dict[object, Any] = {}

    def read(self, place: int, position: Position) -> Holding:
        """Return the holding, or raise a refusal whose field is a path within the position."""
        state, model = position.state, None
        if position.model is not None:
            for name in ("rates", "recovery"):
                cure = "cannot go with <model>, which has its own: give only one"
                require(getattr(position, name) is None, name, cure)
            given = _look_up(position.model, "model", self._models, "models")
            model = self._once(given, given.resolve)
            rates = self._once(model.rates, lambda: model.rates)
            try:
                state = state and with_firm_value(state, given)
            except ValidationError as error:
                raise invalid_fields(error, ["body", "state"]) from None
            cure = "is required, unless default_rule is hazard_only"
            if not model.has_firm:
                cure = "has no meaning under default_rule hazard_only: leave it out"
            require(bool(state and state.firm_value) == model.has_firm, "state.firm_value", cure)
        else:
            rates = self._rates_alone(position)
        start = state.resolve() if state else _TODAY
        known = start.short_rate is not None or isinstance(rates, HullWhite)
        require(known, "state.short_rate", "is needed under Vasicek rates")
        tags = tuple(dict.fromkeys(position.tags or ()))
        market = position.recovery, position.clean_price
        return Holding(place, position.bond, position.amount, tags, model, rates, start, *market)

    def _rates_alone(self, position: Position) -> Vasicek | HullWhite:
        if position.rates is None:
            raise InvalidInputError("<model> is needed, or else <rates> and <clean_price>", "model")
        given = _look_up(position.rates, "rates", self._curves, "curves")
        require(position.clean_price is not None, "clean_price", "is needed with no <model>")
        for name in ("firm_value", "equity_value") if position.state else ():
            cure = "needs a <model> with a firm: give one, or leave it out"
            require(getattr(position.state, name) is None, f"state.{name}", cure)
        try:
            rates: Vasicek | HullWhite = self._once(given, given.resolve)
        except InvalidInputError as error:  # The solver names the path that rates have in a model.
            field = error.field.removeprefix("model.")
            raise InvalidInputError(f"<{field}> {error.cure}", field) from None
        return rates

    def _once(self, given: object, resolve: Callable[[], object]) -> Any:
        if id(given) not in self._by_identity:
            resolved = resolve()
            # Holding `given` keeps its id from being used again.
            self._by_identity[id(given)] = given, self._by_value.setdefault(resolved, resolved)
        return self._by_identity[id(given)][1]


def _look_up(given: Named | str, field: str, named: Mapping[str, Named], among: str) -> Named:
    if not isinstance(given, str):
        return given
    if given not in named:
        known = ", ".join(repr(name[:40]) for name in list(named)[:5]) or "none"
        more = " and more" * (len(named) > 5)
        require(False, field, f"is {given!r}, which is not among the {among}: {known}{more}")
    return named[given]
