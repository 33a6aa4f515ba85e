"""This engine prices `debt_value` and `equity` by one exact Gaussian step between dates."""
