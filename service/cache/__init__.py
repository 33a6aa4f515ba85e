"""Solved surfaces, kept in memory and in Redis."""
