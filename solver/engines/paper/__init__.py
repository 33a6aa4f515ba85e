"""The paper's nine-point schemes on a caller's grid, with their stability conditions."""
