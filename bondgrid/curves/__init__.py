"""Riskless curves."""
