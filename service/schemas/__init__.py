"""The bodies that only a server has."""
