"""This package turns a request into a spec, and refines its solution to meet a tolerance."""
