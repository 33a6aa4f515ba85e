"""Notes, warnings and errors for a person to read. The user's text never acts on the terminal."""

import re
import sys
from collections import defaultdict

from bondgrid.books.book import Book
from bondgrid.books.errors import listed

_MOST_OF_A_KIND = 5
_FIGURE = re.compile(r"-?\d[\d.e+-]*")


def printable(text: str) -> str:
    """One line, with escape codes, direction marks and the like spelt out."""
    if text.isprintable():
        return text
    spaced = (" " if letter.isspace() else letter for letter in text)
    return "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in spaced)


def tell(kind: str, message: str) -> None:
    print(f"{kind}: {printable(message)}", file=sys.stderr)


def tell_warnings(book: Book) -> None:
    """Each once. Of those that differ only in their figures, the first few stand for the rest."""
    kinds: dict[str, dict[str, list[int]]] = defaultdict(lambda: defaultdict(list))
    for entry in book.sound:
        for warning in entry.warnings:
            kinds[_FIGURE.sub("", warning)][warning].append(entry.number)
    for places in kinds.values():
        warnings = list(places.items())
        for warning, numbers in warnings[:_MOST_OF_A_KIND]:
            tell(
                "warning", f"{book.name}, {listed(book.counts, numbers)}: {book.reworded(warning)}"
            )
        if rest := sorted(
            number for _, numbers in warnings[_MOST_OF_A_KIND:] for number in numbers
        ):
            place = f"{book.name}, {listed(book.counts, rest)}"
            tell("warning", f"{place}: The like. An --output file has each row's warnings in full.")


def tell_errors(book: Book, verb: str) -> None:
    failed = [entry for entry in book.entries if entry.problem]
    for entry in failed:
        for fault in book.faults(entry):
            tell("error", f"{book.name}, {book.counts} {entry.number}, {fault}")
    if failed:
        tell("error", f"{len(failed)} of {len(book.entries)} could not be {verb}")
