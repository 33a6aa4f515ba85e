"""The model of a request: the short rate, the firm and the way that it defaults."""

from typing import Annotated, Literal

from pydantic import Field

import solver
from bondgrid.contract.base import Request, is_none
from bondgrid.contract.numbers import DecimalIn, LaterTime, Money, Rate
from solver.basics import DefaultRule, RecoveryBasis, require

MOST_PIECES = 200
HIGHEST_HAZARD = 100
FIRM_VOLATILITIES = DecimalIn(0.005, 3, "0.25 means 25%")
FIRM = "The model of the firm's value. Needed, except under `hazard_only`, which takes none."

MeanReversion = Annotated[
    float,
    Field(ge=0, le=10, description="Speed at which the short rate reverts, a year. 0 is allowed."),
]
RateVolatility = Annotated[
    float,
    DecimalIn(0, 0.2, "1 means 100%, and 0.01 is usual"),
    Field(
        description="Absolute volatility of the short rate, a decimal a year: 0.01 is 100 bp. "
        "0 is allowed."
    ),
]


class RateVolatilityStep(Request):
    """A change in the short rate's volatility."""

    time: LaterTime = Field(description="Years from time 0.")
    volatility: RateVolatility


class FirmVolatilityStep(Request):
    """A change in the volatility of the firm's value."""

    time: LaterTime = Field(description="Years from time 0.")
    volatility: Annotated[float, FIRM_VOLATILITIES] = Field(
        description="From that time on, a decimal a year."
    )


_STEPS = Field(
    exclude_if=is_none,
    max_length=MOST_PIECES,
    description="Later volatilities, at rising times. `volatility` holds until the first.",
)
RateVolatilitySteps = Annotated[list[RateVolatilityStep] | None, _STEPS]


def _resolve_steps(
    steps: list[RateVolatilityStep] | list[FirmVolatilityStep] | None,
) -> tuple[solver.VolatilityStep, ...]:
    return tuple([solver.VolatilityStep(time=s.time, volatility=s.volatility) for s in steps or ()])


class VasicekRates(Request):
    """dr = mean_reversion (long_term_mean - r) dt + volatility dW."""

    kind: Literal["vasicek"] = Field(description="Names this rate model.")
    mean_reversion: MeanReversion
    long_term_mean: Rate = Field(description="Level that the rate reverts to, a decimal a year.")
    volatility: RateVolatility
    volatility_steps: RateVolatilitySteps = None

    def resolve(self) -> solver.Vasicek:
        return solver.Vasicek(
            mean_reversion=self.mean_reversion,
            long_term_mean=self.long_term_mean,
            volatility=self.volatility,
            volatility_steps=_resolve_steps(self.volatility_steps),
        )


class Pillar(Request):
    """One point of today's riskless curve."""

    time: LaterTime = Field(description="Years from time 0.")
    zero_rate: Rate = Field(description="Continuously compounded, a decimal a year.")


class HullWhiteRates(Request):
    """Vasicek dynamics fitted to today's riskless curve."""

    kind: Literal["hull_white"] = Field(description="Names this rate model.")
    mean_reversion: MeanReversion
    volatility: RateVolatility
    curve: list[Pillar] = Field(
        min_length=1,
        max_length=MOST_PIECES,
        description="Pillars at rising times. Discount factors are log-linear from time 0, and "
        "the last forward rate carries on.",
    )
    volatility_steps: RateVolatilitySteps = None

    def resolve(self) -> solver.HullWhite:
        return solver.HullWhite(
            mean_reversion=self.mean_reversion,
            volatility=self.volatility,
            volatility_steps=_resolve_steps(self.volatility_steps),
            times=tuple([pillar.time for pillar in self.curve]),
            zero_rates=tuple([pillar.zero_rate for pillar in self.curve]),
        )


class Firm(Request):
    """dV = (r - payout_rate) V dt + volatility V dW."""

    volatility: Annotated[float, FIRM_VOLATILITIES] = Field(
        description="Volatility of the firm's value, a decimal a year."
    )
    payout_rate: Annotated[float, DecimalIn(0, 1)] = Field(
        default=0.0, description="Share of its value that the firm pays out, a decimal a year."
    )
    debt: Money | None = Field(
        default=None,
        description="The firm's whole debt, in any money unit, of which this bond is a pro-rata "
        "slice. `firm_value` and `equity_value` are then the whole firm's, in this unit. Under "
        "`barrier` it is needed, and is the default point: often half of all debt.",
    )
    volatility_steps: Annotated[list[FirmVolatilityStep] | None, _STEPS] = None


class HazardPiece(Request):
    """A stretch of time with a constant intensity of unexpected default."""

    until: LaterTime | None = Field(
        default=None, description="End of the piece, in years. The last piece has none."
    )
    rate: float = Field(ge=0, le=HIGHEST_HAZARD, description="Intensity, a decimal a year.")


class Model(Request):
    """The short rate, the firm and the way that it defaults."""

    rates: VasicekRates | HullWhiteRates = Field(
        discriminator="kind", description="The model of the riskless short rate."
    )
    firm: Firm | None = Field(default=None, description=FIRM)
    correlation: Annotated[float, DecimalIn(-1, 1, "0.25 means 25%")] = Field(
        default=0.0, description="Between the short rate and the firm's value, from -1 to 1."
    )
    recovery: Annotated[float, DecimalIn(0, 1, "0.4 means 40%")] = Field(
        description="Share of `recovery_basis` that holders get on default, from 0 to 1."
    )
    hazard: list[HazardPiece] | None = Field(
        default=None,
        max_length=MOST_PIECES,
        description="Intensity of unexpected default, piecewise constant. Default: none.",
    )
    default_rule: DefaultRule = Field(
        default="debt_value",
        description="The firm pays a coupon if its value covers the debt's (`debt_value`), or if "
        "its equity is worth the coupon (`equity`). Or it defaults as soon as its value falls to "
        "`firm.debt` (`barrier`), or only by surprise (`hazard_only`). The last two suit an issuer "
        "with many bonds, and allow calls and puts.",
    )
    recovery_basis: RecoveryBasis | None = Field(
        default=None,
        exclude_if=is_none,
        description="What `recovery` is a share of: the firm's value, up to the riskless price, or "
        "the face outstanding. Default: `firm_value` under `debt_value` and `equity`, else `face`. "
        "Only `equity` takes either.",
    )

    def resolve(self) -> solver.Model:
        firm = self.firm
        return solver.Model(
            rates=self.rates.resolve(),
            firm_volatility=firm.volatility if firm else None,
            firm_volatility_steps=_resolve_steps(firm.volatility_steps if firm else None),
            payout_rate=firm.payout_rate if firm else 0.0,
            firm_debt=firm.debt if firm else None,
            correlation=self.correlation,
            recovery=self.recovery,
            hazard=_resolve_hazard(self.hazard) if self.hazard else _NO_HAZARD,
            default_rule=self.default_rule,
            recovery_basis=self.recovery_basis,
        )


_NO_HAZARD = solver.Hazard()


def _resolve_hazard(pieces: list[HazardPiece]) -> solver.Hazard:
    ends = tuple([piece.until for piece in pieces if piece.until is not None])
    require(
        pieces[-1].until is None and len(ends) == len(pieces) - 1,
        "model.hazard",
        "needs `until` on every piece but the last, which holds for ever and has none",
    )
    return solver.Hazard(rates=tuple([piece.rate for piece in pieces]), until=ends)
