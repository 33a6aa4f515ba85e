"""Finds the tags of a book's rows, by which shocks select them and their profits are added up."""

from collections.abc import Sequence

from bondgrid.books.book import Book, Holding
from bondgrid.books.errors import UnusableFileError, quoted
from bondgrid.books.inputs.columns import simplified

_MOST_LISTED = 30


class Tags:
    """Gives each issuer, and each value of the chosen columns, a short key whatever its case.

    A row also has the key of its issuer's own total, since a column's value may equal an issuer.
    """

    def __init__(self, book: Book, headers: Sequence[str]) -> None:
        self._positions = [_position(book, header) for header in headers]
        self._keys: dict[str, str] = {}
        self.of_columns: dict[str, str] = {}  # Each value's key, with its first spelling.
        for row in book.rows:
            for name in filter(None, (row.inputs.issuer, *self._values(row))):
                self._keys.setdefault(name.casefold(), str(len(self._keys)))
            for name in self._values(row):
                self.of_columns.setdefault(self._keys[name.casefold()], name)

    def key(self, name: str) -> str | None:
        return self._keys.get(name.casefold())

    def issuer_key(self, name: str) -> str:
        return f"issuer {self.key(name)}"

    def of(self, row: Holding) -> list[str]:
        keys = map(self.key, (row.inputs.issuer, *self._values(row)))
        return [*filter(None, keys), self.issuer_key(row.inputs.issuer)]

    def _values(self, row: Holding) -> list[str]:
        return list(filter(None, (" ".join(row.cells[k].split()) for k in self._positions)))


def _position(book: Book, header: str) -> int:
    for same in (str.strip, simplified):
        for position, text in enumerate(book.header):
            if text and same(text) == same(header):
                return position
    names = ", ".join(quoted(text) for text in book.header[:_MOST_LISTED] if text)
    message = f"has no column {quoted(header)} for <--tag>: it has {names}"
    raise UnusableFileError(message, "tag", book.name)
