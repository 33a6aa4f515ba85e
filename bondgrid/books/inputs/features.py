"""Finds what a row's name, type or other cells say of a bond that its inputs do not."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping
from typing import NamedTuple

from bondgrid.books.errors import quoted
from bondgrid.books.inputs.columns import ISSUER, Column, in_words
from bondgrid.books.inputs.headings import Heading
from bondgrid.books.inputs.resets import NO_RESET_DATE
from bondgrid.books.inputs.sheet import Sheet
from bondgrid.books.inputs.sheet_values import Values
from solver.basics import Notice


class Feature(NamedTuple):
    """Describes a kind of bond that is not plain. It matters unless a row has an input of `given`.

    It shows as `types` in a column of types, as `names` in a bond's name, or as any value under one
    of its `headings`. Each is a pattern of whole words, and a heading must match in full.
    """

    notice: Notice
    types: str
    names: str = ""
    headings: str = ""
    given: tuple[str, ...] = ()


def _ignored(message: str) -> Notice:
    return Notice("ignored_feature", None, message)


_CALLS = "call_date", "calls"
_DAY = "( (date|dt|from|schedule))?"
_FIXED_FIRST = r"f(ixe|x)?d?( rate)?\W?(to|2)?\W?(frn|flt|float(ing|er)?|var(iable)?)"
_RESETS = f"{_FIXED_FIRST}|frns?"
# fmt: off
DEFAULTED = Feature(
    Notice("defaulted_bond", None,
           "This bond is in default, so it accrues nothing and its coupons are left out. Its "
           "yields assume that the face is repaid at maturity."),
    "defaulted|in default|trad(es|ing) flat", "defaulted|in default", "defaulted|(in )?default")
MAKE_WHOLE = Feature(
    _ignored("This bond has a make-whole call, but call_date is priced as an ordinary call. If it "
             "is not the date of a par call, leave it empty."),
    "make ?whole", "", "make ?whole( call)?( spread)?( bps?)?|mwc")
FIXED_FIRST = Feature(
    NO_RESET_DATE, f"{_FIXED_FIRST}|var(iable)?|reset(table)?|ftf",
    rf"{_FIXED_FIRST}|fix(ed)?\W?(to|2)?\W?reset|ftf|var$|(?<=\d )var|variable rate|vrn",
    _FIXED_FIRST, ("first_reset_date",))
FEATURES = (
    DEFAULTED,
    MAKE_WHOLE,
    FIXED_FIRST,
    Feature(
        Notice("floating_coupon", "coupon_type",
               "coupon_type is not fixed, by this row's type or name, but these figures hold "
               "today's coupon_rate until maturity. If it resets, give first_reset_date."),
        f"{_RESETS}|float(ing|er)?|flt|var(iable)?|reset(table)?|adjustable|ftf",
        f"{_RESETS}|flt|fltg|float(ing|er)|var$|(?<=\\d )var|var(iable)? (rate|rt)|vrn"
        "|sofr|euribor",
        f"float(ing|er)( rate)?|frn|{_RESETS}|(first |next )?(reset|refix|float(ing)?) (date|dt)"
        "|(reset|float(er|ing)?|flt|quoted) (index|idx|spread|margin)( bps?)?",
        ("first_reset_date", "margin")),
    Feature(
        _ignored("This bond may pay in kind, but its coupons are taken as paid in cash."),
        "pay(ment)? in kind|pik|toggle", "pik", "pik|pay(ment)? in kind"),
    Feature(
        _ignored("This bond's coupon steps, but today's is held to maturity: give coupon_steps."),
        "step(s|ped)?|step(up|down)|multi ?(coupon|cpn|step)", "step[ -]?(up|cpn|coupon)",
        f"step ?up( coupon)?{_DAY}", ("coupon_steps",)),
    Feature(
        _ignored("This bond converts into shares, but is valued as if it could not. Its yields and "
                 "spreads do not measure its credit."),
        "conv|convertibles?|exchangeable|coco", "conv|cvt|convertible",
        "convertible|conv(ersion)? (price|px|ratio)"),
    Feature(
        _ignored("This bond is callable, but is valued to maturity: give call_date."),
        "call|callable", "", f"callable{_DAY}|(first|next|nxt|par) call{_DAY}|call (date|dt)",
        _CALLS),
    Feature(
        _ignored("This bond can be put, but is valued to maturity: give put_date and put_price."),
        "put|putt?able", "", f"putt?able{_DAY}|(first|next|nxt) put{_DAY}|put (date|dt)",
        ("put_date", "puts")),
    Feature(
        _ignored("This bond repays its face early, but is valued as a bullet: give redemptions."),
        "sink(able|ing|er)?|amorti[sz](ing|able)", "",
        f"sink(able|ing( fund)?)?{_DAY}|amorti[sz]ing|(pool|current|principal|sink) factor",
        ("redemptions",)),
    Feature(
        _ignored("This bond is linked to inflation, but its payments are taken as fixed."),
        "inflation|index linked|linker|tips", "tips|infl|i/l",
        "inflation linked|(index|inflation) ratio"),
    Feature(
        _ignored("This bond is perpetual, but is valued as repaid on its maturity_date."),
        "perp|perpetual", "perp", "perp|perpetual", ("perpetual",)),
)
# fmt: on

_TYPE_HEADING = re.compile(
    r"((coupon|cpn|interest|rate|maturity|mty|redemption|security|sec|bond|instrument|issue|asset"
    r"|calc|payment|product|default) ?)*(type|typ|structure|features?|status|kind|class)( des)?"
)
_NAME_HEADING = re.compile(
    r"((security|sec|bond|instrument|issue|holding|long|short) ?)*(name|description|desc|des)?"
)
_FIXED = re.compile(r"((fix(ed)?|fxd|f|zero|plain|straight|cash|pay|rate|coupon|cpn|none|n a) ?)*")
_DENIED = re.compile(r"\b(non?|not) \w+")
_YES = "y", "yes", "true", "1", "x", "default", "defaulted"
_NO = re.compile(r"|n|no|false|none|nc|na|(n a ?)+(field not applicable)?|[0 ]+")
_IN_NAMES = {each: rf"\b({each.names})\b" for each in FEATURES if each.names}
_IN_ANY_NAME = re.compile(rf"\b(?=[a-z])({'|'.join(each.names for each in _IN_NAMES)})\b")


def find_features(
    sheet: Sheet, headings: Mapping[Column, Heading], unread: Mapping[int, Column]
) -> dict[int, list[Feature]]:
    """Return the rows' features, by line. `unread` has the columns that look like terms."""
    inputs = {heading.position: column for column, heading in headings.items()}
    found: dict[int, list[Feature]] = defaultdict(list)
    for position, text in enumerate(sheet.header.cells):
        column = inputs.get(position)
        if column and column.kind != "text":
            continue
        cells = sheet.column(position)
        heading = "name" if column is ISSUER else in_words(column.name if column else text)
        by_text = _in_column(heading, texts := set(cells) - {""})
        if (term := unread.get(position)) and not (by_text and term.name.endswith("_date")):
            message = (
                f"{quoted(text)} is not used. If it gives {term.name}, the figures may differ."
            )
            feature = Feature(Notice("unused_column", term.field, message), "")
            by_text = {each: [feature] for each in texts if not _NO.fullmatch(in_words(each))}
        if by_text:
            for row, cell in zip(sheet.rows, cells, strict=True):
                found[row.line] += by_text.get(cell, ())
    return found


def _in_column(heading: str, texts: Collection[str]) -> dict[str, list[Feature]]:
    if _TYPE_HEADING.fullmatch(heading):
        return {text: _of_type(text, is_coupon=heading == "coupon type") for text in texts}
    if heading and _NAME_HEADING.fullmatch(heading):
        named = (text for text in texts if _IN_ANY_NAME.search(text.lower()))
        return {
            t: [f for f, words in _IN_NAMES.items() if re.search(words, t.lower())] for t in named
        }
    heading = re.sub(r"^(is|has) | (flag|indicator|ind|y n)$", "", heading)
    # Most headings share no word with a pattern, and compiling each takes a millisecond.
    likely = (
        each for each in FEATURES if any(word[:3] in each.headings for word in heading.split())
    )
    if features := [each for each in likely if re.fullmatch(each.headings, heading)]:
        if DEFAULTED in features:  # It changes the figures, so only a plain yes will do.
            return {text: features for text in texts if in_words(text) in _YES}
        plain = re.compile(r"1(00)?( 0*)?") if heading.endswith("factor") else _NO
        return {text: features for text in texts if not plain.fullmatch(in_words(text))}
    return {}


def _of_type(text: str, *, is_coupon: bool) -> list[Feature]:
    words = _DENIED.sub("", in_words(text))
    features = [each for each in FEATURES if re.search(rf"\b({each.types})\b", words)]
    if features or not is_coupon or _FIXED.fullmatch(words):
        return features
    return [Feature(_ignored(f"coupon_type {quoted(text)} is unknown, and is taken as fixed."), "")]


def apply_features(features: list[Feature], values: Values) -> list[Notice]:
    """Change the values as far as the features say how, and return a warning for each."""
    features = [each for each in dict.fromkeys(features) if values.keys().isdisjoint(each.given)]
    if FIXED_FIRST in features and "margin" not in values:  # Then it does not float at all.
        features.remove(FIXED_FIRST)
    if DEFAULTED in features:
        values["coupon_rate"] = 0.0
        values.pop("coupon_steps", None)
    if MAKE_WHOLE in features:
        day, today = values.get("call_date"), values.get("settlement_date")
        if is_open := bool(day and today and day <= today):
            values.setdefault("call_type", "make-whole")
        if is_open or not day:
            features.remove(MAKE_WHOLE)
    return [each.notice for each in features]
