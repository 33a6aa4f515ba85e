"""Opens a user's file as text or as a workbook's cells, whichever way it was saved."""

import codecs
import re
import sys
from dataclasses import dataclass, field
from datetime import date
from pathlib import Path

from bondgrid.books.errors import UnusableFileError, quoted
from bondgrid.books.inputs.layout import Layout
from bondgrid.books.inputs.stored import DAY_ZERO, Grid
from bondgrid.books.naming import marked_option
from solver.basics import Notice

STANDARD_INPUT = Path("-")

_BYTE_ORDER_MARKS = (  # UTF-32's little-endian mark starts with UTF-16's, so it comes first.
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_ZIP_MARK = b"PK\x03\x04"
_OLD_WORKBOOK_MARK, _GZIP_MARK = b"\xd0\xcf\x11\xe0", b"\x1f\x8b"
_XML = re.compile(r"\s*<(\?xml|(ss:)?Workbook)")
_WEB_PAGE = re.compile(r"\s*(<\?xml[^>]*>\s*)?<(!doctype html|html|table|meta)", re.IGNORECASE)
_LATIN_CODE_PAGES = ("cp1252", "cp1250")
_SUGGESTED_CODE_PAGES = (*_LATIN_CODE_PAGES, "cp1251", "mac_roman")
_FOREIGN_WORD = re.compile(r"[A-Za-z]*(?:[^\x00-\x7f][A-Za-z]*)+")
_WORD_BREAK = re.compile("[\xa0\xb4\xb7\u2013\u2014\u2019\u2026]")
_PUNCTUATION = "\xa3\xa5\xa7\xa9\xab\xae\xb0\xbb\xbc\xbd\xbe\u2018\u201c\u201d\u201e\u20ac\u2122"


@dataclass(slots=True)
class Source:
    """Holds a file's text, its worksheets by name, or a table's cells under its header.

    `keyword` is the argument that gave it. `notes` tell how anything uncertain was read. A note or
    an error is about the first option that it marks, or else about `keyword`.
    """

    name: str
    keyword: str
    notes: list[Notice]
    text: str = ""
    worksheets: dict[str, Grid] = field(default_factory=dict)
    layouts: dict[str, Layout] = field(default_factory=dict)
    has_lost_formats: bool = False  # In .xls and .xlsb, a cell that shows 5% reads as 0.05.
    table: Grid = field(default_factory=list)
    day_zero: date = DAY_ZERO
    counts: str = "line"  # What a place in it is.

    def note(self, code: str, line: int, template: str, about: str | None = None) -> None:
        about = about or marked_option(template) or self.keyword
        self.notes.append(Notice(code, about, f"{self._place(line)}: {template}"))

    def unusable(self, template: str, line: int = 0) -> UnusableFileError:
        return UnusableFileError(
            template, marked_option(template) or self.keyword, self._place(line)
        )

    def _place(self, line: int) -> str:
        return f"{self.name}, {self.counts} {line}" if line else self.name


def read_source(
    path: Path | Grid, keyword: str, encoding: str | None, sheet: str | None, notes: list[Notice]
) -> Source:
    """Open a file, or wrap a table. `encoding` is for a file that is not evidently Unicode."""
    if not isinstance(path, Path):
        if sheet is not None:
            raise Source(keyword, keyword, notes).unusable(
                f"is a table, with no sheet {quoted(sheet)}"
            )
        return Source(keyword, keyword, notes, table=path, counts="row")
    source = Source("standard input" if path == STANDARD_INPUT else str(path), keyword, notes)
    if path == STANDARD_INPUT and sys.stdin is None:
        raise source.unusable("is closed: open it, or name a file")
    try:
        data = sys.stdin.buffer.read() if path == STANDARD_INPUT else path.read_bytes()
    except OSError as error:
        raise source.unusable(f"cannot be read: {error.strerror}") from None
    if data.startswith(_GZIP_MARK):
        raise source.unusable("is an archive: unpack it first")
    if data.startswith((_ZIP_MARK, _OLD_WORKBOOK_MARK)):
        from bondgrid.books.inputs.workbook import read_worksheets

        read_worksheets(source, data, sheet)
        return source
    encoding = _evident_encoding(data) or encoding or _code_page(data, source)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data[: error.start].decode(encoding, "replace").count("\n") + 1
        message = f"is not valid {encoding}: save it as UTF-8, or pass the right <--encoding>"
        raise source.unusable(message, line) from None
    # Joining files leaves byte-order marks inside, and DOS tools end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a\x00")
    if not text.strip():
        raise source.unusable("is empty")
    if _WEB_PAGE.match(text):
        raise source.unusable("is a web page: open it in a spreadsheet, and save it as .xlsx")
    if _XML.match(text):
        from bondgrid.books.inputs.workbook import read_xml_worksheets

        read_xml_worksheets(source, text, sheet)
    elif sheet is not None:
        raise source.unusable(f"is not a workbook, so it has no sheet {quoted(sheet)}")
    else:
        source.text = text
    return source


def _evident_encoding(data: bytes) -> str | None:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    even_zeros, odd_zeros = data[0::2].count(0), data[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(data) / 4:
        return "utf-16-le" if odd_zeros > even_zeros else "utf-16-be"
    return "utf-8" if _utf8_faults(data) == 0 else None


def _utf8_faults(data: bytes) -> int:
    return len(data.decode("utf-8", "replace")) - len(data.decode("utf-8", "ignore"))


def _code_page(data: bytes, source: Source) -> str:
    """Return the Windows code page, if all that make words of the file agree on what it says."""
    if sum(not letter.isascii() for letter in data.decode("utf-8", "ignore")) > _utf8_faults(data):
        return "utf-8"  # With a damaged byte, whose line the caller reports.
    texts = {page: data.decode(page, "replace") for page in _LATIN_CODE_PAGES}
    fitting = [page for page, text in texts.items() if not _garbled_word(text)]
    words = list(_FOREIGN_WORD.finditer(texts["cp1252"]))
    # These code pages have a character a byte, so a place in the text is a place in the data.
    disputed = [word for word in words if len({texts[p][slice(*word.span())] for p in fitting}) > 1]
    word = disputed[0] if disputed else _garbled_word(texts["cp1252"]) or words[0]
    line, raw = data.count(b"\n", 0, word.start()) + 1, data[slice(*word.span())]
    if fitting and not disputed:
        reading = quoted(raw.decode(fitting[0]))
        source.note(
            "guessed_format",
            line,
            f"read as {fitting[0]}, giving {reading}; <--encoding> overrides that",
        )
        return fitting[0]
    readings = ", ".join(
        f"{quoted(raw.decode(page, 'replace'))} in {page}" for page in _SUGGESTED_CODE_PAGES
    )
    raise source.unusable(
        f"is not UTF-8, and a word reads {readings}. Name the encoding, as in <--encoding cp1252>",
        line,
    )


def _garbled_word(text: str) -> re.Match[str] | None:
    for word in _FOREIGN_WORD.finditer(text):
        parts = (part.strip(_PUNCTUATION) for part in _WORD_BREAK.split(word[0]))
        if not all(map(_could_be_latin, parts)):
            return word
    return None


def _could_be_latin(word: str) -> bool:
    if word.isascii():
        return True
    accents_only = len(word) > 1 and not any(letter.isascii() for letter in word)
    stray_capital = any(letter.isupper() and not letter.isascii() for letter in word[1:])
    return word.isalpha() and not accents_only and (word.isupper() or not stray_capital)
