"""The march under `barrier` and `hazard_only`: the central scheme on three meshes, extrapolated."""
