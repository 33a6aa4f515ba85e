"""The bodies of POST /scenarios."""

from collections.abc import Callable, Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    GetCoreSchemaHandler,
    GetPydanticSchema,
    TypeAdapter,
)
from pydantic_core import CoreSchema, PydanticCustomError, core_schema

from bondgrid.contract.base import Reply, Request
from bondgrid.contract.dates import IsoDate
from bondgrid.contract.model import HullWhiteRates, Model, VasicekRates
from bondgrid.contract.notices import Notices
from bondgrid.contract.numbers import LARGEST_MONEY, DecimalIn, LaterTime
from bondgrid.contract.price import AnyBond, State, Warnings
from bondgrid.contract.problem import AnyRefusal, Problem
from solver.basics import Floats

ShockKind = Literal[
    "curve",
    "par_curve",
    "spread",
    "hazard",
    "recovery",
    "firm_volatility",
    "rate_volatility",
    "equity",
    "firm_value",
    "default",
]
Detail = Literal["total", "tags", "positions"]
Label = Annotated[str, Field(max_length=200)]

_ANY_RATES = TypeAdapter[VasicekRates | HullWhiteRates](
    Annotated[VasicekRates | HullWhiteRates, Field(discriminator="kind")]
)


def read_rates(given: Any) -> VasicekRates | HullWhiteRates:
    """Validate rates so that the path of a fault has no step for their kind."""
    match given:
        case {"kind": "vasicek"}:
            return VasicekRates.model_validate(given)
        case {"kind": "hull_white"}:
            return HullWhiteRates.model_validate(given)
    return _ANY_RATES.validate_python(given)


def _or_name(read: Callable[[Any], object]) -> BeforeValidator:
    """Validate all but a name first, since a union would report a fault for each of its members."""
    return BeforeValidator(lambda given: given if isinstance(given, str | None) else read(given))


def _as_array(given: Any, validate_list: Callable[[Any], list[float]]) -> Floats:
    if isinstance(given, np.ndarray):
        if given.dtype == np.float64 and given.ndim == 1 and np.isfinite(given).all():
            return given.copy() if len(given) else np.array(validate_list([]))
        given = given.tolist()
    return np.array(validate_list(given), np.float64)


def _array_schema(_: object, handler: GetCoreSchemaHandler) -> CoreSchema:
    """Describe a list of numbers that is kept as an array, in a quarter of the memory."""
    numbers = handler.generate_schema(Annotated[list[float], Field(min_length=1, fail_fast=True)])
    as_list = core_schema.plain_serializer_function_ser_schema(np.ndarray.tolist)
    return core_schema.no_info_wrap_validator_function(_as_array, numbers, serialization=as_list)


def _check_level(level: float) -> float:
    if level >= 1:
        raise PydanticCustomError("percentage", "must be below 1: write 99% as 0.99")
    return level


class Position(Request):
    """An amount of one bond, with a model or with riskless rates and a price."""

    bond: AnyBond
    amount: float = Field(
        ge=-LARGEST_MONEY,
        le=LARGEST_MONEY,
        description="The face held, before any `redemptions`. Negative if short.",
    )
    name: Label | None = Field(default=None, description="Your own name for it.")
    tags: list[Label] | None = Field(
        default=None,
        max_length=50,
        description="Such as its issuer and sector. Shocks and `pnl_by_tag` go by them.",
    )
    model: Annotated[Model | Label | None, _or_name(Model.model_validate)] = Field(
        default=None, description="As in `/price`, or the name of one of `models`."
    )
    state: State | None = Field(
        default=None,
        description="As in `/price`. With no model it holds only `short_rate`, which Vasicek "
        "rates need.",
    )
    rates: Annotated[VasicekRates | HullWhiteRates | Label | None, _or_name(read_rates)] = Field(
        default=None,
        description="Instead of `model`: the riskless rates, or the name of one of `curves`.",
    )
    recovery: Annotated[float, DecimalIn(0, 1, "0.4 means 40%")] | None = Field(
        default=None, description="With `rates`: the share of the face that a `default` pays."
    )
    clean_price: float | None = Field(
        default=None,
        gt=0,
        le=1e21,
        description="Today's, in the unit of `face`. Needed with no model. With one, it makes the "
        "position start at the market. An undated bond has no accrued interest.",
    )


class Shock(Request):
    """A change in one input, with a value for each scenario. Shocks add up."""

    kind: ShockKind = Field(
        description="`curve` is added to each pillar's zero rate, and `par_curve` to its "
        "semiannual par yield. `spread` is added to the option-adjusted spread. `hazard`, "
        "`recovery` and the volatilities are added to each piece of that input, within its range. "
        "`equity` is the shares' return under `barrier`, and `firm_value` the firm's. A `default` "
        "of 1 pays the recovery and nothing else."
    )
    values: Annotated[Sequence[float] | Floats, GetPydanticSchema(_array_schema)] = Field(
        description="A decimal for each scenario: 0.01 is 100 bp, or a return of 1%."
    )
    tag: Label | None = Field(default=None, description="Limits it to positions with this tag.")
    time: LaterTime | None = Field(
        default=None,
        description="Years, for `curve` and `par_curve`. Those with a time and the same tag make "
        "one shift, linear between their times and flat outside. Default: a parallel shift.",
    )


class ScenarioSet(Request):
    """All of a request but its positions, each of which is read, and can fail, alone."""

    curves: (
        dict[str, Annotated[VasicekRates | HullWhiteRates, BeforeValidator(read_rates)]] | None
    ) = Field(default=None, description="Riskless rates, by the names that positions give.")
    models: dict[str, Model] | None = Field(
        default=None, description="Models, by the names that positions give."
    )
    shocks: list[Shock] = Field(description="Their `values` all have the same length.")
    names: list[Label] | None = Field(
        default=None, min_length=1, description="A name for each scenario."
    )
    horizon_date: IsoDate | None = Field(
        default=None,
        description="The day on which dated bonds are revalued. What they pay until then counts, "
        "with no interest on it. Default: no time passes.",
    )
    tolerance_bp: float = Field(
        default=1.0,
        ge=0.01,
        le=100,
        description="Largest error wanted in each cell, in bp of the face, unless 0.5% of the "
        "cell's own change is more.",
    )
    confidence: list[
        Annotated[
            float,
            Field(gt=0, json_schema_extra={"exclusiveMaximum": 1}),
            AfterValidator(_check_level),
        ]
    ] = Field(default=[0.99], min_length=1, max_length=20, description="Levels of the tail.")
    detail: Detail = Field(
        default="total",
        description="`tags` adds the figures by tag, and `positions` adds `position_pnl` as well.",
    )


class PositionError(Reply):
    """A position that every total lacks."""

    position: int = Field(description="Its place in `positions`, from 0.")
    name: str | None = Field(description="Its name, if it has one and could be read.")
    error: AnyRefusal | Problem = Field(description="Why it failed.")


class ScenariosReply(Reply):
    """A book's profit in each scenario, and its tail. Money is in the unit of `amount`.

    With k the least whole number that is at least (1 - level) x the scenarios, the tail is the k
    worst scenarios.
    """

    values: list[float | None] = Field(
        description="Each position's dirty value today, unshocked. Null if it failed."
    )
    names: list[str] | None = Field(description="The scenarios' names, if they were given.")
    pnl: list[float] = Field(description="The book's profit in each scenario.")
    confidence: list[float] = Field(description="The levels, as given.")
    value_at_risk: list[float] = Field(description="The kth worst loss, for each level.")
    expected_shortfall: list[float] = Field(description="The mean of the k worst, for each level.")
    expected_shortfall_by_tag: dict[str, list[float]] | None = Field(
        description="Each tag's mean loss in the whole book's tail, for each level. Null under "
        "`total`."
    )
    pnl_by_tag: dict[str, list[float]] | None = Field(
        description="Each tag's profit in each scenario. Null under `total`."
    )
    position_pnl: list[list[float] | None] | None = Field(
        description="Profit by position and then scenario, with null for a position that failed. "
        "Null except under `positions`."
    )
    tolerance_met: bool = Field(description="Whether every cell is within its tolerance.")
    complete: bool = Field(description="False if the totals lack the positions in `errors`.")
    errors: list[PositionError] = Field(description="The positions that failed, in order.")
    warnings: Warnings
    notices: Notices
