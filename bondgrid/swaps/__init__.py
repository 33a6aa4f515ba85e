"""Values credit default swaps by the ISDA standard model, and fits a hazard curve to them."""
