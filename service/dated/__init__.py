"""Bonds given by dates: from a term sheet to cash flows, and between prices, yields and spreads."""

from service.dated.bond import DatedBond, resolve
from service.dated.curve import answer_curve, bootstrap
from service.dated.doubts import doubts_about_yield
from service.dated.quoting import answer_quote
from service.dated.term_sheet import accrued_at, share_outstanding

__all__ = [
    "DatedBond",
    "accrued_at",
    "answer_curve",
    "answer_quote",
    "bootstrap",
    "doubts_about_yield",
    "resolve",
    "share_outstanding",
]
