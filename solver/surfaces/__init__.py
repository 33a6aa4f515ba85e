"""This package reads prices and measures from a stored solution."""
