"""Runs blocking work elsewhere, so that the event loop stays free."""

from service.pool.interface import Job, Lane, Pool, Ticket
from service.pool.local import LocalPool, overloaded

__all__ = ["Job", "Lane", "LocalPool", "Pool", "Ticket", "overloaded"]
