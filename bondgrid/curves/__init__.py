"""Builds riskless curves, and discounts on them."""
