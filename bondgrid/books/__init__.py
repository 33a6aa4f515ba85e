"""Reads a desk's files and tables, and quotes, fits or prices their bonds.

The solver takes a second to load, and most quotes do not need it. So the modules that `quote` runs
import it, the other requests and `bondgrid.errors` only inside the functions that use them.
"""
