"""Defines the options of a book once: they are Python's keywords and the command line's flags."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, TypedDict, get_args

from bondgrid.books.inputs.columns import COLUMNS, simplified
from bondgrid.books.inputs.needs import Command
from bondgrid.books.inputs.spellings import number_readings, plain, tenor_years

_MOST_PIECE_ENDS = 19
_MOST_LEVELS = 20

Number = float | str
Day = date | str
Schedule = Mapping[date, float] | Sequence[tuple[date | str, float]] | str


@dataclass(frozen=True, slots=True)
class Flag:
    """Describes an option. `read` checks a value, and raises `ValueError` with the cure."""

    help: str
    metavar: str | None = None
    read: Callable[[Any], object] | None = None


def _text(value: object) -> str:
    if not isinstance(value, str):
        raise ValueError("must be text")
    return value


def _many(files: object) -> list[object]:
    """Return one path or table, or several, as a list."""
    many = files if isinstance(files, list | tuple) else [files]
    return [Path(each) if isinstance(each, str | PathLike) else each for each in many]


def _count(value: object) -> int:
    if not (str(value).isdecimal() and 1 <= int(str(value)) <= 1024):
        raise ValueError("must be a whole number from 1 to 1024")
    return int(str(value))


def _encoding(name: str) -> str:
    try:
        b"text".decode(name, "replace")
    except (LookupError, ValueError, TypeError):
        raise ValueError("must name a text encoding, such as cp1252") from None
    return name


def _column_name(name: object) -> str:
    for column in COLUMNS.values():
        if simplified(str(name)) in map(simplified, (column.name, *column.aliases)):
            return column.name
    raise ValueError(f"{name!r} is not one of {', '.join(COLUMNS)}")


def _headers(headers: object) -> dict[str, str]:
    if not isinstance(headers, Mapping):
        raise ValueError("must map inputs to headers, as in {'issuer': 'Name'}")
    return {_column_name(name): str(text or "").strip() for name, text in headers.items()}


def _meanings(meanings: object) -> dict[str, str]:
    if not isinstance(meanings, Mapping):
        raise ValueError("must map headers to meanings, as in {'Long bond': '30Y'}")
    return {str(header).strip(): str(text or "").strip() for header, text in meanings.items()}


def _iso_date(value: object) -> date:
    try:
        return date.fromisoformat(str(value).removesuffix(" 00:00:00"))
    except ValueError:
        raise ValueError("must be a date, such as 2026-05-04") from None


def _rate_names(names: object) -> list[str]:
    many = names if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    found = list(map(_column_name, many))
    if others := [name for name in found if COLUMNS[name].kind not in ("rate", "price")]:
        raise ValueError(f"{others[0]} is not a rate or a price")
    return found


def _piece_ends(value: object) -> list[float]:
    if isinstance(value, str):
        value = [] if value == "flat" else value.split(",")
    parts = [str(p).strip().lower() for p in (value if isinstance(value, Iterable) else [value])]
    ends = [tenor_years(part) or tenor_years(f"{part}y") or 0.0 for part in parts]
    if len(ends) > _MOST_PIECE_ENDS or any(end <= last for last, end in pairwise([0.0, *ends])):
        cure = f"must be up to {_MOST_PIECE_ENDS} rising years, such as 3,7, or the word flat"
        raise ValueError(cure)
    return ends


def _day(value: object) -> object:
    if not isinstance(value, date | str):
        raise ValueError("must be a date, such as 2027-05-04")
    return value


def _texts(value: object) -> list[str]:
    many = value if isinstance(value, Iterable) and not isinstance(value, str) else [value]
    return list(map(_text, many))


def _levels(value: object) -> list[float]:
    given = value.split(",") if isinstance(value, str) else value
    parts = [plain(str(part)) for part in (given if isinstance(given, Iterable) else [given])]
    levels = [number_readings(part, money=False, unit="").get("point", 0.0) for part in parts]
    if not (0 < len(levels) <= _MOST_LEVELS and 0 < min(levels) <= max(levels) < 1):
        raise ValueError("must be levels between 0 and 1, such as 0.99, or 99%,97.5%")
    return levels


class InputOptions(TypedDict, total=False):
    """Each fills the column of its name, wherever that is absent or empty."""

    face: Number
    coupon_rate: Number
    frequency: int | str
    day_count: str
    issue_date: Day
    maturity_date: Day
    settlement_date: Day
    first_coupon_date: Day
    penultimate_coupon_date: Day
    end_of_month: bool | str
    ex_coupon_days: int | str
    ex_coupon_business_days: int | str
    calendar: str
    payment_convention: str
    yield_convention: str
    coupon_steps: Schedule
    redemptions: Schedule
    perpetual: bool | str
    first_reset_date: Day
    margin: Number
    reset_years: Number
    reset_frequency: int | str
    reset_day_count: str
    floor: Number
    call_date: Day
    call_price: Number
    calls: Schedule
    call_style: str
    call_type: str
    put_date: Day
    put_price: Number
    puts: Schedule
    put_style: str
    put_type: str
    notice_days: int | str
    clean_price: Number
    issuer: str
    seniority: str
    position: Number
    side: str
    mid_price: Number
    bid_price: Number
    ask_price: Number
    dirty_price: Number
    market_value: Number
    yield_to_maturity: Number
    yield_to_worst: Number
    z_spread: Number
    option_adjusted_spread: Number
    accrued_interest: Number
    modified_duration: Number
    duration: Number
    asset_class: str
    coupon_type: str
    currency: str
    equity_value: Number
    equity_volatility: Number
    firm_value: Number
    firm_debt: Number
    firm_volatility: Number
    payout_rate: Number
    correlation: Number
    hazard: Number
    recovery: Number
    recovery_basis: str
    default_rule: str
    tolerance_bp: Number
    mean_reversion: Number
    rate_volatility: Number
    long_term_mean: Number
    short_rate: Number


class QuoteOptions(InputOptions, total=False):
    """Adds the options for a file or a table that does not say how to read it."""

    with_: Annotated[
        Any,
        Flag("join its columns by ISIN or CUSIP: terms, prices, or a row a call", "FILE", _many),
    ]
    key: Annotated[str, Flag("join by this column instead, or by OWN=OTHER", "HEADER", _text)]
    group_issuers: Annotated[bool, Flag("join names by CUSIP prefix, ticker, or less suffixes")]
    market_value_kind: Annotated[
        Literal["clean", "dirty"], Flag("whether it has accrued interest (default: clean)")
    ]
    column: Annotated[
        Mapping[str, str],
        Flag(
            "read the column HEADER as the input NAME; with no HEADER, read none",
            "NAME=HEADER",
            _headers,
        ),
    ]
    percent: Annotated[
        Sequence[str],
        Flag("that input's column holds percentages with no % sign", "NAME", _rate_names),
    ]
    curve_kind: Annotated[
        Literal["par", "zero", "discount"], Flag("par yields, zero rates or discount factors")
    ]
    curve_date: Annotated[Day, Flag("the day to take from a curve's history", "DATE", _iso_date)]
    curve_compounding: Annotated[
        Literal["continuous", "annual", "semiannual", "quarterly", "monthly", "simple"],
        Flag("of zero rates (default: as the file says, or continuous)"),
    ]
    curve_day_count: Annotated[
        Literal["ACT/360", "ACT/365F", "ACT/ACT", "30/360"], Flag("of a curve's rates, as of swaps")
    ]
    curve_column: Annotated[
        Mapping[str, str],
        Flag(
            "read a curve's HEADER as MEANING, such as 10Y, date or rate; with none, leave it out",
            "HEADER=MEANING",
            _meanings,
        ),
    ]
    curve_unit: Annotated[Literal["percent", "decimal"], Flag("of a curve's rates")]
    curve_frequency: Annotated[
        Literal[1, 2, 3, 4, 6, 12], Flag("coupons a year of par yields (default: 2)")
    ]
    spread_compounding: Annotated[
        Literal["continuous", "coupon_frequency"],
        Flag("of the spreads written; screens use coupon_frequency (default: continuous)"),
    ]
    sheet: Annotated[str, Flag("the worksheet that has the bonds", "NAME", _text)]
    curve_sheet: Annotated[str, Flag("the worksheet that has the curve", "NAME", _text)]
    date_order: Annotated[Literal["dmy", "mdy", "ymd"], Flag("of a date such as 03/04/2031")]
    decimal_mark: Annotated[Literal["point", "comma"], Flag("of an amount such as 1.234")]
    encoding: Annotated[str, Flag("if not Unicode, such as cp1252", "NAME", _encoding)]


class PriceOptions(QuoteOptions, total=False):
    """Adds the options of the commands that solve a model."""

    risk: Annotated[bool, Flag("add DV01s, jump to default and sensitivities")]
    threads: Annotated[int, Flag("solves at once (default: one a core)", "N", _count)]


class FitOptions(PriceOptions, total=False):
    """Adds the options of a fit."""

    hazard_until: Annotated[
        Sequence[float] | Literal["flat"],
        Flag(
            "fit by least squares, with the hazard stepping at these, as in 3,7; or flat",
            "YEARS",
            _piece_ends,
        ),
    ]
    cds_sheet: Annotated[str, Flag("the worksheet that has the default swaps", "NAME", _text)]
    smooth: Annotated[
        bool,
        Flag("fit smooth curves, and judge each bond by the others; allows --recovery implied"),
    ]


class StressOptions(FitOptions, total=False):
    """Adds the options of a stress test, which takes a fit's but two, as `flags_of` says."""

    fit: Annotated[bool, Flag("fit the issuers first, so that hazards and shares can be shocked")]
    tag: Annotated[
        Sequence[str], Flag("a column whose values a shock can name, as issuers", "COLUMN", _texts)
    ]
    horizon_date: Annotated[
        Day, Flag("revalue on this day (default: no time passes)", "DATE", _day)
    ]
    history: Annotated[bool, Flag("take the scenarios from the daily changes of the curve file")]
    confidence: Annotated[
        Sequence[float] | Number,
        Flag("of the tail, as in 99%,95% (default: 99%)", "LEVELS", _levels),
    ]
    detail: Annotated[
        Literal["tags", "positions"], Flag("positions keeps each bond's profit in each scenario")
    ]
    scenario_sheet: Annotated[
        str, Flag("the worksheet that has the scenarios or the spreads", "NAME", _text)
    ]


OPTIONS: dict[Command, type] = {
    "quote": QuoteOptions,
    "price": PriceOptions,
    "fit": FitOptions,
    "stress": StressOptions,
}


def flags_of(command: Command) -> dict[str, tuple[Flag, tuple[object, ...]]]:
    """Return a command's options, less its inputs, each with its choices if it has a few."""
    hints = OPTIONS[command].__annotations__.items()
    described = {name: get_args(hint) for name, hint in hints if name not in COLUMNS}
    if command == "stress":
        del described["risk"], described["spread_compounding"]
    return {
        name: (flag, () if flag.read else get_args(kind) or (False, True))
        for name, (kind, flag) in described.items()
    }
