"""One function for each job, which the routes, the command line and Python all share."""
