"""This package fits a hazard as a Gaussian process in its log, with a shape that a book shares."""
