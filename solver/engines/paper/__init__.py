"""This engine runs the paper's nine-point schemes on a caller's grid, and checks stability."""
