"""Results as CSV or JSON, for spreadsheets and programs."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable

from service.portfolio.book import Book, Entry
from service.portfolio.columns import simplified

FORMAT_VERSION = 1

# Named here and not taken from the reply, so that a new field there cannot move a column.
_QUOTE_MEASURES = (
    "clean_price",
    "accrued_interest",
    "yield_to_maturity",
    "z_spread",
    "macaulay_duration",
    "modified_duration",
)
_MODEL_MEASURES = (
    "riskless_price",
    "credit_spread",
    "duration",
    "convexity",
    "firm_delta",
    "equity_value",
    "error_estimate_bp",
    "tolerance_met",
)
_MEASURES = ("price", *_QUOTE_MEASURES, *_MODEL_MEASURES)
RESULT_COLUMNS = (*_MEASURES, "warnings", "error", "format_version")

# A spreadsheet that splits on semicolons or tabs starts new cells inside ours.
_FORMULA_START = re.compile(
    r"""(?:^|(?<=[;\t\r\n]))(?=[\s"\0]{0,99}[-+=@\uff0b\uff0d\uff1d\uff20])"""
)
_SIGNED_NUMBER = re.compile(r"[-+][.,]?\d[\d.,]*(?:[eE][-+]?\d+)?(?: ?%)?", re.ASCII)


def measure(entry: Entry, name: str) -> float | bool | None:
    owner = entry.reply and (entry.reply.quote if name in _QUOTE_MEASURES else entry.reply)
    value: float | bool | None = getattr(owner, name) if owner else None
    return value


def as_csv(book: Book, clean: Callable[[str], str] = str) -> str:
    """The file's own columns, then the results. `clean` is applied to every piece of text."""
    text = io.StringIO()
    writer = csv.writer(text)

    def texts(cells: Iterable[str]) -> list[str]:
        return [_inert(clean(cell)) for cell in cells]

    writer.writerow([*texts(_beside_results(book.header)), *RESULT_COLUMNS])
    for entry in book.entries:
        figures = [measure(entry, name) for name in _MEASURES]
        remarks = (
            " ".join(entry.reply.warnings if entry.reply else ()),
            " | ".join(book.faults(entry)),
        )
        writer.writerow(
            [
                *texts(entry.cells),
                *("" if figure is None else json.dumps(figure) for figure in figures),
                *texts(remarks),
                FORMAT_VERSION,
            ]
        )
    return text.getvalue()


def _inert(cell: str) -> str:
    """Text that a spreadsheet will not run: an apostrophe goes before what looks like a formula."""
    return cell if _SIGNED_NUMBER.fullmatch(cell) else _FORMULA_START.sub("'", cell)


def _beside_results(header: list[str]) -> list[str]:
    """The result columns always have their own names, so a user's `price` is `input_price`."""
    results = set(map(simplified, RESULT_COLUMNS))
    names = []
    for name in header:
        if simplified(name) in results:
            name = f"input_{name}"
            while name in header:
                name = f"input_{name}"
        names.append(name)
    return names


def as_json(book: Book) -> str:
    """Each entry as /price/batch gives it, with its place and, from a portfolio, its cells."""
    keys = _distinct(book.header)
    results = []
    for entry in book.entries:
        result: dict[str, object] = {book.counts: entry.number}
        if keys:
            result["columns"] = dict(zip(keys, entry.cells, strict=True))
        if entry.reply is not None:
            result["result"] = entry.reply.model_dump(mode="json")
        elif entry.problem is not None:
            detail = " | ".join(book.faults(entry))
            result["error"] = entry.problem.model_dump(mode="json") | {"detail": detail}
        results.append(result)
    return json.dumps({"format_version": FORMAT_VERSION, "results": results}, indent=2) + "\n"


def _distinct(header: list[str]) -> list[str]:
    """An object cannot repeat a key, so a second `note` is `note_2`."""
    keys: list[str] = []
    for name in header:
        key, count = name, 1
        while key in keys or (count > 1 and key in header):
            count += 1
            key = f"{name}_{count}"
        keys.append(key)
    return keys
