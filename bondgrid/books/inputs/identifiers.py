"""Finds the columns that identify a bond, and groups the names that one issuer goes by."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

from bondgrid.books.book import Holding
from bondgrid.books.errors import quoted
from bondgrid.books.inputs.columns import simplified
from bondgrid.books.inputs.sheet import Row, Sheet

_CODE_HEADING = re.compile(r"(id|bond|security)?(isin|cusip|identifier)(code|no|number|id|9)?")
_TICKER_HEADING = re.compile(r"(issuer|bond|company|equity)?ticker")
_ISIN_OF_A_CUSIP = re.compile(r"(?:US|CA)(\w{9})\d")
_CODE = re.compile(r"(?!(.)\1+$)(?=.*\d)[0-9A-Z*@#]{6,12}")
# What follows an issuer's name to describe one of its bonds.
_ISSUE_SUFFIX = re.compile(
    r"(?<=\S)\s+(?:\(?(?:[EG]?MTN|144A|REG[ /]?S|FXD|FRN|PERP|(?:SR|JR) (?:UN)?SEC\w*|JR SUB\w*"
    r"|SUBORDINATED|COMPANY GUAR|SERIES \w+$|\d+\.\d+|\d\d?/\d\d?)\b|[\d.]+%|\d\d? \d/\d).*"
)
_LEGAL_FORMS = {"CORPORATION": "CORP", "INCORPORATED": "INC", "COMPANY": "CO", "LIMITED": "LTD"}
_LEGAL_FORM = re.compile(rf"\b({'|'.join(_LEGAL_FORMS)})\b|^THE\b|\bTHE\W*$")
_MOST_LISTED = 5


def code_columns(sheet: Sheet) -> list[int]:
    return [k for k, t in enumerate(sheet.header.cells) if _CODE_HEADING.fullmatch(simplified(t))]


def codes_of(row: Row, places: Sequence[int]) -> list[str]:
    """Return a row's ISINs and CUSIPs. A North American ISIN is given as the CUSIP inside it."""
    texts = (row.at(place).upper().strip("=\"' ") for place in places)
    # A spreadsheet drops the leading zeros of a CUSIP that has no letter.
    codes = (text.zfill(9) if text.isdecimal() else text for text in texts if _CODE.fullmatch(text))
    return [inner[1] if (inner := _ISIN_OF_A_CUSIP.fullmatch(code)) else code for code in codes]


def with_issuers_grouped(sheet: Sheet, rows: list[Holding], *, join: bool) -> list[Holding]:
    """Give the rows of one issuer one name. Without `join`, only note the names that are alike."""
    counts = Counter(row.inputs.issuer for row in rows)
    groups: dict[str, set[str]] = {}  # Under each name, and under each thing that names share.
    for name, key in dict.fromkeys(_marks(sheet, rows, counts)):
        own, other = groups.setdefault(name, {name}), groups.setdefault(key, {key})
        if own is not other:
            small, large = sorted((own, other), key=len)
            large |= small
            groups |= dict.fromkeys(small, large)
    found = {id(group): group for group in groups.values()}.values()
    alike = [
        sorted(filter(counts.__contains__, group), key=lambda n: (len(n), n)) for group in found
    ]
    alike = [names for names in alike if len(set(map(str.casefold, names))) > 1]
    if not alike:
        return rows
    shown = "; ".join(
        " and ".join(map(quoted, names[:_MOST_LISTED])) for names in alike[:_MOST_LISTED]
    )
    shown += f"; and {len(alike) - _MOST_LISTED} more" * (len(alike) > _MOST_LISTED)
    if not join:
        message = f"counts as different issuers {shown}: to join them, pass <--group-issuers>"
        sheet.source.note("similar_issuers", 0, message)
        return rows
    sheet.source.note("grouped_issuers", 0, f"joined as one issuer {shown}", "group_issuers")
    usual = {name: names[0] for names in alike for name in names}
    return [
        row._replace(inputs=row.inputs._replace(issuer=usual[row.inputs.issuer]))
        if row.inputs.issuer in usual
        else row
        for row in rows
    ]


def _marks(sheet: Sheet, rows: list[Holding], names: Counter[str]) -> Iterator[tuple[str, str]]:
    """Yield each name with what marks its issuer. A mark starts with a tab, which no name does."""
    for name in filter(None, names):
        stem = _ISSUE_SUFFIX.sub("", name.upper())
        stem = _LEGAL_FORM.sub(lambda form: _LEGAL_FORMS.get(form[0], ""), stem)
        yield name, f"\tname {simplified(stem) or name}"
    codes, header = code_columns(sheet), sheet.header.cells
    tickers = [k for k, text in enumerate(header) if _TICKER_HEADING.fullmatch(simplified(text))]
    # The last three characters of a code are the bond's own, so one row stands for all like it.
    marks = [[text[:-3] for text in sheet.column(k)] for k in codes] + list(
        map(sheet.column, tickers)
    )
    keys = zip((row.inputs.issuer for row in rows), *marks, strict=True)
    for (name, *_), cells in dict(zip(keys, sheet.rows, strict=True)).items() if marks else ():
        if name:
            # Under a vague heading, digits alone may be a firm's own serial number.
            places = [k for k in codes if "cusip" in header[k].lower() or not cells.at(k).isdigit()]
            cusips = (code for code in codes_of(cells, places) if len(code) == 9)
            yield from ((name, f"\tcusip {code[:6]}") for code in cusips)
            words = (cells.at(place).upper().partition(" ")[0] for place in tickers)
            yield from (
                (name, f"\tticker {w}") for w in words if w not in ("", "N/A", "#N/A", "NA")
            )
