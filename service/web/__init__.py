"""Holds what every route shares: access, limits, parsing, problems, logs and OpenAPI."""
