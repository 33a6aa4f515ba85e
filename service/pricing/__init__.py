"""Runs the library's jobs through the cache and the pool, within a server's limits."""
