"""Results and messages for a person to read. The user's text never acts on the terminal."""

import sys
from collections import defaultdict

from rich.cells import cell_len, set_cell_size

from service.portfolio.book import Book, Entry
from service.portfolio.exports import measure

_WIDEST_TEXT = 28
_MOST_PLACES_LISTED = 5
# The measure, its heading, and its scale and decimals as shown.
_FIGURES = (
    ("price", "price", 1, 4),
    ("clean_price", "clean", 1, 4),
    ("yield_to_maturity", "yield %", 100, 3),
    ("z_spread", "z-spread bp", 10_000, 1),
    ("credit_spread", "credit spread bp", 10_000, 1),
    ("duration", "duration", 1, 3),
    ("error_estimate_bp", "error bp", 1, 2),
)


def printable(text: str) -> str:
    """One line, with escape codes, direction marks and the like spelt out."""
    if text.isprintable():
        return text
    spaced = (" " if letter.isspace() else letter for letter in text)
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in spaced)


def tell(kind: str, message: str) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def as_table(book: Book) -> str:
    """The user's own columns and the main figures. Plain text, so a cell cannot hold markup."""
    columns = [_aligned([book.counts, *(str(entry.number) for entry in book.entries)], right=True)]
    for position in book.own_columns:
        cells = [book.header[position], *(entry.cells[position] for entry in book.entries)]
        columns.append(_aligned([_shortened(printable(cell)) for cell in cells], right=False))
    for name, heading, scale, decimals in _FIGURES:
        cells = [_figure(entry, name, scale, decimals) for entry in book.entries]
        if any(cells):
            columns.append(_aligned([heading, *cells], right=True))
    return "".join("  ".join(cells).rstrip() + "\n" for cells in zip(*columns, strict=True))


def _figure(entry: Entry, name: str, scale: int, decimals: int) -> str:
    value = measure(entry, name)
    if value is None:
        return "failed" if name == "price" else ""
    return f"{scale * value:z.{decimals}{'f' if abs(scale * value) < 1e15 else 'e'}}"


def _shortened(text: str) -> str:
    return text if cell_len(text) <= _WIDEST_TEXT else set_cell_size(text, _WIDEST_TEXT - 3) + "..."


def _aligned(cells: list[str], *, right: bool) -> list[str]:
    width = max(map(cell_len, cells))
    gaps = (" " * (width - cell_len(cell)) for cell in cells)
    return [gap + cell if right else cell + gap for gap, cell in zip(gaps, cells, strict=True)]


def report(book: Book) -> None:
    """Tell of each warning once, then of every entry that failed."""
    places: dict[str, list[str]] = defaultdict(list)
    for entry in book.entries:
        for warning in entry.reply.warnings if entry.reply else ():
            places[warning].append(str(entry.number))
    for warning, numbers in places.items():
        listed = ", ".join(numbers[:_MOST_PLACES_LISTED])
        if len(numbers) > _MOST_PLACES_LISTED:
            listed += f" and {len(numbers) - _MOST_PLACES_LISTED} more"
        plural = "s" if len(numbers) > 1 else ""
        tell("warning", f"{book.name}, {book.counts}{plural} {listed}: {warning}")

    failed = [entry for entry in book.entries if entry.problem]
    for entry in failed:
        for fault in book.faults(entry):
            tell("error", f"{book.name}, {book.counts} {entry.number}, {fault}")
    if failed:
        tell("error", f"{len(failed)} of {len(book.entries)} could not be priced")
