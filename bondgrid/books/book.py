"""Defines a book and its rows, whatever they were read from. No step changes one in place."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import TYPE_CHECKING, Literal, NamedTuple

from bondgrid.books.errors import row_error
from bondgrid.books.inputs.needs import Command
from bondgrid.contract.dated import FixedRateBond
from bondgrid.curves.zero_curve import ZeroCurve
from bondgrid.instruments.figures import QuoteFigures
from solver.basics import DefaultRule, Notice, RecoveryBasis

if TYPE_CHECKING:
    from bondgrid.books.inputs.curve import Curve
    from bondgrid.contract.issuer import IssuerReply
    from bondgrid.contract.price import PriceReply, PriceRequest
    from bondgrid.contract.risk import RiskReply
    from bondgrid.errors import Error


class Inputs(NamedTuple):
    """Holds what a row gives beside its bond, by column, in the units of a request.

    It repeats the terms that group or name a row, as a row that fails may have no bond.
    """

    face: float = 100
    coupon_rate: float | None = None
    maturity_date: date | None = None
    settlement_date: date | None = None
    clean_price: float | None = None
    issuer: str = ""
    position: float | None = None
    seniority: str = ""
    coupon_type: str = ""
    price_from: str = ""  # The input that gave `clean_price`, if the row has none of its own.
    # The file's own figures, which check ours.
    dirty_price: float | None = None
    market_value: float | None = None
    yield_to_maturity: float | None = None
    yield_to_worst: float | None = None
    accrued_interest: float | None = None
    modified_duration: float | None = None
    duration: float | None = None
    equity_value: float | None = None
    equity_volatility: float | None = None
    firm_value: float | None = None
    firm_debt: float | None = None
    firm_volatility: float | None = None
    payout_rate: float | None = None
    correlation: float | None = None
    hazard: float | None = None
    recovery: float | None = None
    recovery_basis: RecoveryBasis | None = None
    default_rule: DefaultRule | None = None
    tolerance_bp: float | None = None
    mean_reversion: float | None = None
    rate_volatility: float | None = None
    long_term_mean: float | None = None
    short_rate: float | None = None

    def given(self, *names: str) -> list[str]:
        """Return those of the named inputs that have a value."""
        return [name for name in names if getattr(self, name) is not None]


class Holding(NamedTuple):
    """Holds one row of a portfolio, or one JSON request, and its results or its `error`.

    `number` is its line in a file, or its place in a table or a list, from 1. `quote` is at the
    row's own price. `request` prices it under its model, and gives `reply` and `risk`.
    """

    number: int
    cells: Sequence[str] = ()
    inputs: Inputs = Inputs()
    bond: FixedRateBond | None = None
    curve: ZeroCurve | None = None
    request: "PriceRequest | None" = None
    notices: tuple[Notice, ...] = ()
    error: "Error | None" = None
    quote: QuoteFigures | None = None
    reply: "PriceReply | None" = None
    risk: "RiskReply | None" = None
    residual_bp: float | None = None
    fitted_residual_bp: float | None = None
    residual_noise_bp: float | None = None
    verdict: Literal["rich", "fair", "cheap"] | None = None

    def failed(self, error: Exception) -> "Holding":
        """Return the row with this error, unless it has failed already."""
        return self if self.error else self._replace(error=row_error(error))


class SwapRow(NamedTuple):
    """Holds one quoted default swap. `maturity` is a date, or a tenor in months.

    `place` says where it was read, and `quote` has one field of a `CdsQuote`.
    """

    place: str
    issuer: str
    maturity: date | int
    coupon: float
    notional: float
    recovery: float | None
    quote: Mapping[str, float]
    trade_date: date | None = None


class Issuer(NamedTuple):
    """Groups the rows, by number, that share an issuer. A fit's also share a settlement date.

    A smooth `fit` is of the main rank of seniority, and `other_ranks` are among the same rows.
    """

    name: str
    settlement: date | None
    numbers: tuple[int, ...]
    fit: "IssuerReply | None" = None
    notices: tuple[Notice, ...] = ()
    other_ranks: "tuple[Issuer, ...]" = ()


@dataclass(frozen=True, slots=True)
class Book:
    """Holds the rows that one command reads, and then values.

    `header` names each row's cells, and `positions` has the place of each input among them.
    `origins` says which column or option filled each field of a request. `notes` are the notices
    that belong to no one row, such as how the files were read.
    """

    command: Command
    risk: bool
    name: str
    counts: str  # What a row's number counts: "line", "row" or "request".
    rows: Sequence[Holding]
    header: Sequence[str] = ()
    positions: Mapping[str, int] = field(default_factory=dict)
    origins: Mapping[str, str] | None = None
    has_decimal_comma: bool = False
    dates: Mapping[int, Mapping[str, date]] = field(default_factory=dict)  # By place and text.
    curves: "Curve | None" = None
    issuers: Sequence[Issuer] = ()
    smooth: bool = False
    notes: tuple[Notice, ...] = ()
    swaps: Mapping[str, Sequence[SwapRow]] = field(default_factory=dict)  # By casefolded issuer.

    @property
    def ranks(self) -> list[Issuer]:
        """Return each issuer, followed by its other ranks."""
        return [each for issuer in self.issuers for each in (issuer, *issuer.other_ranks)]

    @property
    def sound(self) -> list[Holding]:
        """Return the rows that have not failed."""
        return [row for row in self.rows if row.error is None]


def notices_of(reply: "PriceReply | RiskReply | IssuerReply") -> tuple[Notice, ...]:
    """Return a reply's notices as templates, which a book words in its own way."""
    return tuple([Notice(each.code, each.field, each.template) for each in reply.notices])
