"""This package defines what a caller hands the solver, and the errors that it can get back."""
