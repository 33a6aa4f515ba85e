"""Bonds given by dates: from a term sheet to cash flows, and between prices, yields and spreads."""

from bondgrid.instruments.bond import DatedBond, resolve
from bondgrid.instruments.notices import yield_notices
from bondgrid.instruments.quoting import answer_quote
from bondgrid.instruments.term_sheet import accrued_at, share_outstanding

__all__ = [
    "DatedBond",
    "accrued_at",
    "answer_quote",
    "resolve",
    "share_outstanding",
    "yield_notices",
]
