"""Bonds given by dates: from a term sheet to cash flows, and between prices and yields."""

from service.dated.bond import DatedBond, Discount, resolve
from service.dated.quoting import answer_quote

__all__ = ["DatedBond", "Discount", "answer_quote", "resolve"]
