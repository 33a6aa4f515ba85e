"""The mathematics of the model, free of any lattice."""
