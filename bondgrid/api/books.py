"""Defines the public functions that quote, fit or price a whole file or table of bonds."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Unpack, cast

from pydantic import BaseModel

from bondgrid.books import frames
from bondgrid.books.book import Book
from bondgrid.books.errors import UnusableFileError
from bondgrid.books.inputs.columns import COLUMNS
from bondgrid.books.inputs.needs import Command
from bondgrid.books.inputs.stored import Grid, as_cell
from bondgrid.books.naming import as_keywords, marked_option
from bondgrid.books.options import OPTIONS, FitOptions, PriceOptions, QuoteOptions, flags_of
from bondgrid.books.outputs.tables import Report
from bondgrid.books.reading import read_book, with_swaps
from bondgrid.books.valuing import value_book
from bondgrid.contract.model import Model
from bondgrid.contract.price import State
from bondgrid.errors import UNKNOWN_FIELD, Fault, InvalidRequestError

Table = Any
"""Stands for a list of dicts, or a pandas, Polars or Arrow table, without importing them."""
Location = str | os.PathLike[str]


@dataclass(frozen=True, slots=True)
class BookNotice:
    """Warns of something in a book. `code` is stable, and `field` is a column or a keyword.

    `rows` are the lines of a file, or the rows of a table from 1. A note on the whole has none.
    """

    code: str
    field: str | None
    message: str
    rows: tuple[int, ...] = ()


@dataclass(frozen=True, eq=False)
class BookResult:
    """Holds the results of a book, as tables of the kind that was given, or else Arrow.

    `bonds` has the caller's columns and then the command's, with any failure in `error`. `issuers`
    has a row for each issuer, and `totals` has the same sums for the whole. `book` keeps the typed
    rows and `frame` the caller's table, for the functions that take a result in place of a file.
    """

    bonds: Table
    issuers: Table
    totals: Mapping[str, float | None]
    notices: tuple[BookNotice, ...]
    book: Book = field(repr=False)
    frame: frames.Frame | None = field(repr=False)

    @property
    def warnings(self) -> list[str]:
        """Return the messages of `notices`, in the same order."""
        return [notice.message for notice in self.notices]


@dataclass(frozen=True, slots=True)
class IssuerModel:
    """Prices any bond of an issuer, as in `bondgrid.price(bond=bond, **fit.models[name])`."""

    model: Model
    state: State

    def keys(self) -> tuple[str, ...]:
        return "model", "state"

    def __getitem__(self, name: str) -> Any:
        return {"model": self.model, "state": self.state}[name]


@dataclass(frozen=True, eq=False)
class FitResult(BookResult):
    """Adds `models`, by issuer. One fitted on several days is under `(name, settlement_date)`."""

    models: Mapping[str | tuple[str, date | None], IssuerModel] = field(repr=False)


def quote_book(
    bonds: Location | Table,
    *,
    curve: Location | Table | None = None,
    progress: bool = False,
    **options: Unpack[QuoteOptions],
) -> BookResult:
    """Give each bond's yields, spreads and DV01 at its own price, as `bondgrid quote` does.

    `bonds` is a path, a list of dicts, or a pandas, Polars or Arrow table, with a row for each
    bond. So is `curve`, with a `time` in years and a continuous `zero_rate` for each pillar.
    The other keywords are the command's flags. One that is named for a column, such as
    `settlement_date`, fills it wherever it is absent or empty.

    Rates, yields and spreads are decimals a year, and durations are in years. Prices and `dv01`,
    the fall for 1 bp, are in the unit of `face`, which is 100 by default.

    >>> import bondgrid, pyarrow
    >>> bonds = pyarrow.table(dict(maturity_date=["2031-05-04"], clean_price=[100.0]))
    >>> result = bondgrid.quote_book(
    ...     bonds, curve=[dict(time=10, zero_rate=0.04)], coupon_rate=0.05, frequency=2,
    ...     day_count="30/360", issue_date="2021-05-04", settlement_date="2026-05-04")
    >>> [row] = result.bonds.to_pylist()
    >>> round(row["yield_to_maturity"], 4), round(row["z_spread"], 4)
    (0.05, 0.0094)
    """
    return _run("quote", bonds, curve, progress, options)


def fit_book(
    bonds: Location | Table,
    *,
    curve: Location | Table | None = None,
    cds: Location | Table | None = None,
    progress: bool = False,
    **options: Unpack[FitOptions],
) -> FitResult:
    """Fit each issuer's hazard and find its rich and cheap bonds, as `bondgrid fit` does.

    It takes what `quote_book` does, and needs each bond's `issuer` and `recovery`, a share of face.
    `hazard_until` is "flat", or the years at which the hazard steps. `risk=True` adds DV01s.
    `cds` is a path or a table of swaps, each with an `issuer`, a `tenor` and a `par_spread`.
    An issuer that has any is fitted to them, and its bonds' `residual_bp` is then their basis.
    `smooth=True` is the better fit for rich and cheap, and allows `recovery="implied"`.

    Prices are in the unit of `face`, and hazards and spreads are decimals a year. `residual_bp` is
    the bond's spread less the model's, in bp, so a cheap bond's is positive.

    >>> import bondgrid, pyarrow
    >>> bonds = pyarrow.table(dict(maturity_date=["2029-05-04", "2033-05-04"], price=[101, 97]))
    >>> result = bondgrid.fit_book(
    ...     bonds, curve=[dict(time=10, zero_rate=0.04)], issuer="Example", recovery=0.4,
    ...     coupon_rate=0.05, frequency=2, day_count="30/360", issue_date="2021-05-04",
    ...     settlement_date="2026-05-04", hazard_until="flat")
    >>> result.bonds["verdict"].to_pylist(), result.models["Example"].model.default_rule
    (['rich', 'cheap'], 'hazard_only')
    """
    result = _run("fit", bonds, curve, progress, options, cds)
    days = Counter(issuer.name.casefold() for issuer in result.book.ranks if issuer.fit)
    models: dict[str | tuple[str, date | None], IssuerModel] = {
        name if days[name.casefold()] == 1 else (name, day): IssuerModel(fit.model, fit.state)
        for name, day, _, fit, *_ in result.book.ranks
        if fit
    }
    return FitResult(**vars(result), models=models)


def price_book(
    bonds: Location | Table,
    *,
    curve: Location | Table | None = None,
    progress: bool = False,
    **options: Unpack[PriceOptions],
) -> BookResult:
    """Price each bond under the model in its row, as `bondgrid price` does.

    It takes what `quote_book` does, with a model's inputs in place of prices. `risk=True` adds
    DV01s, sensitivities and default probabilities.

    `price` is dirty, in the unit of `face`. Rates, hazards and volatilities are decimals a year,
    `recovery` is a share, and `error_estimate_bp` is in bp of face.

    >>> import bondgrid, pyarrow
    >>> bonds = pyarrow.table(dict(maturity_date=["2031-05-04"], hazard=[0.02], recovery=[0]))
    >>> result = bondgrid.price_book(
    ...     bonds, curve=[dict(time=10, zero_rate=0.04)], default_rule="hazard_only",
    ...     mean_reversion=0.1, rate_volatility=0.01, coupon_rate=0, frequency=1,
    ...     day_count="30/360", issue_date="2021-05-04", settlement_date="2026-05-04")
    >>> [row] = result.bonds.to_pylist()
    >>> round(row["price"], 1), round(row["z_spread"], 4)
    (74.1, 0.02)
    """
    return _run("price", bonds, curve, progress, options)


def _run(
    command: Command,
    bonds: object,
    curve: object,
    progress: bool,
    keywords: Mapping[str, object],
    cds: object = None,
) -> BookResult:
    options = checked_options(command, keywords)
    rows, frame = opened(bonds, "bonds")
    with refusing_files():
        book = read_book(command, rows, read_curve(curve, options), options)
        book = with_swaps(book, None if cds is None else opened(cds, "cds")[0], options)
    return result_of(Report(value_book(book, options, progress=progress), as_keywords), frame)


def opened(
    given: object, keyword: str, unnamed_index: str = ""
) -> tuple[Path | Grid, frames.Frame | None]:
    """Return a path or the cells of rows, and the table if they came from one."""
    if isinstance(given, str | os.PathLike):
        return Path(given), None
    if isinstance(given, list | tuple):
        if not all(isinstance(row, Mapping) for row in given):
            raise refusal(keyword, "must list a dict for each row, with its columns as keys")
        return _cells_of_rows(given), None
    frame = _frame(given, keyword, "a list of dicts, ")
    return frames.cells_of(frame, unnamed_index), frame


@contextmanager
def refusing_files() -> Iterator[None]:
    """Raise the fault of a whole file as the refusal of its keyword."""
    try:
        yield
    except UnusableFileError as error:
        repeats = error.field in (error.place, marked_option(error.place))
        message = error.template if repeats else f"{error.place}: {error.template}"
        raise refusal(error.field, as_keywords(message)) from None


def result_of(report: Report, frame: frames.Frame | None) -> BookResult:
    _refuse_a_keyword_that_fails_all(report)
    tables = frames.bonds_table(report, frame), frames.issuers_table(report, frame)
    return BookResult(*tables, report.book_figures, tuple(_notices(report)), report.book, frame)


def refusal(keyword: str | None, cure: str, kind: str = "value_error") -> InvalidRequestError:
    return InvalidRequestError(Fault(keyword, cure, kind))


def checked_options(command: Command, keywords: Mapping[str, object]) -> FitOptions:
    """Return the options as the command line would have read them. One of None is left out."""
    flags, options = flags_of(command), dict[str, object]()
    for name, value in keywords.items():
        if name not in flags and name not in COLUMNS:
            close = get_close_matches(name, OPTIONS[command].__annotations__, 1, 0.8)
            cure = f"Unknown keyword: write {close[0]}=" if close else UNKNOWN_FIELD
            raise refusal(name, cure, "extra_forbidden")
        if value is not None and name in flags:
            flag, choices = flags[name]
            try:
                value = flag.read(value) if flag.read else choices[choices.index(value)]
            except ValueError as error:
                cure = f"must be one of {', '.join(map(repr, choices))}" if choices else str(error)
                raise refusal(name, cure) from None
        options |= {} if value is None else {name: value}
    if joined := options.get("with_"):
        options["with_"] = [opened(each, "with_")[0] for each in cast(list[object], joined)]
    return cast(FitOptions, options)


def _frame(table: object, keyword: str, other: str) -> frames.Frame:
    try:
        frame = frames.as_frame(table)
    except ValueError:
        raise refusal(keyword, "has two columns with one name: rename or drop one") from None
    if frame is None:
        kinds = f"a path, {other}or a pandas, Polars or Arrow table"
        raise refusal(keyword, f"must be {kinds}. For a lazy table, call collect() first")
    return frame


def read_curve(curve: object, options: FitOptions) -> Path | Grid | None:
    """Return a curve's path or cells. Pillars may be typed, dicts, or pairs of time and rate."""
    if isinstance(curve, str | os.PathLike):
        return Path(curve)
    if isinstance(curve, BaseModel):  # The reply of `bondgrid.curve`, or Hull-White rates.
        curve = getattr(curve, "curve", curve)
    if not isinstance(curve, list | tuple):
        return (
            None
            if curve is None
            else frames.cells_of(_frame(curve, "curve", "a list of pillars, "), "date")
        )
    names = "time", "rate" if "curve_kind" in options else "zero_rate"
    try:
        pillars = [
            dict(p if isinstance(p, Mapping | BaseModel) else zip(names, p, strict=True))
            for p in curve
        ]
    except (TypeError, ValueError):
        raise refusal(
            "curve", "must list pillars such as {'time': 2, 'zero_rate': 0.036}"
        ) from None
    return _cells_of_rows(pillars)


def _cells_of_rows(rows: Sequence[Mapping[str, object]]) -> Grid:
    """Return a header of every key, and each row's cells. A key that a row lacks is empty."""
    header = list(dict.fromkeys(name for row in rows for name in row))
    return [list(map(str, header)), *([as_cell(row.get(name)) for name in header] for row in rows)]


def _refuse_a_keyword_that_fails_all(report: Report) -> None:
    """Raise the fault of a keyword if every row has it: that is a bad argument, not a bad row."""
    naming, faults = (
        report.naming,
        [row.error.faults if row.error else () for row in report.book.rows],
    )
    for fault in faults[0]:
        keyword = marked_option(naming.origin(fault.field or ""))
        if keyword in COLUMNS and all(fault.field in [f.field for f in each] for each in faults):
            raise refusal(keyword, naming.message(fault.template), fault.kind)


def _notices(report: Report) -> Iterable[BookNotice]:
    naming = report.naming
    for note in report.book.notes:
        yield BookNotice(note.code, note.field, as_keywords(note.template))
    for notice, numbers in report.row_notices().items():
        message = f"{report.place(numbers, notice)}: {naming.message(notice.template)}"
        yield BookNotice(notice.code, naming.field(notice.field), message, tuple(numbers))
