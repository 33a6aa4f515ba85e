"""Turns a bond's dated terms into cash flows, and converts between prices, yields and spreads."""

from bondgrid.instruments.bond import DatedBond, resolve
from bondgrid.instruments.notices import yield_notices
from bondgrid.instruments.term_sheet import accrued_at, share_outstanding

__all__ = [
    "DatedBond",
    "accrued_at",
    "resolve",
    "share_outstanding",
    "yield_notices",
]
