"""This package holds the mathematics of the model, free of any lattice."""
