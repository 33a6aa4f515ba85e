"""The finite differences. Nothing outside the solver depends on this package."""
