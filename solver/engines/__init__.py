"""The numerical methods, which all stand behind `solution.Solution`."""
