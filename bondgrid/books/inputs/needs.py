"""Says which inputs each command reads, and which of them it cannot do without."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from bondgrid.books.inputs import columns
from bondgrid.books.inputs.columns import Column
from solver.basics import Notice

Command = Literal["price", "quote", "fit", "stress"]

VASICEK = ("long_term_mean", "short_rate")
RULES_WITH_OPTIONS = ("barrier", "hazard_only")

_TERMS = ("coupon_rate", "frequency", "day_count", "issue_date", "maturity_date", "settlement_date")
_PERPETUAL_TERMS = tuple(name for name in _TERMS if name != "maturity_date")
_OPTIONS = tuple(column.name for column in columns.OPTIONS)
EXERCISE_DATES = frozenset(("call_date", "calls", "put_date", "puts"))
_FIRM = tuple(column.name for column in columns.FIRM)
_OPTIONS_LEFT_OUT = Notice(
    "options_left_out",
    "model.default_rule",
    "The calls and puts are left out of this price: they need default_rule barrier or hazard_only.",
)
_FIRM_LEFT_OUT = Notice(
    "unused_input",
    "model.default_rule",
    "The firm's inputs are not used, as default_rule is hazard_only.",
)


@dataclass(frozen=True)
class Needs:
    """Lists the inputs of one run of a command."""

    command: Command
    risk: bool = False
    has_curve: bool = False
    smooth: bool = False
    implies_recovery: bool = False

    @cached_property
    def columns(self) -> tuple[Column, ...]:
        """Return what the command reads. To it, any other column is the user's own."""
        bond = *columns.TERMS, *columns.OPTIONS, *columns.RATES
        holding = columns.ISSUER, columns.POSITION, columns.SIDE
        if self.command == "price":
            model = *columns.FIRM, columns.HAZARD, *columns.CREDIT
            return *bond, *model, *(holding if self.risk else ())
        quoted = *bond, columns.CLEAN_PRICE, *holding, *columns.OTHER_QUOTES, *columns.LABELS
        if self.command == "quote":
            return quoted
        if self.command == "stress":
            return *quoted, columns.COLUMNS["recovery"], columns.COLUMNS["tolerance_bp"]
        ranks = (columns.SENIORITY,) * self.smooth
        return *quoted, *ranks, *columns.EQUITY, *columns.FIRM, *columns.CREDIT

    def of_file(self, has_firms: bool) -> tuple[str, ...]:
        """Return the inputs that must be a column or an option."""
        if self.command == "fit":
            return *self.of_row({}), "clean_price"
        return self.of_row({} if has_firms else {"default_rule": "hazard_only"})

    def of_row(self, values: Mapping[str, object]) -> tuple[str, ...]:
        """Return the inputs that a row with these values must have."""
        terms = _PERPETUAL_TERMS if values.get("perpetual") else _TERMS
        if self.command == "quote":
            return *terms, "clean_price"
        rates = () if self.has_curve else VASICEK
        if self.command == "stress":
            return *terms, "clean_price", "position", *rates
        if self.command == "fit":
            return *terms, "issuer", *(() if self.implies_recovery else ("recovery",)), *rates
        has_firm = values.get("default_rule") != "hazard_only"
        firm = ("firm_value", "firm_volatility") if has_firm else ()
        return *terms, *firm, "recovery", "mean_reversion", "rate_volatility", *rates

    def unused(
        self, values: Mapping[str, object], unreadable: Collection[str]
    ) -> tuple[tuple[str, ...], list[Notice]]:
        """Return the inputs that a row's rule cannot take, and notices of those that it has."""
        if self.command != "price":
            return (), []
        rule = values.get("default_rule")
        if rule not in RULES_WITH_OPTIONS:
            return _OPTIONS, [_OPTIONS_LEFT_OUT] * bool(EXERCISE_DATES & {*values, *unreadable})
        if rule == "hazard_only":
            return _FIRM, [_FIRM_LEFT_OUT] * any(name in values for name in _FIRM)
        return (), []
