"""Reads what a heading or a title says of a curve, from tables of known codes and phrases."""

import re
from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

from bondgrid.books.inputs.columns import simplified
from bondgrid.books.inputs.spellings import plain, tenor_years

# The keys are `years`, those of the tables below, and `unknown` for words that were not understood.
# A `unit` is stated, and a `usual_unit` holds only if the numbers agree.
Facts = dict[str, Any]

MIXED = "mixed"  # Stands for a fact that a text gives in two ways.
# The kinds of column that make no curve. They outrank the others, as in "zero-coupon forward".
OTHER_KINDS = {
    "other": "no rates",
    "change": "changes or spreads",
    "forward": "forward rates",
    "bill": "bills' bank discount rates, which are not yields",
}
_KIND_RANKS = (*OTHER_KINDS, "discount")

_PAR: Facts = {"kind": "par", "usual_unit": "%"}
_ZERO: Facts = {"kind": "zero", "compounding": "continuous", "usual_unit": "%"}
_ECB = r"(?:(?:yc\.)?b\.u2\.eur\.4f\.g_n_[ac]\.sv_c_ym\.)?"
_ECB_TERM = r"_(?=\d)(?:(?P<y>\d+)y)?(?:(?P<m>\d+)m)?"
_BUBA = r"bbsis\.[dm]\.i\.{}\.zi\.eur\.s1311\.b\.a604\.r(?:(?P<y>\d\d)xx|(?P<t>\d{{3}})x)[._arz]+"
_PARTS_OF_A_YEAR = {"y": 1, "m": 12, "t": 10, "h": 100}

# fmt: off
# Publishers' names for their series. A group holds years, months, tenths or hundredths of a year.
_CODES: dict[str, Facts] = {
    r"d?gs(?P<m>\d+)mo?|d?gs(?P<y>\d+)": _PAR,  # FRED.
    r"d?fii\d+|tips[a-z\d]+|riflgfcy\d+_xii_n\.\w+|bkeven\w+": {"real": True},
    r"dtb\d\w*|tb\d+(?:ms|wk|yr)": {"kind": "bill"},
    r"t\d+y(?:\d+[ym]|ie|ff)": {"kind": "change"},
    r"(?:h15/)*riflgfc(?:m(?P<m>\d\d)|y(?P<y>\d\d))_n\.(?:b|wf|m)": _PAR,  # The Fed's H.15.
    r"sveny(?P<y>\d\d)": _ZERO,  # The Fed's fitted curve, by Gurkaynak, Sack and Wright.
    r"svenpy(?P<y>\d\d)": _PAR | {"compounding": "semiannual"},
    r"sven1?f\d\d": {"kind": "forward"},
    r"bc_(?:(?P<m>\d+)month|(?P<y>\d+)year)": _PAR,  # The US Treasury's feed.
    r"zc(?P<h>\d{3,4})yr": {"kind": "zero", "compounding": "continuous"},  # The Bank of Canada.
    r"bd\.cdn\.(?P<y>\d+)yr\.dq\.yld": _PAR,
    rf"{_ECB}sr{_ECB_TERM}": _ZERO,  # The European Central Bank.
    rf"{_ECB}py{_ECB_TERM}": _PAR | {"compounding": "continuous"},
    rf"{_ECB}if_\d\w+": {"kind": "forward"},
    rf"{_ECB}(?:beta|tau)\d|\S+_flags": {"kind": "other"},
    _BUBA.format("zst"): _ZERO | {"compounding": "annual"},  # The Bundesbank.
    _BUBA.format("zar"): _PAR | {"compounding": "annual"},
}
_OFTEN = r"(?:compound(?:ed|ing)?|coupons?) (?:frequency )?(?:{0}|{1})|{0} compound(?:ed|ing)"
# An earlier phrase takes its words from a later one.
_PHRASES: dict[str, Facts] = {
    r"changing composition|per (?:annum|year)|annuali[sz]ed|p a|(?:investment|yield) basis": {},
    r"changes?|chg|diff|spreads?|slope|returns?": {"kind": "change"},
    r"volume|count of \w+|sources?|notes?|comments?|status|flags?": {"kind": "other"},
    r"(?:instantaneous )?(?:forwards?|fwds?)": {"kind": "forward"},
    r"bank discount|discount basis": {"kind": "bill"},
    r"discount ?factors?|dfs?": {"kind": "discount"},
    r"real|inflation|indexed|index linked|tips|breakeven": {"real": True},
    r"nominal": {"real": False},
    r"(?:zero(?: ?coupon)?|spot)(?:rate|yield)?s?|zc": {"kind": "zero"},
    r"coupon equivalent": {"kind": "par", "usual_unit": "%"},
    r"par(?:rate|yield)?s?|constant maturit(?:y|ies)|cmt": {"kind": "par"},
    r"sofr|estr|ester|saron": {"is_swap": True, "swap_frequency": 1, "swap_day_count": "ACT/360"},
    r"sonia|tonar?": {"is_swap": True, "swap_frequency": 1, "swap_day_count": "ACT/365F"},
    r"swaps?|ois|irs": {"is_swap": True},
    r"continuous(?:ly)?(?: compound(?:ed|ing))?|compound(?:ed|ing) continuous(?:ly)?|cont|cc":
        {"compounding": "continuous"},
    _OFTEN.format("semi ?annual(?:ly)?", 2) + "|semi ?annual(?:ly)?|bond equivalent|bey":
        {"compounding": "semiannual"},
    _OFTEN.format("annual(?:ly)?", 1) + "|annual(?:ly)?": {"compounding": "annual"},
    _OFTEN.format("quarterly", 4): {"compounding": "quarterly"},
    _OFTEN.format("monthly", 12): {"compounding": "monthly"},
    r"(?:compounding )?simple(?: interest)?": {"compounding": "simple"},
    r"compound(?:ed|ing)": {"compounds": True},
    r"a(?:ct|ctual)? ?360": {"day_count": "ACT/360"},
    r"a(?:ct|ctual)? ?365 ?(?:f|fixed)?|act(?:ual)? ?act(?:ual)?|30e? 360":
        {"day_count": "ACT/365F"},
    r"per ?cent|pct|pcpa|prozent": {"unit": "%"},
    r"bps?|basis points": {"unit": "bp"},
    r"decimals?": {"unit": ""},
    r"(?:interest )?rates?|yields?|yld|ytm|(?:obs )?value|px last|mid|close": {"is_rate": True},
}
_NEUTRAL = frozenset("""
    a aaa all and area at australia australian benchmark bill bills bond bonds bund bunds canada
    commonwealth curve curves daily end eur euro fitted for free gbp german gilt gilts gov govt
    government in interpolated is issuers japan jgb jpy market maturity of on quoted rating residual
    risk riskless s securities security tenor term the to treasuries treasury triple u uk us usd ust
    whose
""".split())  # noqa: SIM905
_ROLES = {
    "day": ("observationdate", "timeperiod", "curvedate", "asofdate", "asof", "day", "tradedate",
            "valuationdate", "referencedate", "businessdate", "effectivedate", "newdate"),
    "date": ("date", "dates", "datum", "datetime", "timestamp"),
    "time": ("time", "tenor", "maturity", "term", "years", "months", "weeks", "days", "t", "ttm",
             "maturitydate", "enddate", "pillar", "pillardate", "timetomaturity", "yearfraction"),
    "series": ("series", "seriesid", "key", "serieskey", "symbol", "ticker", "variable", "name"),
    "convention": ("couponfrequency", "basis", "convention", "unit", "units"),
}
# fmt: on
_ROLE_OF = {name: role for role, names in _ROLES.items() for name in names}
_UNIT = r"(?:days?|d|weeks?|wks?|w|months?|mths?|mos?|m|years?|yrs?|y)"
_TENOR = re.compile(
    r"(?<![a-z\d.])(?:\d+[-_ ]?(?:years?|yrs?|y)[ _]?\d+[-_ ]?(?:months?|mos?|m)"
    rf"|\d+(?:[.,]\d+)?[-_ .]?{_UNIT}|overnight|o/n|^on$)(?![a-z\d])"
)
_TIME_UNIT = re.compile(r"(?:in)?(year|yr|month|week|day)s?(?:tomaturity)?$")
# In a sentence, these words say nothing of the rates.
_EVERYDAY = re.compile(
    r"\b(changes?|spreads?|sources?|notes?|real.time|annual (report|review|average|data)"
    r"|(an?|the) simple(?! interest| compound))\b|\d ?%",
    re.IGNORECASE,
)
_ANY_CODE = re.compile(r"[a-z_]\d|_flags")


def role_of(heading: str) -> str | None:
    """Return the role of a column that holds no rates, such as date or time, if it has one."""
    name = simplified(heading)
    if name in _ROLE_OF:
        return _ROLE_OF[name]
    if name.startswith(("compounding", "compfreq", "daycount")):
        return "convention"
    stem = _TIME_UNIT.sub("", name)
    return "time" if name and _ROLE_OF.get(stem or "time") == "time" else None


def time_unit(heading: str) -> str:
    """Return the unit that a heading such as "Tenor (months)" gives to times, or else nothing."""
    match = _TIME_UNIT.search(simplified(heading))
    return match[1] if match and role_of(heading) == "time" else ""


@lru_cache(maxsize=4096)
def facts_in(text: str) -> Facts:
    """Return all that a text says of a curve's rates, with the words that were not understood."""
    found: list[Facts] = []

    def take(facts: Facts) -> str:
        found.append(facts)
        return " "

    text = re.sub(r"^x(?=\d)", "", plain(text))  # R puts an X before a name's leading digit.
    for code, facts in _CODES.items() if _ANY_CODE.search(text) else ():
        for match in re.finditer(rf"(?<![a-z\d])(?:{code})(?![a-z\d])", text):
            text = text.replace(match[0], take({"real": False} | facts | _term_of(match)))
    text = _TENOR.sub(lambda match: take({"years": _years(match[0])}), text)
    text = " ".join(re.findall(r"[^\W_]+", text.replace("%", " percent ")))
    for phrase, facts in _PHRASES.items():
        text, count = re.subn(rf"\b(?:{phrase})\b", " ", text)
        found += [facts] * count
    merged = dict(_merged(found))
    unknown = [word for word in text.split() if word not in _NEUTRAL]
    if merged.pop("compounds", False):
        merged.setdefault("compounding", MIXED)
    if merged.get("years") == MIXED:
        unknown.append("two tenors")
    return merged | ({"unknown": " ".join(unknown)} if unknown else {})


def facts_in_prose(text: str) -> Facts:
    """Return what a title or a description says of all the rates under it."""
    facts = facts_in(_EVERYDAY.sub(" ", text))
    kept = {key: value for key, value in facts.items() if key not in ("years", "unknown", "unit")}
    if kept.get("kind") in (MIXED, "other", "change"):
        del kept["kind"]
    return kept | ({"usual_unit": facts["unit"]} if facts.get("unit") in ("%", "bp") else {})


def is_curve(facts: Facts) -> bool:
    """Say whether rates of which this is known could make a nominal curve."""
    return facts.get("kind") not in OTHER_KINDS and facts.get("real") is not True


def renamed(text: str, meanings: Mapping[str, str]) -> str | None:
    """Return the meaning that the user gave a heading, or None if the user left it out.

    A * in a header stands for any text, and a * in its meaning for the first such text.
    """
    for header, meaning in meanings.items():
        pattern = "(.*)".join(map(re.escape, plain(header).split("*")))
        match = re.fullmatch(pattern, plain(text), re.DOTALL)
        if match and not (header == "*" and (role_of(text) or not text)):
            return meaning.replace("*", match[1] if match.groups() else "") or None
    return text


def _years(tenor: str) -> float | None:
    return tenor_years(re.sub(r"\.(?=[a-z])", " ", tenor))


def _term_of(code: re.Match[str]) -> Facts:
    parts = [int(n) / _PARTS_OF_A_YEAR[name] for name, n in code.groupdict().items() if n]
    return {"years": sum(parts)} if parts else {}


def _merged(found: list[Facts]) -> Iterator[tuple[str, object]]:
    for key in {key for facts in found for key in facts}:
        values = [facts[key] for facts in found if key in facts]
        if key == "kind":
            values = [kind for kind in _KIND_RANKS if kind in values][:1] or values
        yield key, values[0] if len(set(values)) == 1 else MIXED
