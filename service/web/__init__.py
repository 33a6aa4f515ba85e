"""What every route shares: access, limits, parsing, problems, logs and the OpenAPI document."""
