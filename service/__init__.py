"""The delivery of the solver: HTTP, command line, cache and worker pool."""
