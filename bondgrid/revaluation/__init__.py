"""Revalues a book in many markets. A cell is one position in one scenario."""
