"""This engine prices `barrier` and `hazard_only` by extrapolating central-scheme marches."""
