"""Writes results as tables of plain text, in which a cell cannot hold markup."""

from collections.abc import Sequence

from rich.cells import cell_len, set_cell_size

from bondgrid.books.book import Book, Holding
from bondgrid.books.errors import printable
from bondgrid.books.inputs.columns import OPTIONS
from bondgrid.books.inputs.lookalikes import possible_issuers
from bondgrid.books.outputs.columns import Figures
from bondgrid.books.outputs.figures import SHOWN_BY_COMMAND, Shown
from bondgrid.books.outputs.summary import hazard_in_brief
from bondgrid.books.outputs.tables import TOTAL, Report

_WIDEST_TEXT = 28
_MOST_LABELS = 2
_ROWS_ON_A_SCREEN = 30
_LARGEST_FIXED = 1e15
_TERMS = ("coupon_rate", "maturity_date", "clean_price")
_MAIN_FIGURES = {
    "price": (
        *("price", "clean_price", "yield_to_maturity", "z_spread", "credit_spread", "duration"),
        "error_estimate_bp",
    ),
    "quote": ("yield_to_maturity", "z_spread", "effective_duration", "dv01"),
    "fit": (
        "model_clean_price",
        "option_adjusted_spread",
        "residual_bp",
        "residual_noise_bp",
        "verdict",
    ),
}
_WITH_OPTIONS = ("yield_to_worst", "option_adjusted_spread")
_WITH_RISK = ("dv01", "spread_dv01", "jump_to_default")
_OF_ISSUERS = (
    *("issuer", "settlement_date", "bonds", "left_out", "position", "position_value"),
    *("position_dv01", "position_spread_dv01", "position_jump_to_default", "position_equity_hedge"),
)
_OF_FITS = ("issuer", "settlement_date", "rule", "prices", "rms_residual_bp", "hazard")


def as_text(report: Report) -> str:
    return "\n".join(filter(None, (_bonds(report), summary_text(report), _rich_and_cheap(report))))


def _rich_and_cheap(report: Report) -> str:
    """List a smooth fit's verdicts, cheapest first, if its table is too long to find them in."""
    if not report.book.smooth or len(report.rows) <= _ROWS_ON_A_SCREEN:
        return ""
    judged = [(row, figures) for row, figures in report.rows.values() if figures.get("verdict")]
    rows = [
        row.inputs._asdict() | figures | {report.book.counts: row.number}
        for row, figures in sorted(judged, key=lambda each: -each[1]["residual_bp"])
        if figures["verdict"] != "fair"
    ]
    names = report.book.counts, "issuer", *_TERMS, *_MAIN_FIGURES["fit"]
    title = f"Rich or cheap: {len(rows):,} of the {len(judged):,} bonds that could be judged\n"
    return title + figures_text(report, rows, names)


def summary_text(report: Report) -> str:
    """Write the issuers' fits, and the totals."""
    if not report.has_summary:
        return ""
    rows = [row | {"issuer": _shortened(row["issuer"])} for row in report.issuer_figures]
    if report.book.smooth:
        for row, issuer in zip(rows, report.book.issuers, strict=True):
            row["hazard"] = hazard_in_brief(issuer)
    one_day = len({row.get("settlement_date") for row in rows} - {None}) < 2
    hidden = {"settlement_date"} if one_day else set()
    tables = []
    if report.book.command == "fit":
        tables.append(_joined(_columns(report, rows, [n for n in _OF_FITS if n not in hidden])))
    if report.has_positions:
        hidden |= set() if report.book_figures["left_out"] else {"left_out"}
        rows = rows if any(row["issuer"] for row in rows) else []
        rows.append({"issuer": TOTAL} | report.book_figures)
        tables.append(_joined(_columns(report, rows, [n for n in _OF_ISSUERS if n not in hidden])))
    return "\n".join(tables)


def figures_text(report: Report, rows: Sequence[Figures], names: Sequence[str]) -> str:
    """Write the named figures as a table, with the user's text made safe and short."""
    rows = [{n: _shortened(v) if isinstance(v, str) else v for n, v in r.items()} for r in rows]
    return _joined(_columns(report, rows, names))


def _bonds(report: Report) -> str:
    book, main = report.book, _MAIN_FIGURES[report.book.command]
    columns = [_aligned([book.counts, *(str(row.number) for row in book.rows)], right=True)]
    for position in _own_columns(book) if report.book.command == "price" else _labels(book):
        cells = [book.header[position], *(row.cells[position] for row in book.rows)]
        columns.append(_aligned(list(map(_shortened, cells)), right=False))
    if report.book.command != "price":
        columns += _columns(report, [row.inputs._asdict() for row in book.rows], _TERMS)

    rows = [
        {main[0]: "failed"} if row.error else _shown_figures(row, figures)
        for row, figures in report.rows.values()
    ]
    names = list(main)
    valued = (figures for row, figures in report.rows.values() if not row.error)
    if report.book.command != "fit" and any(map(_has_options, valued)):
        names[names.index("z_spread") + 1 : 0] = _WITH_OPTIONS
    return _joined(columns + _columns(report, rows, [*names, *(_WITH_RISK if book.risk else ())]))


def _shown_figures(row: Holding, figures: Figures) -> Figures:
    """Leave out `credit_spread` if a call or a put can end the bond, as it runs to maturity."""
    if row.request and "credit_spread" in figures:
        from bondgrid.jobs.inputs import resolve_inputs

        if resolve_inputs(row.request).bond.has_options:
            return figures | {"credit_spread": None}
    return figures


def _has_options(figures: Figures) -> bool:
    spreads_differ = figures.get("z_spread") != figures.get("option_adjusted_spread")
    return spreads_differ or figures.get("yield_to_maturity") != figures.get("yield_to_worst")


def _own_columns(book: Book) -> list[int]:
    """Return the places of the user's own columns, and of the inputs that tell bonds apart."""
    shown = {"issuer", "position", *(column.name for column in OPTIONS)}
    hidden = {position for name, position in book.positions.items() if name not in shown}
    return [position for position in range(len(book.header)) if position not in hidden]


def _labels(book: Book) -> list[int]:
    """Return the places of a few columns that name a bond, as a fund has too many to show."""
    own = [k for k in range(len(book.header)) if k not in book.positions.values()]
    cells = {k: [row.cells[k] for row in book.rows] for k in own}
    names = [k for k in own if possible_issuers([(book.header[k], cells[k])])]
    issuer = [book.positions["issuer"]] if "issuer" in book.positions else []
    return sorted([*issuer, *names][:_MOST_LABELS])


def _columns(report: Report, rows: Sequence[Figures], names: Sequence[str]) -> list[list[str]]:
    """Lay out each of the named columns that is not empty."""
    columns = []
    for name in names:
        shown = SHOWN_BY_COMMAND[report.book.command].get(name, Shown(name))
        values = [row.get(name) for row in rows]
        cells = [_cell(value, shown) for value in values]
        if any(cells):
            numeric = any(isinstance(value, int | float) or value == "failed" for value in values)
            columns.append(_aligned([shown.heading, *cells], right=numeric))
    return columns


def _cell(value: object, shown: Shown) -> str:
    if not isinstance(value, float):
        return "" if value is None else str(value)
    style = "f" if abs(shown.scale * value) < _LARGEST_FIXED else "e"
    return f"{shown.scale * value:z{',' * shown.grouped}.{shown.decimals}{style}}"


def _shortened(text: str) -> str:
    text = printable(text)
    return text if cell_len(text) <= _WIDEST_TEXT else set_cell_size(text, _WIDEST_TEXT - 3) + "..."


def _aligned(cells: list[str], *, right: bool) -> list[str]:
    lengths = [len(cell) if cell.isascii() else cell_len(cell) for cell in cells]
    width = max(lengths)
    gaps = (" " * (width - length) for length in lengths)
    return [gap + cell if right else cell + gap for gap, cell in zip(gaps, cells, strict=True)]


def _joined(columns: list[list[str]]) -> str:
    return "".join("  ".join(cells).rstrip() + "\n" for cells in zip(*columns, strict=True))
