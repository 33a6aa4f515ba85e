"""The bodies of POST /price."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, ConfigDict, Field, ValidationError, ValidationInfo
from pydantic_core import PydanticCustomError

import solver
from bondgrid.contract import examples
from bondgrid.contract.base import Reply, Request, is_none
from bondgrid.contract.dated import FixedRateBond, FloatingRateBond
from bondgrid.contract.figures import Quote
from bondgrid.contract.grid import Grid
from bondgrid.contract.model import Model
from bondgrid.contract.notices import Notices
from bondgrid.contract.numbers import LARGEST_MONEY, LaterTime, Money, Rate, Time

MOST_COUPONS = 1500

MEANINGS = {
    "price": "Dirty price, in the unit of `face`.",
    "riskless_price": "Value without default, options included, in the unit of `face`.",
    "credit_spread": "-ln(price / riskless_price) / years to maturity, a decimal a year. With "
    "calls or puts it keeps this formula, which is then no measure of credit: use the quote's "
    "`option_adjusted_spread`.",
    "duration": "-(dB/dr) / B for the price B and the short rate r, in years.",
    "convexity": "(d2B/dr2) / B, in years squared.",
    "firm_delta": "dB/dV: units of `face` for each unit of `firm_value`. Null with no firm.",
    "equity_value": "In the unit of `firm_value`. Null except under `equity` and `barrier`.",
    "error_estimate_bp": "Estimated error of the price, in bp of `face`. Null on your own `grid`.",
    "recovery_rate": "What a default now would pay, as a share of `face`.",
}

FirmValue = Annotated[
    Money | None,
    Field(
        description="The firm's value, in the unit of `firm.debt`, or else of `face`. Needed, "
        "except under `hazard_only`, which takes none."
    ),
]
ShortRate = Annotated[
    Rate | None,
    Field(
        description="A decimal a year. Optional under `hull_white`: the curve's own forward rate."
    ),
]
StateTime = Annotated[
    Time, Field(description="Years from time 0. On a coupon date the price includes that coupon.")
]
Warnings = Annotated[
    tuple[str, ...], Field(description="What to know before relying on the numbers. Often empty.")
]


class Coupon(Request):
    """One payment, not counting the face."""

    time: LaterTime = Field(description="Years from time 0.")
    amount: float = Field(ge=0, le=LARGEST_MONEY, description="In the unit of `face`.")


class CashFlowBond(Request):
    """A bond given as payments at times in years."""

    kind: Literal["cash_flows"] = Field(description="Names this kind of bond.")
    face: Money = Field(description="Repaid with the last coupon, in any money unit.")
    coupons: list[Coupon] = Field(
        min_length=1,
        max_length=MOST_COUPONS,
        description="At rising times. A zero-coupon bond has one, of amount 0. The amounts may "
        "total at most 1e6 times `face`.",
    )

    def resolve(self) -> solver.Bond:
        return solver.Bond(
            face=self.face,
            times=tuple([coupon.time for coupon in self.coupons]),
            coupons=tuple([coupon.amount for coupon in self.coupons]),
        )


class State(Request):
    """A firm value, a short rate and a time."""

    firm_value: FirmValue = None
    short_rate: ShortRate = None
    time: StateTime = 0.0
    equity_value: Money | None = Field(
        default=None,
        exclude_if=is_none,
        description="Under `barrier`, instead of `firm_value`: the market capitalisation, in the "
        "unit of `firm.debt`. The firm's value is then the sum of the two.",
    )

    def resolve(self) -> solver.State:
        return solver.State(firm_value=self.firm_value, short_rate=self.short_rate, time=self.time)


def with_firm_value(state: State, model: Model) -> State:
    """Replace a state's `equity_value` by the `firm_value` that it means under the model."""
    if state.equity_value is None:
        return state
    debt = model.firm.debt if model.firm else None
    if state.firm_value is not None:
        cure = "cannot go with firm_value: give only one"
    elif model.default_rule != "barrier":
        instead = "leave it out" if model.default_rule == "hazard_only" else "give firm_value"
        cure = f"needs default_rule barrier: under {model.default_rule}, {instead}"
    elif debt is None:
        cure = "needs model.firm.debt, to which it is added"
    elif (firm_value := debt + state.equity_value) > LARGEST_MONEY:
        cure = "is too large: use a larger money unit"
    else:
        return state.model_copy(update={"firm_value": firm_value, "equity_value": None})
    # A plain ValueError would be placed at the whole state.
    fault = PydanticCustomError("conflicting_fields", cure)
    raise ValidationError.from_exception_data(
        "State", [{"type": fault, "loc": ("equity_value",), "input": state.equity_value}]
    )


def _under_its_model(state: State | None, info: ValidationInfo) -> State | None:
    return with_firm_value(state, info.data["model"]) if state and "model" in info.data else state


WITH_FIRM_VALUE = AfterValidator(_under_its_model)

AnyBond = Annotated[
    CashFlowBond | FixedRateBond | FloatingRateBond,
    Field(discriminator="kind", description="The bond, as cash flows or by its dated terms."),
]
# Null rather than 1, since generated clients send defaults, also beside a grid.
Tolerance = Annotated[
    float | None,
    Field(
        ge=0.01,
        le=100,
        description="Largest error wanted in the price, in bp of `face`. Default: 1.",
    ),
]


class SolveRequest(Request):
    """A bond, a model and how finely to solve."""

    bond: AnyBond
    model: Model = Field(description="The model to price it under.")
    tolerance_bp: Tolerance = None
    grid: Grid | None = Field(
        default=None, description="Your own lattice, instead of `tolerance_bp`."
    )


class PriceRequest(SolveRequest):
    """A bond to price at one state."""

    model_config = ConfigDict(json_schema_extra={"examples": examples.PRICE})

    state: Annotated[State, WITH_FIRM_VALUE] = Field(
        default_factory=State, description="Where to price."
    )

    def keys(self) -> Iterable[str]:
        """Name the fields, so that `bondgrid.price(**request)` works."""
        return type(self).model_fields.keys()

    def __getitem__(self, name: str) -> Any:
        return vars(self)[name]


class PriceReply(Reply):
    """A price and its measures. One that is undefined is null, with a warning."""

    price: float = Field(description=MEANINGS["price"])
    riskless_price: float = Field(description=MEANINGS["riskless_price"])
    credit_spread: float | None = Field(description=MEANINGS["credit_spread"])
    duration: float | None = Field(description=MEANINGS["duration"])
    convexity: float | None = Field(description=MEANINGS["convexity"])
    firm_delta: float | None = Field(description=MEANINGS["firm_delta"])
    equity_value: float | None = Field(description=MEANINGS["equity_value"])
    error_estimate_bp: float | None = Field(description=MEANINGS["error_estimate_bp"])
    recovery_rate: float = Field(description=MEANINGS["recovery_rate"])
    tolerance_met: bool | None = Field(
        description="Whether that error is within `tolerance_bp`. Null on your own `grid`."
    )
    warnings: Warnings
    notices: Notices
    surface_id: str = Field(description="The surface that gave the price, for `/surface/{id}`.")
    quote: Quote | None = Field(description="The price in market terms. Null unless dated.")
