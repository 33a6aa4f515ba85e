"""The request and reply bodies that the routes, the command line and Python share."""
