"""The engine of `debt_value` and `equity`: one exact Gaussian step from each date to the last."""
