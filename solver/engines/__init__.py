"""This package holds the numerical methods, which all implement `solution.Solution`."""
