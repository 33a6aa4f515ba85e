"""Prices, yields, fits and risk of defaultable bonds, with no server."""
