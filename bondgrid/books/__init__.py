"""`bondgrid price`, `quote` and `fit`: a desk's files answered without a server.

The solver takes a second to load, and most quotes do not need it. So the modules that `quote` runs
import it, and `bondgrid.instruments` and `bondgrid.errors`, only inside the functions that use
them.
"""
