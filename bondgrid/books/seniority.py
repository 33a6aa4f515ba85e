"""Sorts an issuer's bonds into ranks, by the words that files use for seniority."""

import re
from collections.abc import Sequence
from functools import lru_cache

from bondgrid.books.book import Holding

SENIOR = "senior"

# The first that matches wins: "senior subordinated" is subordinated.
_RANKS = {
    "junior subordinated": r"(junior|jr|jnr) ?sub|\b(a?t ?1|tier ?(1|i))\b|hybrid|coco",
    "subordinated": r"\bsub|junior|\b(jr|jnr|[lu]?t ?2|tier ?(2|ii))\b",
    "senior non-preferred": r"non ?pref|\bsnp\b|snrlac|bail ?in",
    "second lien": r"(second|2nd) ?lien",
    SENIOR: r"unsec",
    "secured": r"\bsec(ured|dom)?\b|lien|mortgage|covered",
}
_PLAIN = r"^(n ?a|none|)$|senior|\b(sr|snr|sen|snrfor)\b"


@lru_cache(maxsize=256)
def rank_of(seniority: str) -> str:
    """Return the usual name of a rank. Words that are not known are a rank of their own."""
    words = re.sub(r"[\W_]+", " ", seniority.casefold()).strip()
    known = (rank for rank, pattern in _RANKS.items() if re.search(pattern, words))
    return next(known, SENIOR if re.search(_PLAIN, words) else words)


def priced_ranks(rows: Sequence[Holding]) -> dict[str, set[int]]:
    """Return the numbers of each rank's rows. The first rank is senior, or has the most prices.

    It also takes the rows of any rank that has no price.
    """
    ranks: dict[str, set[int]] = {}
    for row in rows:
        if row.inputs.clean_price and not row.error:
            ranks.setdefault(rank_of(row.inputs.seniority), set()).add(row.number)
    order = sorted(ranks, key=lambda rank: (rank != SENIOR, -len(ranks[rank]), rank)) or [SENIOR]
    ranks = {rank: ranks.get(rank, set()) for rank in order}
    for row in rows:
        ranks.get(rank_of(row.inputs.seniority), ranks[order[0]]).add(row.number)
    return ranks
