"""`bondgrid price`, `quote` and `fit`: a desk's files answered without a server.

The solver takes a second to load, and most quotes do not need it. So the modules that `quote` runs
import it, and `service.dated` and `service.problems`, only inside the functions that use them.
"""
