"""A hazard that predicts: a Gaussian process in its log, with a shape that a book shares."""
