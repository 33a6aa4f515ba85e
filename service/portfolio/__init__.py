"""`bondgrid price`: prices a JSON request or a CSV portfolio without a server."""
