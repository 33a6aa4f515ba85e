"""Revalues the holdings of a file or a table in scenarios, and presents the results."""
